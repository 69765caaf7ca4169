"""Local quadratic regression. statsmodels' lowess is only locally linear, which flattens a peak."""

import numpy as np

from testbed.numerics import Floats


def tricube(x: Floats, at: float, span: float) -> Floats:
    """Weights that fall to zero beyond the nearest share ``span`` of the points."""
    distance = np.abs(x - at)
    reach = np.sort(distance)[min(max(int(span * len(x)), 5), len(x)) - 1]
    return (1 - np.minimum(distance / reach, 1) ** 3) ** 3


def loess(x: Floats, y: Floats, at: Floats, span: float) -> Floats:
    """Cleveland's smoother, evaluated at each of ``at``."""
    return np.array([np.polyfit(x - point, y, 2, w=np.sqrt(tricube(x, point, span)))[-1] for point in at])
