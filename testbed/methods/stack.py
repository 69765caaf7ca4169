"""Testing many replicates in one call, which spares a study the cost of Python for each.

A built-in method may define ``test_stack(stack)``, which returns ``StackOutcomes``, or None if its options do not allow it.
It must give what ``test`` gives, but for rounding. Any replicate that it does not answer goes to ``test``, which says why.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from testbed.outcome import HYPOTHESES
from testbed.series import Floats, Series


class Stack(NamedTuple):
    """Prepared pairs of one length, with no gaps, season or covariates."""

    values: Floats
    """By replicate, time and species."""
    like: Series
    """One of them."""
    keys: Callable[[], NDArray[np.uint64]]
    """Gives each replicate's ``kernel_key``."""

    def ranges(self) -> Floats:
        """Each species' highest value less its lowest, by replicate."""
        by_time = np.ascontiguousarray(self.values.swapaxes(0, 1))  # NumPy is slow along a short middle axis
        return np.asarray(np.ptp(by_time, axis=0))


class StackOutcomes(NamedTuple):
    """The numbers of ``Outcome``, by replicate and hypothesis."""

    answered: NDArray[np.bool_]
    statistic: Floats
    p_value: Floats
    estimate: Floats
    ci_low: Floats
    ci_high: Floats
    skipped: Mapping[str, str]
    """The reason for each hypothesis that the method does not test."""

    @classmethod
    def empty(cls, replicates: int, skipped: Mapping[str, str] | None = None) -> Self:
        """With none answered, and NaN everywhere."""
        statistic, p_value, estimate, low, high = np.full((5, replicates, len(HYPOTHESES)), np.nan)
        return cls(np.zeros(replicates, bool), statistic, p_value, estimate, low, high, skipped or {})


def can_stack(prepared: Series) -> bool:
    """Whether it is a pair with nothing but its values."""
    return len(prepared.names) == 2 and prepared.season_terms is None and not prepared.covariate_lags
