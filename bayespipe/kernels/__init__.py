"""From PyTensor graphs to fast, cached Numba code."""
