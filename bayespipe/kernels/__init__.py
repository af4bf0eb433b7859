"""From PyTensor graphs to fast, cached Numba code."""

from bayespipe.support.compat import survive_damaged_numba_caches

survive_damaged_numba_caches()
