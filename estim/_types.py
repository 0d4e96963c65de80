"""The array type that every package shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
