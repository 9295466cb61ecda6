"""How the loops over points are compiled. `warm_up` runs each of them once."""

from typing import Any

from numba import njit

# Wrappers that nothing calls would only lengthen the first start.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# The numbers that a kernel meets must be finite. Its arrays must be C-contiguous, or it is compiled once more.
kernel = njit(cache=True, **_OPTIONS)
# For what only kernels call, in loops where a call would cost more than the work. Keep it in their file, since numba's
# cache does not see a change elsewhere.
inlined = njit(forceinline=True, **_OPTIONS)
