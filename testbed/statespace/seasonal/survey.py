"""A dated survey, laid out for the seasonal model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from testbed.data.series import Series
from testbed.dynamics.forcing import DORMANT_DAYS, Dates, calendar, day_of_year, smooth_daily, year_of
from testbed.dynamics.season_start import find_shift, shift_of, year_name
from testbed.dynamics.seasonal import PULSE_LEAD, as_column, counts, covariates, cue, season
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.statespace.model import Observations
from testbed.statespace.profile import loess

_RECOUNTS = 20
"""How many sets of errors, the same for every survey, give the predator's reliability."""


@dataclass(frozen=True)
class Survey:
    """The prey counts that the model explains, and the predator on every day of the survey's years.

    ``days`` and ``dates`` are moved back by ``shift`` days, so that each season lies within a calendar year.
    """

    days: Dates
    predator: Floats
    cues: Floats
    offset: float
    """What is added to the predator before taking its log."""
    dates: Dates
    counts: Floats
    left_out: int
    """The number of zeros before a year's first positive count."""
    shift: int = 0
    reliability: float = 1.0
    """The share of ``alpha`` that is left by the error in the predator's counts."""

    @property
    def true_dates(self) -> Dates:
        """The dates of the counts, as the user gave them."""
        return self.dates + self.shift

    @cached_property
    def first(self) -> np.ndarray:
        """Whether each count is the first of its year."""
        return np.diff(year_of(self.dates), prepend=0) > 0

    @cached_property
    def observations(self) -> Observations:
        """Only the days from each pulse to that year's last count need steps."""
        at = (self.dates - self.days[0]).astype(np.int64)
        steps = np.where(self.first, PULSE_LEAD, np.diff(at, prepend=0))
        spans = zip(at[self.first] - PULSE_LEAD, at[np.roll(self.first, -1)] + 1, strict=True)
        rows = np.concatenate([np.arange(*span) for span in spans]) - 1  # a step uses the day that it leaves
        known = rows.clip(0)  # a pulse may fall just before the first New Year
        table = covariates(self.days[0] + rows, self.predator[known], self.cues[known])
        return Observations(
            self.counts, steps=steps, restarts=self.first, covariates=table, labels=list(map(str, self.true_dates))
        )

    @cached_property
    def surveyed(self) -> np.ndarray:
        """Whether each day is in a year with counts."""
        return np.isin(year_of(self.days), year_of(self.dates))

    def typical_year(self, daily: Floats) -> Floats:
        """The mean over the surveyed years, for days 1 to 365."""
        day = day_of_year(self.days)[self.surveyed]
        return (np.bincount(day, daily[self.surveyed])[1:366]) / np.bincount(day)[1:366]

    def simulated(self, values: Mapping[str, float], count: int, rng: np.random.Generator) -> Floats:
        """Counts simulated for this survey's dates and pulses, with a column for each of ``count`` runs."""
        data, p, parts, start = self.observations, as_column(values), [], 0
        for stops in np.split(data.stops, np.flatnonzero(data.restarts)[1:]):
            days = np.roll(data.covariates[start : stops[-1]], -1, axis=0)  # the filter's rows go by the day of arrival
            parts.append(season(p, days, rng.standard_normal((len(days), count)))[stops - start - 1])
            start = stops[-1]
        return counts(np.concatenate(parts), p, rng)

    def with_counts(self, new: Floats) -> "Survey":
        """The same survey with other prey counts."""
        kept = _started(self.dates, new)
        return replace(self, dates=self.dates[kept], counts=new[kept])

    def with_anomaly(self) -> "Survey":
        """The same survey, with the cue taken from the predator's departure from its smoothed seasonal mean."""
        year = np.arange(1.0, 366)
        seasonal = loess(year, self.typical_year(self.predator), year, span=0.25)
        anomaly = np.where(self.surveyed, self.predator - seasonal[day_of_year(self.days).clip(max=365) - 1], 0.0)
        shift = self.offset - 1.01 * anomaly.min()  # just enough to keep the logarithm finite
        return replace(self, cues=cue(anomaly, shift))


def _started(dates: Dates, prey: Floats) -> np.ndarray:
    """Whether each date is at or after its year's first positive count."""
    return np.maximum.accumulate(np.where(prey > 0, year_of(dates), 0)) == year_of(dates)


def season_shift(series: Series, season_start: str | None = None) -> int:
    """The days from New Year to the start of a dated series' seasons: as given, or else as its prey shows."""
    if season_start is not None:
        return shift_of(season_start)
    return find_shift(series.time.astype("datetime64[D]"), series.values[:, 0])


def is_seasonal(series: Series) -> bool:
    """Whether the series has dates, and usually three or more in a calendar year or in a season."""
    if not (series.dated and len(series)):
        return False
    dates = series.time.astype("datetime64[D]")
    return _usually_three_a_year(dates) or _usually_three_a_year(dates - season_shift(series))


def _usually_three_a_year(dates: Dates) -> bool:
    return bool(np.median(np.unique(year_of(dates), return_counts=True)[1]) >= 3)


def prepare_survey(series: Series, dormant_days: int = DORMANT_DAYS, season_start: str | None = None) -> Survey:
    """Find the seasons, smooth the predator, and drop the zeros that come before each year's first positive count."""
    if series.values.shape[1] != 2:
        raise InputError("The seasonal model takes one prey and one predator column.")
    if not is_seasonal(series):
        raise InputError(
            "The seasonal model needs calendar dates, with at least three surveys in a typical year. "
            "For yearly or undated series, use `testbed analyze --methods ssm`."
        )
    dates = series.time.astype("datetime64[D]")
    if (repeated := np.flatnonzero(dates[1:] == dates[:-1])).size:
        raise InputError(f"The seasonal model steps by days, and {dates[repeated[0]]} has two surveys. Average them.")
    for name, column in zip(series.names, series.values.T, strict=True):
        if (bad := np.flatnonzero((column < 0) | np.isinf(column))).size:
            raise InputError(f"{name} is {column[bad[0]]:g} on {dates[bad[0]]}. The model needs densities: 0 or more.")
        if not (column > 0).any():
            raise InputError(f"Constant series: {name} is never above zero.")
    shift = season_shift(series, season_start)
    dates = dates - shift
    years, prey = year_of(dates), series.prey
    started = _started(dates, prey)
    kept = started & ~np.isnan(prey)
    if unwatched := sorted(set(years[kept].tolist()) - set(years[~np.isnan(series.predator)].tolist())):
        year = year_name(unwatched[0], shift)
        raise InputError(f"{series.names[1]} has no counts in {year}, so its effect then is unknown. Remove that year.")
    days = calendar(dates)
    predator, offset = smooth_daily(days, dates, series.predator, dormant_days)
    left_out = int(np.count_nonzero(~started & (prey == 0)))
    survey = Survey(days, predator, cue(predator, offset), offset, dates[kept], prey[kept], left_out, shift)
    return replace(survey, reliability=_reliability(survey, dates, series.predator, dormant_days))


def _reliability(survey: Survey, dates: Dates, counts: Floats, dormant_days: int) -> float:
    """How far a slope on the smoothed predator falls when its counts get their own error again (Cook and Stefanski 1994).

    The model's birth rate is seasonal, so only departures from the typical year count.
    """
    day = day_of_year(survey.days).clip(max=365)[survey.surveyed] - 1

    def departures(daily: Floats) -> Floats:
        return np.asarray(daily[survey.surveyed] - survey.typical_year(daily)[day])

    errors = _log_error_sd(dates, counts) * np.random.default_rng(0).standard_normal((_RECOUNTS, len(counts)))
    recounted = np.array(
        [departures(smooth_daily(survey.days, dates, counts * np.exp(each), dormant_days)[0]) for each in errors]
    )
    shared, squares = (recounted @ departures(survey.predator)).sum(), (recounted**2).sum()
    return min(float(shared / squares), 1.0) if shared > 0 else 1.0


def _log_error_sd(dates: Dates, counts: Floats) -> float:
    """From each log count's distance to the line through its neighbours (Gasser et al. 1986). The median ignores sharp turns."""
    seen = ~np.isnan(counts)
    days, counts = dates[seen].astype(float), counts[seen]
    logs = np.log(np.where(counts > 0, counts, np.nan))
    weight = (days[2:] - days[1:-1]) / (days[2:] - days[:-2])
    distances = (weight * logs[:-2] + (1 - weight) * logs[2:] - logs[1:-1]) / np.sqrt(weight**2 + (1 - weight) ** 2 + 1)
    distances = distances[~np.isnan(distances) & (year_of(dates[seen])[2:] == year_of(dates[seen])[:-2])]
    return float(np.median(np.abs(distances)) / ndtri(0.75)) if len(distances) else 0.0
