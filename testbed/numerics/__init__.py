"""Compiled kernels, least squares and random streams."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
