"""What every series that advise simulates shares with the real one: its times, gaps, season, covariates and errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.dataset import Dataset
from testbed.data.known_errors import error_variances
from testbed.data.preparation import grid_of
from testbed.data.series import Series, with_lags
from testbed.data.terms import is_line, known_terms
from testbed.data.timegrid import bin_means
from testbed.dynamics.linear import autoregress
from testbed.numerics import Floats
from testbed.statespace.features.search import PairFeatures
from testbed.statespace.var.series import SeriesVar


class MeanParts(NamedTuple):
    """A fit's deterministic part, by its source. Each has a column for each species."""

    features: Floats
    """The level, and each species' own trends, shifts and so on, at each regular time."""
    known: Floats
    """A linear trend that is a covariate, and any season left after preparation, at each regular time."""
    slopes: Floats
    """The effect on growth of a unit of each other covariate, with a row for each of its lags."""


def mean_parts(model: SeriesVar, pair: PairFeatures, parameters: Floats, data: Dataset) -> MeanParts:
    """Split the mean that ``model_pair``'s model of the prepared ``data`` has with these parameters."""
    known = known_terms(data)
    weights, undriven = model.weights(parameters), model.means(parameters, driven=False)
    from_known, terms = np.zeros_like(undriven), known.in_mean[:, 1:]
    for j, found in enumerate(pair.species):
        fitted = np.linalg.lstsq(np.column_stack([known.in_mean, *found.curves]), undriven[:, j])[0]
        from_known[:, j] = (terms - terms.mean(axis=0)) @ fitted[1 : known.in_mean.shape[1]]
    per_sd = weights[model.driver_weights(known.drivers.shape[1])].T * model.scale
    return MeanParts(undriven - from_known, from_known, per_sd / np.nanstd(known.drivers, axis=0)[:, None])


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Turns a regular series of deviations into one like the user's, which is then prepared just as theirs was."""

    like: Series
    """The times, names, covariates and any errors, on the scale of the tests. Its values are the mean, or NaN in a gap."""
    slots: NDArray[np.int64]
    """The regular step that each of those times falls on."""
    drivers: Floats
    """Each covariate at each of its lags and each regular step, less its mean. It is zero where unknown."""
    slopes: Floats

    def around(self, deviations: Floats, coefficients: Floats, rng: np.random.Generator) -> Series:
        """The covariates' effects are carried on by the same autoregression that made the deviations."""
        if len(self.slopes):
            deviations = deviations + autoregress(coefficients, self.drivers @ self.slopes)
        return self.like.with_values(with_errors(deviations[self.slots] + self.like.values, self.like.se, rng))


def with_errors(values: Floats, se: Floats | None, rng: np.random.Generator) -> Floats:
    """The values as a survey with any such standard errors would have them."""
    return values if se is None else values + np.sqrt(error_variances(se)) * rng.standard_normal(values.shape)


def reporting(series: Series, se: Floats | None) -> Series:
    """The series with these standard errors, in place of any errors and effort."""
    return replace(series.dataset, se=None if se is None else se[None], effort=None).series


@dataclass(frozen=True, eq=False)
class FittedSurroundings:
    """The real series' surroundings under one fit, as they were and as they might go on."""

    observed: Series
    prepared: Dataset
    parts: MeanParts

    def as_observed(self) -> Surroundings:
        """At the surveys' own times. Those that share a bin share a deviation, whose size was fitted to their mean."""
        regular, slots = self.prepared.series, self.prepared.preparation.slots
        mean = np.nanmean(regular.values, axis=0) + self.parts.known[slots] + self._season()
        mean[np.isnan(self.observed.values)] = np.nan
        drivers = _centred(known_terms(self.prepared).drivers)
        se = regular.se
        if se is not None:  # so that each bin's mean has the error that it had
            in_bin = np.column_stack([np.bincount(slots, own)[slots] for own in ~np.isnan(mean.T)])
            se = np.where(np.isnan(mean), np.nan, se[slots] * np.sqrt(in_bin))
        return Surroundings(reporting(self.observed.with_values(mean), se), slots, drivers, self.parts.slopes)

    def continued(self, length: int, error_factor: float = 1.0) -> Surroundings:
        """On a regular step, with the whole years of counts so far coming round again. A linear trend goes on.

        The standard errors of the further counts are multiplied by ``error_factor``.
        """
        regular, grid = self.prepared.series, grid_of(self.observed)
        counted = np.flatnonzero(~np.isnan(regular.values).all(axis=1))
        seasonal, span = self.prepared.preparation.seasonal_mean is not None, counted[-1] - counted[0] + 1
        years = max(int((span + 0.5) / grid.per_year), 1)
        block = min(round(years * grid.per_year), span) if seasonal else span
        steps, grid_steps = np.arange(length), np.arange(len(regular))
        rows = np.where(steps <= counted[-1], steps, counted[-1] - (counted[-1] - steps) % block)
        mean = (np.nanmean(regular.values, axis=0) + bin_means(self._season(), grid))[rows]
        mean[np.isnan(regular.values[rows])] = np.nan
        straight = [name for name, values in regular.covariates.items() if is_line(grid_steps, values, gaps=False)]
        covariates = {
            with_lags(name, regular.covariate_lags[name]): steps if name in straight else values[rows]
            for name, values in regular.covariates.items()
        }
        like = Series(
            prey=mean[:, 0],
            predator=mean[:, 1],
            names=regular.names,
            covariates=covariates,
            period=block / years if seasonal else None,
        )
        drivers = np.empty((length, 0))
        for name, lag in known_terms(self.prepared).labels:
            if name in like.covariate_lags and name not in straight:
                lagged = np.concatenate([np.full(lag, np.nan), like.covariates[name]])[:length]
                drivers = np.column_stack([drivers, lagged])
        if regular.se is not None:
            like = reporting(like, regular.se[rows] * np.where(steps <= counted[-1], 1.0, error_factor)[:, None])
        return Surroundings(like, steps, _centred(drivers), self.parts.slopes)

    def _season(self) -> Floats:
        season = self.prepared.preparation.seasonal_mean
        return np.zeros_like(self.observed.values) if season is None else np.nan_to_num(season)


def _centred(drivers: Floats) -> Floats:
    return np.nan_to_num(drivers - np.nanmean(drivers, axis=0))
