"""The lifetime law F(t) of a unit length, as a differentiable PyTensor operation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayespipe.kernels.native import call_operation
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.law import LifetimeLaw
from bayespipe.physics.tensor import Tensor
from bayespipe.support.compat import compile_with_numba

LEAST_HAZARD = 1e-250
LEAST_SURVIVAL = 1e-140  # the gradient divides by its square


class FailureProbability(Op):
    """The kernel `failure` of `depth_loops`. Only its first output has a gradient, and only in its first input."""

    __props__ = ("law",)

    def __init__(self, law: LifetimeLaw) -> None:
        self.law = law

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(given) for given in inputs], [pt.dmatrix(), pt.dtensor3()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.evaluate(*inputs)

    def evaluate(self, *inputs: Any) -> list[Any]:
        """Return both outputs, from arrays."""
        return call_operation(self.native_address, inputs, self.output_shapes([given.shape for given in inputs]))

    @property
    def native_address(self) -> int:
        """Of the kernel as a native operation: see `kernels.native`."""
        return int(kernels(self.law).native_failure().address)

    @staticmethod
    def output_shapes(shapes: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        """From those of the inputs."""
        return [shapes[1], (*shapes[0], shapes[1][1])]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position == 0, False] for position in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        in_means = (outputs[1] * cotangents[0][:, None, :]).sum(axis=-1) / pt.where(pt.eq(inputs[0], 0), 1, inputs[0])
        return [in_means, *(DisconnectedType()() for _ in inputs[1:])]

    L_op = pullback


def log_hazard_of(chances: Tensor) -> Tensor:
    """Return the log of the rise in H over each pair of ages, from that first output as a tensor or a NumPy array."""
    return np.log(np.log1p(chances[:, ::2] / chances[:, 1::2].clip(LEAST_SURVIVAL, np.inf)).clip(LEAST_HAZARD, np.inf))


compile_with_numba(FailureProbability, lambda op: (kernels(op.law).failure, kernels(op.law).__name__))
