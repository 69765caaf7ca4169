"""Noticing series that are too smooth to be counts."""

from testbed.numerics.correlation import lagged_correlation
from testbed.series import Floats, Series

_SMOOTH = 0.4
"""The correlation between successive changes that both species must pass. Error in counts makes it low or negative."""
_LEAST_CHANGES = 10


def looks_smoothed(prepared: Series) -> bool:
    """Whether every species changes much as it did the step before, as the output of a smoother does."""
    return all(_persistence_of_changes(column) > _SMOOTH for column in prepared.values.T)


def smoothness_warnings(prepared: Series) -> list[str]:
    """A warning for such series."""
    if not looks_smoothed(prepared):
        return []
    return ["Take care: these are smoother than counts usually are. If they were smoothed, test the raw counts."]


def _persistence_of_changes(column: Floats) -> float:
    changes = column[1:] - column[:-1]
    pairs, correlation, _ = lagged_correlation(changes.repeat(2).reshape(-1, 2), 0, 1)  # with themselves, a step later
    return float(correlation) if pairs >= _LEAST_CHANGES else 0.0
