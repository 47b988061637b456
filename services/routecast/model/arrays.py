"""Array types, and the quantile levels that every forecast carries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Integers = NDArray[np.int64]
Records = NDArray[np.void]
Arrays = dict[str, NDArray[Any]]

LEVELS: Floats = np.arange(1, 20) / 20
