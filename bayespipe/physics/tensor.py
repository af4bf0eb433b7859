"""The type of every argument and result in this package."""

from typing import TypeAlias

from pytensor.tensor import TensorVariable

Tensor: TypeAlias = TensorVariable
