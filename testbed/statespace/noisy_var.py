"""A prey and a predator that follow a VAR of order 1 or 2, and are observed with error around means to be estimated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from testbed.dynamics.linear import autoregress
from testbed.numerics.regression import least_squares
from testbed.numerics.twins import plain_twins
from testbed.series import Floats
from testbed.statespace.noisy_likelihood import Scoring
from testbed.statespace.noisy_model import NoisyModel, coefficients, shocks_for_unknown, simulated
from testbed.statespace.panel import single_series


@dataclass(frozen=True)
class NoisyVar(NoisyModel):
    """The model of one series."""

    removed: Floats
    """What was subtracted before standardising: a least-squares fit of each species' mean."""
    removed_weights: tuple[Floats, ...]
    """That fit's coefficients, for each species."""

    @classmethod
    def of(
        cls,
        values: Floats,
        order: int,
        scoring: Scoring | None = None,
        terms: Sequence[Floats] | None = None,
        extra_error: Floats | None = None,
        drivers: Floats | None = None,
    ) -> "NoisyVar":
        """``terms`` holds, for each species, the regressors of its mean, which is otherwise constant.

        ``extra_error`` is a known variance of observation error, by time and species. ``drivers`` has a column for each
        regressor of both species' true abundances, with NaN where it is unknown.
        """
        terms = terms or [np.ones((len(values), 1))] * 2
        drivers = np.empty((len(values), 0)) if drivers is None else drivers
        columns = np.zeros((len(values), 2, 1 + sum(own.shape[1] for own in terms) + 2 * drivers.shape[1]))
        removed, scale, first = np.empty_like(values), np.empty(2), 1
        removed_weights = []
        for j, own in enumerate(terms):
            column = values[:, j].copy()
            removed_weights.append(least_squares(column, np.ascontiguousarray(own)))
            removed[:, j] = fitted = own.dot(removed_weights[j])
            left = column - fitted
            seen = left[~np.isnan(column)]
            steps = seen[1:] - seen[:-1]
            scale[j] = size = math.sqrt(steps.dot(steps) / len(steps))
            columns[:, j, 0] = (left / size).astype(np.float32)  # rounding makes the search the same in any units
            columns[:, j, first : first + own.shape[1]] = own
            first += own.shape[1]
        extra = np.zeros(values.shape)
        if extra_error is not None and np.count_nonzero(extra_error):
            extra[:] = (extra_error / scale**2).astype(np.float32)
        inputs, extra_shocks = _inputs(columns, drivers)
        data = single_series(columns, inputs, extra, extra_shocks)
        return cls(data, scale, order, scoring or Scoring(), removed, tuple(removed_weights))

    @property
    def y(self) -> Floats:
        return self.data.columns[:, :, 0]

    def term_weights(self, term: int) -> list[int]:
        """Where the prey's and the predator's weights lie for a regressor of their means."""
        return [term, len(self.removed_weights[0]) + term]

    def driver_weights(self, driver: int) -> list[int]:
        first = sum(map(len, self.removed_weights))
        drivers = (self.data.columns.shape[2] - 1 - first) // 2
        return [first + driver, first + drivers + driver]

    def means(self, point: Floats, driven: bool = True) -> Floats:
        """Each species' mean at each time, in its own units, with its drivers' effects if ``driven``."""
        weights = self.weights(point)
        means = self.data.columns[:, :, 1:] @ weights
        if driven and len(self.data.inputs):
            means += autoregress(coefficients(point), self.data.inputs[:, :, 1:] @ weights)
        return self.removed + self.scale * means

    def resampled(self, point: Floats, rng: np.random.Generator) -> Self:
        values = simulated(point, self.data.extra_error[0], rng)
        columns = self.data.columns.copy()
        columns[:, :, 0] = np.where(np.isnan(self.y), np.nan, values)
        return replace(self, data=self.data._replace(columns=columns))


def compile_search() -> None:
    """Put its kernel in the cache, by running it on a made-up series. No other is compiled."""
    with plain_twins():
        model = NoisyVar.of(np.sin(np.arange(24.0)).reshape(-1, 2), order=1)
    model.fit(model.free(False, False), model.start())


def _inputs(columns: Floats, drivers: Floats) -> tuple[Floats, Floats]:
    """The drivers in the last of these columns, first on the prey and then on the predator, and the extra shocks."""
    count = drivers.shape[1]
    if not count:
        return columns[:0], np.empty((0, 2))
    unknown = np.isnan(drivers.sum(axis=1))
    standardized = (drivers - np.nanmean(drivers, axis=0)) / np.nanstd(drivers, axis=0)
    inputs = np.zeros_like(columns)
    inputs[:, 0, -2 * count : -count] = inputs[:, 1, -count:] = np.nan_to_num(standardized).astype(np.float32)
    return inputs, shocks_for_unknown(unknown, np.nanvar(columns[:, :, 0], axis=0))
