"""The type of every argument and result in this package."""

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

    Tensor: TypeAlias = TensorVariable
else:  # a study can be read, and a cached kernel run, without importing PyTensor
    Tensor = Any
