"""One-sided, Monte Carlo and adjusted p-values. A one-sided test counts only the signs of predation.

Sign a two-sided statistic with ``signed``. Then take its p-value from ``resampled_outcome`` if the null distribution
is simulated, and from ``halved`` if it comes from a formula.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from testbed.data.links import ANY, PREDATION_SIGNS
from testbed.data.outcome import Outcome
from testbed.numerics import Floats
from testbed.numerics.bootstrap import TIE

OneSided = Annotated[bool, Field(description="Count only a negative top-down and a positive bottom-up effect.")]


def signed(statistic: ArrayLike, effect: ArrayLike, direction: str) -> Floats:
    """A two-sided statistic, made negative where the estimated effect has the wrong sign for predation."""
    with np.errstate(invalid="ignore"):  # a degenerate resample can have an infinite statistic and no effect
        return PREDATION_SIGNS[direction] * np.sign(effect) * np.asarray(statistic, dtype=float)


def halved(two_sided: Outcome, effect: float, direction: str) -> Outcome:
    """The one-sided test that follows from a two-sided one: p / 2 for the sign of predation, and otherwise 1 - p / 2.

    This needs each sign to be equally likely under the null, whatever the statistic, as for a normal estimate.
    """
    if two_sided.status != "ok":
        return two_sided
    tail = two_sided.p_value / 2
    return replace(
        two_sided,
        statistic=float(signed(two_sided.statistic, effect, direction)),
        p_value=tail if PREDATION_SIGNS[direction] * effect > 0 else 1 - tail,
    )


def with_any(statistics: Mapping[str, Floats]) -> dict[str, Floats]:
    """Add to the two directions' signed statistics that of ``any``: the larger, so that neither can cancel the other."""
    return {**statistics, ANY: np.maximum(*statistics.values())}


def resampled_outcome(observed: float, resampled: Floats) -> Outcome:
    """The Monte Carlo test of a signed statistic against those of resamples, each signed by its own estimate.

    Unlike halving, this holds its level when the null distribution is skewed or biased. A NaN or a tie counts as extreme.
    """
    beyond = int(np.count_nonzero(~(resampled < observed - TIE * (1 + abs(observed)))))
    return Outcome(statistic=float(observed), p_value=(1 + beyond) / (1 + len(resampled)))


def sequential_p_value(reaches: Callable[[], bool], resamples: int) -> float:
    """Besag and Clifford's (1991) Monte Carlo p-value. It stops once it is sure to be above 0.1, and is exact."""
    enough, beyond = math.ceil((resamples + 1) / 10), 0
    for drawn in range(1, resamples + 1):
        beyond += reaches()
        if beyond == enough:
            return beyond / drawn
    return (1 + beyond) / (1 + resamples)


def holm(p_values: Sequence[float]) -> list[float]:
    """The p-values with Holm's (1979) correction. That of statsmodels collects garbage, which costs a tenth of a second."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return list(map(float, np.minimum(adjusted, 1.0)))
