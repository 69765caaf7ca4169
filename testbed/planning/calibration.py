"""A p-value's rank among those simulated under the null, and the power of a test that is read that way."""

import math
from typing import NamedTuple

import numpy as np

from testbed.planning.sampler import Sampler
from testbed.series import Floats
from testbed.study.design import Scenario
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


def least_calibrated(p_value: float, null_so_far: Floats, replicates: int) -> float:
    """The lowest that it can be, once the null has this many series: that is, if all the rest give larger p-values."""
    null = np.append(null_so_far, np.full(replicates - len(null_so_far), p_value + 1))
    return float(calibrated(np.array([p_value]), null)[0])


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


def rank_limit(p_value: float) -> float:
    """The value above which null p-values need not be exact, for this one's rank. A p-value of 1 comes last in any case."""
    return p_value if p_value < 1 else 0.0


def power_limit(null: Floats, alpha: float) -> float:
    """The p-value above which neither raw nor calibrated power depends on the exact value of any, null or not."""
    answered = np.sort(null[np.isfinite(null)])
    too_high = answered[calibrated(answered, null) > _likely_levels(null, alpha)[1]]
    return max(float(too_high[0]), alpha) if len(too_high) else 1.0


def usual_power_limit(alpha: float) -> float:
    """What that seldom exceeds, even for a cautious test."""
    return min(4 * alpha, 1.0)


def p_values_for_power(
    sampler: Sampler, effect: Scenario, null: Scenario, method: str, hypothesis: str, alpha: float
) -> tuple[Floats, Floats]:
    """Those with the effect and those without, each as exact as power needs."""
    limit = alpha
    while (needed := power_limit(without := sampler.p_values(null, method, hypothesis, limit), alpha)) > limit:
        limit = needed
    return sampler.p_values(effect, method, hypothesis, limit), without


def fewest_replicates(alpha: float) -> int:
    """How many null series it takes for a calibrated p-value to be able to reach alpha."""
    return math.ceil(1 / alpha - 1e-9) - 1
