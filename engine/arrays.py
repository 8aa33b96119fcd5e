"""Array types. Paths are the last, contiguous axis everywhere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Words = NDArray[np.uint32]
Mask = NDArray[np.bool_]
Index = NDArray[np.integer[Any]]
Amount = Array | float
"""One number a path, or one for all of them."""
