"""Noticing series that are too smooth to be counts."""

import numpy as np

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
    changes = np.diff(column)
    pairs = np.column_stack([changes[:-1], changes[1:]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < _LEAST_CHANGES or (pairs == pairs[0]).all(axis=0).any():
        return 0.0
    earlier, later = (pairs - pairs.sum(axis=0) / len(pairs)).T
    return float(earlier @ later / np.sqrt((earlier @ earlier) * (later @ later)))
