"""A p-value's rank among those simulated under the null, and the power of a test that is read that way."""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.study.rates import wilson


class Power(NamedTuple):
    """A rate of detection, with its 95% Monte Carlo interval."""

    rate: float
    low: float
    high: float


def calibrated(p_values: Floats, null: Floats) -> Floats:
    """For each p-value, the share of null series, counting its own, whose p-value is as small.

    Infinity stands for no answer. Null series without one are left out, since the series being ranked has one.
    """
    answered = np.sort(null[np.isfinite(null)])
    as_small = np.searchsorted(answered, p_values, side="right")
    return (1 + as_small) / (1 + len(answered))


def calibrated_power(p_values: Floats, null: Floats, alpha: float) -> Power:
    """How often the calibrated p-value is at most alpha.

    The null series fix the cut-off only roughly, so the interval adds that error to the binomial one in quadrature.
    """
    ranks = calibrated(p_values, null)
    found = int(np.count_nonzero(ranks <= alpha))
    rate = found / len(ranks)
    low, high = wilson(found, len(ranks))
    strict, lenient = (float(np.mean(ranks <= level)) for level in _likely_levels(null, alpha))
    below, above = math.hypot(rate - low, rate - strict), math.hypot(high - rate, lenient - rate)
    return Power(rate, max(rate - below, 0.0), min(rate + above, 1.0))


def _likely_levels(null: Floats, alpha: float) -> tuple[float, float]:
    return wilson(alpha * len(null), len(null))


def fewest_replicates(alpha: float) -> int:
    """How many null series it takes for a calibrated p-value to be able to reach alpha."""
    return math.ceil(1 / alpha - 1e-9) - 1
