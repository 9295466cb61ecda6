"""How the loops over points are compiled. `warm_up` runs each of them once."""

from numba import njit

# The numbers that a kernel meets must be finite. Its arrays must be C-contiguous, or it is compiled once more.
kernel = njit(cache=True, fastmath=True, error_model="numpy")
# For what a kernel calls in its inner loop, where a call would cost more than the work.
inlined = njit(inline="always")
