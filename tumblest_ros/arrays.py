"""Array type names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of floats. The precision is left open, since numpy's and GTSAM's stubs disagree about it.
Array = NDArray[Any]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
