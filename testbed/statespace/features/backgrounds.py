"""The ordinary fluctuation that a feature must stand out of.

A background is an autoregression of order 1 or 2, observed with error. Likelihoods are averaged over a grid of them, so a
persistent series has to do much more than a quiet one before it counts as trending.
"""

import math
from itertools import product

import numpy as np

_CYCLE_CHANCE = 0.3

_STEADY = list(product((-0.7, -0.3, 0, 0.3, 0.5, 0.7, 0.82, 0.9, 0.96, 0.995), (0.0,), (0, 0.3, 0.65)))
_CYCLING = list(product((-0.6, 0, 0.4, 0.65, 0.8, 0.9, 0.96), (-0.45, -0.7, -0.9), (0, 0.5)))
BACKGROUNDS = np.array(_STEADY + _CYCLING)
"""A row for each: its partial autocorrelations at lags 1 and 2, and the share of error in error + shock variance."""
LOG_PRIOR = np.log(
    [(1 - _CYCLE_CHANCE) / len(_STEADY)] * len(_STEADY) + [_CYCLE_CHANCE / len(_CYCLING)] * len(_CYCLING)
)
FIRST_CYCLING, LOG_CYCLE_ODDS = len(_STEADY), math.log(_CYCLE_CHANCE / (1 - _CYCLE_CHANCE))


def _systems() -> np.ndarray:
    first, ar2, error = BACKGROUNDS.T
    ahead = (1 - error) / ((1 - first**2) * (1 - ar2**2))
    return np.array([first * (1 - ar2), ar2, 1 - error, error, ahead, ar2 * first * ahead, ar2**2 * ahead])


SYSTEMS = _systems()
"""A column for each. Its rows are the two lags, the variances of shock and error, and the filter's first ``covariance``."""
