"""Error rates and their Monte Carlo error."""

import math
from typing import Literal

import numpy as np

from testbed.numerics import Floats

Z = 1.959963984540054
SIZE_TOLERANCE = 1.5
"""Bradley's (1978) liberal criterion: a real size up to this multiple of alpha is acceptable."""
MOST_FAILURES = 0.1
Verdict = Literal["holds", "too often", "undecided"]


def wilson(count: float, total: float) -> tuple[float, float]:
    """Wilson's 95% interval for a proportion. With none or all, it ends at exactly 0 or 1."""
    # statsmodels has it, but is slow to load.
    centre = (count + Z**2 / 2) / (total + Z**2)
    reach = Z * math.sqrt(count * (total - count) / total + Z**2 / 4) / (total + Z**2)
    return (float(centre - reach) if count else 0.0), (float(centre + reach) if count < total else 1.0)


def rejection_columns(p_values: Floats, alpha: float) -> dict[str, float]:
    """The rate at which p <= alpha. A failure, given as infinity, counts as not rejecting."""
    total, count = len(p_values), int(np.count_nonzero(p_values <= alpha))
    rate = count / total
    low, high = wilson(count, total)
    return {
        "replicates": total,
        "failures": int(np.isinf(p_values).sum()),
        "rejection_rate": rate,
        "mcse": math.sqrt(rate * (1 - rate) / total),
        "ci_low": low,
        "ci_high": high,
    }


def adjusted_power(p_values: Floats, null: Floats, alpha: float) -> float:
    """The power at the cut-off that rejects a share ``alpha`` of the ``null`` p-values.

    Bootstrap p-values tie, so those equal to the cut-off are rejected with the chance that makes the size exact.
    """
    usable = np.sort(null[np.isfinite(null)])
    if not len(usable):
        return math.nan
    cut = usable[min(max(math.ceil(alpha * len(null) - 1e-9), 1), len(usable)) - 1]
    chance = min(1.0, (alpha * len(null) - np.count_nonzero(null < cut)) / np.count_nonzero(null == cut))
    return float(np.count_nonzero(p_values < cut) + chance * np.count_nonzero(p_values == cut)) / len(p_values)


def adjusted_interval(p_values: Floats, null: Floats, alpha: float) -> tuple[float, float, float]:
    """Adjusted power with a 95% interval, which adds the error of the cut-off to the binomial error in quadrature."""
    power = adjusted_power(p_values, null, alpha)
    if math.isnan(power):
        return power, power, power
    own = wilson(power * len(p_values), len(p_values))
    moved = [adjusted_power(p_values, null, level) for level in wilson(alpha * len(null), len(null))]
    below, above = (math.hypot(power - a, power - b) for a, b in zip(own, moved, strict=True))
    return power, max(power - below, 0.0), min(power + above, 1.0)


def size_verdict(alpha: float, rate: float, low: float, high: float, failure_rate: float = 0.0) -> Verdict:
    """Whether a type-I error rate, with its interval, shows that a test holds its size."""
    if rate > SIZE_TOLERANCE * alpha + 1e-12:
        return "too often" if low > alpha else "undecided"
    return "holds" if high <= 2 * alpha and failure_rate <= MOST_FAILURES else "undecided"
