"""Whether a verdict hangs on one time point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.links import DIRECTIONS
from testbed.methods.common.base import Method, narrowed
from testbed.methods.common.design import Design
from testbed.methods.common.trial import Trial
from testbed.numerics.streams import stream

_RETESTED = 3
"""How many of the most influential times are left out in turn, and the test repeated."""


class InfluentialObservation(NamedTuple):
    """A time without which the verdict is the opposite."""

    step: int
    """The time's row in the prepared series."""
    p_value: float


class Verdict(NamedTuple):
    """One test's verdict on one direction, and what it takes to repeat it."""

    name: str
    method: Method
    direction: str
    p_value: float
    level: float
    seed: int
    adjusted: Callable[[float], float] = float
    """From the method's own p-value to the one that is reported. It keeps their order."""
    lag: int = 1
    """The lag at which to look for influential times."""


def find_influential(trial: Trial, verdict: Verdict) -> InfluentialObservation | None:
    """A time whose loss undoes a significant result, or takes another to half the level.

    Least squares says which times to try, so a method whose verdict turns on others may be missed.
    """
    if not verdict.method.prepared or trial.series.values.shape[1] != 2:
        return None
    significant, prepared = verdict.p_value <= verdict.level, trial.prepared()
    method, found = narrowed(verdict.method, among=[verdict.direction], intervals=False), []
    for step in _most_influential(prepared, verdict.direction, verdict.lag, weakening=significant):
        values = np.where((prepared.preparation.slots == step)[:, None], np.nan, trial.series.values)
        without = Trial(trial.series.with_values(values), trial.transform)
        outcome = without.apply(method, stream(verdict.seed, "analyze", verdict.name))[verdict.direction]
        if outcome.status == "ok":
            found.append(InfluentialObservation(step, outcome.p_value))
    if not found:
        return None
    furthest = (max if significant else min)(found, key=lambda each: each.p_value)
    if not significant and verdict.adjusted(min(furthest.p_value, 4 * verdict.level)) > verdict.level / 2:
        return None  # without adjusting a high p-value, which can take many more tests
    p_value = verdict.adjusted(furthest.p_value)
    overturns = p_value > verdict.level if significant else p_value <= verdict.level / 2
    return InfluentialObservation(furthest.step, p_value) if overturns else None


def _most_influential(data: Dataset, direction: str, lag: int, weakening: bool) -> list[int]:
    """The times whose loss most weakens, or most strengthens, the partial correlation of the response with the cause."""
    design, (response, cause) = Design(data, lag), DIRECTIONS[direction]
    if len(design.times) < 8:
        return []
    table = design.partial_table
    rows = table[[0, design.row_of(response, 1), design.row_of(cause, lag), len(table) - 2 + response]].T
    products = rows[:, :, None] * rows[:, None, :]
    lost = np.zeros((len(data.time), 4, 4))
    for back in {0, 1, lag}:  # a time is the response in one row, and a regressor in later ones
        lost[design.times - back] += products
    precision = np.linalg.pinv(products.sum(axis=0) - lost, hermitian=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        strength = np.nan_to_num(precision[:, 2, 3] ** 2 / (precision[:, 2, 2] * precision[:, 3, 3]))
    used = np.flatnonzero(lost[:, 0, 0])
    return used[np.argsort(strength[used] if weakening else -strength[used])[:_RETESTED]].tolist()
