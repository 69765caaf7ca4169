"""The VAR of one series, around means that are estimated with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from testbed.dynamics.linear import autoregress
from testbed.numerics import Floats
from testbed.numerics.regression import least_squares
from testbed.statespace.var.likelihood import Scoring
from testbed.statespace.var.model import StateSpaceVar
from testbed.statespace.var.observations import var_data


@dataclass(frozen=True)
class SeriesVar(StateSpaceVar):
    """Each species has its mean's least-squares fit subtracted, and is divided by the size of its typical step."""

    removed: Floats
    """What was subtracted, (time, species)."""
    removed_weights: tuple[Floats, ...]
    """The coefficients of that fit, for each species."""

    @classmethod
    def of(
        cls,
        values: Floats,
        order: int,
        scoring: Scoring | None = None,
        terms: Sequence[Floats] | None = None,
        error_variances: Floats | None = None,
        drivers: Floats | None = None,
    ) -> Self:
        """``values`` and their known ``error_variances`` are (time, species), with NaN in the values' gaps.

        ``terms`` holds, for each species, the regressors of its mean, which is otherwise constant. ``drivers`` has a
        column for each regressor of every species' true abundance, with NaN where it is unknown.
        """
        terms = terms or [np.ones((len(values), 1))] * values.shape[1]
        regressors = np.zeros((sum(own.shape[1] for own in terms), *values.shape))
        removed, scale, removed_weights, first = np.empty_like(values), np.empty(len(terms)), [], 0
        for j, own in enumerate(terms):
            removed_weights.append(least_squares(values[:, j].copy(), np.ascontiguousarray(own)))
            removed[:, j] = own @ removed_weights[j]
            left = (values[:, j] - removed[:, j])[~np.isnan(values[:, j])]
            steps = left[1:] - left[:-1]
            scale[j] = math.sqrt(steps @ steps / len(steps))
            regressors[first : first + own.shape[1], :, j] = own.T
            first += own.shape[1]
        if drivers is not None and drivers.shape[1]:
            drivers = rounded((drivers - np.nanmean(drivers, axis=0)) / np.nanstd(drivers, axis=0))
        data = var_data(
            rounded((values - removed) / scale)[None],
            terms=regressors[:, None],
            drivers=None if drivers is None else drivers[None],
            error_variances=None if error_variances is None else rounded(error_variances / scale**2)[None],
        )
        return cls(data, scale, order, scoring or Scoring(), removed, tuple(removed_weights))

    def term_weights(self, term: int) -> list[int]:
        """Where each species' weight lies for a regressor that all their means have."""
        return [sum(map(len, self.removed_weights[:j])) + term for j in range(len(self.scale))]

    def means(self, parameters: Floats, driven: bool = True) -> Floats:
        """Each species' mean at each time, in its own units, with its drivers' effects if ``driven``."""
        weights = self.weights(parameters)
        means = np.tensordot(weights, self.data.columns[1:], 1)
        if driven:
            means += autoregress(self.layout.coefficients(parameters), np.tensordot(weights, self.data.inputs[1:], 1))
        return np.asarray(self.removed + self.scale * means)

    def resampled(self, parameters: Floats, rng: np.random.Generator) -> Self:
        """The same model, with values simulated from these parameters, and the same gaps. No score depends on their means."""
        columns = self.data.columns.copy()
        columns[0] = self.layout.simulate(parameters, self.data.error_variances, rng) * self.data.seen
        return replace(self, data=self.data._replace(columns=columns))


def rounded(standardized: Floats) -> Floats:
    """To single precision, which makes a search the same whatever the data's units were."""
    return standardized.astype(np.float32).astype(float)
