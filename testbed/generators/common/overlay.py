"""Laying features over a series. Arrays have a row for each year and a column for each species."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.data.preparation import per_effort
from testbed.data.series import Series, zero_offset
from testbed.errors import InputError
from testbed.generators.common.features import Features, Range, Scale
from testbed.numerics import Floats

NOT_YEARLY = (
    "features are for yearly series, and this generator makes dated or seasonal ones. Remove features, or use a "
    "generator whose times are whole years, such as var."
)
_MOST_YEARS = 1_000_000
_LARGEST_LOG = 300.0
_SMOOTHER_REACH = 30  # multiples of `smoothing`, beyond which a weight is below 1e-13


def overlay(series: Series, features: Features, scale: Scale, rng: np.random.Generator) -> Series:
    """The series with the features. Each species draws its own dates, rates and phases, and gaps stay gaps."""
    rows, series = _years_since_start(series), per_effort(series)
    values = np.full((rows[-1] + 1, series.values.shape[1]), np.nan)
    values[rows] = series.values
    known = np.full(values.shape, np.nan)
    known[rows] = np.nan if series.se is None else series.se
    effort = (
        np.exp(features.effort_sd * rng.standard_normal(len(values))) if features.effort_sd else np.ones(len(values))
    )
    for species, column in enumerate(values.T):
        is_prey = species < series.n_prey
        level, sd = _level(features, is_prey, len(column), rng), _error_sd(features, is_prey, len(column), rng)
        change = level + _errors(features, sd, rng)
        changed = column * _bounded_exp(change) if scale == "log" else column + change
        known[:, species] = _standard_errors(changed, known[:, species], change, features.reported * sd, scale)
        values[:, species] = _recorded(changed, effort, features, scale, rng)
    se = None if features.mean_count or np.isnan(known).all() else known[rows][None]
    counted = effort[rows][None] if features.raw_counts and features.mean_count else None
    return replace(series.dataset, values=values[rows][None], se=se, effort=counted).series


def _years_since_start(series: Series) -> np.ndarray:
    if series.dated:
        raise InputError(NOT_YEARLY)
    elapsed = series.time - series.time[0]
    if np.abs(elapsed - np.rint(elapsed)).max() > 1e-6 or elapsed[-1] > _MOST_YEARS:
        raise InputError(NOT_YEARLY)
    return np.rint(elapsed).astype(np.int64)


def _level(features: Features, is_prey: bool, length: int, rng: np.random.Generator) -> Floats:
    """How one species' level moves."""
    year = np.arange(length)
    level = features.trend * year + _held(features.prey_baseline if is_prey else features.predator_baseline, length)
    if features.shift:
        for _ in range(features.shift_count):
            sign = rng.choice((-1, 1)) if features.shift_sign == "random" else 1
            level += sign * features.shift * (year >= year_of_change(features.shift_at, length, rng))
    if features.recovery:
        rate = _drawn(features.recovery_rate, rng)
        level -= np.log1p(math.expm1(features.recovery) * np.exp(-rate * year))  # the log of N / K in logistic growth
    if features.hump:
        peak = _drawn(features.hump_at, rng) * length
        level += features.hump * np.exp(-0.5 * ((year - peak) / (features.hump_width * length)) ** 2)
    if features.cycle:
        period, phase = _drawn(features.cycle_period, rng), rng.random()
        level += features.cycle * np.sin(2 * np.pi * (year / period + phase))
    return level


def _error_sd(features: Features, is_prey: bool, length: int, rng: np.random.Generator) -> Floats:
    """The standard deviation of one species' further observation error in each year."""
    sd = _held(features.prey_error_sd if is_prey else features.predator_error_sd, length)
    if features.early_error_sd or features.late_error_sd:
        late = np.arange(length) >= year_of_change(features.error_change_at, length, rng)
        sd = np.hypot(sd, np.where(late, features.late_error_sd, features.early_error_sd))
    return np.hypot(
        sd, rng.choice(features.error_sd, length) if isinstance(features.error_sd, tuple) else features.error_sd
    )


def _errors(features: Features, sd: Floats, rng: np.random.Generator) -> Floats:
    """Those errors, and any outliers."""
    length = len(sd)
    errors = sd * rng.standard_normal(length)
    if features.outlier:
        wild = rng.random(length) < features.outlier_chance
        errors += wild * features.outlier * rng.choice((-1, 1), length)
    return errors


def _standard_errors(values: Floats, earlier: Floats, change: Floats, sd: Floats, scale: Scale) -> Floats:
    """Those that the generator gave ``earlier``, with the reported ``sd`` added, in the values' units. NaN for none."""
    if scale == "log":
        earlier, sd = earlier * np.exp(change), np.abs(values) * np.sqrt(np.expm1(np.minimum(sd**2, _LARGEST_LOG)))
    se = np.hypot(np.nan_to_num(earlier), sd)
    return np.where((se > 0) & ~np.isnan(values), se, np.nan)


def _recorded(values: Floats, effort: Floats, features: Features, scale: Scale, rng: np.random.Generator) -> Floats:
    """One species' values once counted and smoothed. Counts are abundances, whatever the scale was before."""
    if np.isnan(values).all():
        return values
    if features.mean_count:
        abundance = values if scale == "log" else np.exp(values - np.nanmax(values))
        values, scale = _counted(abundance * effort, features.mean_count, rng), "log"
    if not features.smoothing:
        return values
    if scale == "additive":
        return _smoothed(values, features.smoothing)
    return np.exp(_smoothed(log_abundance(np.maximum(values, 0.0)), features.smoothing))


def log_abundance(values: Floats) -> Floats:
    """One species' logs, after adding half its smallest positive value if it has zeros."""
    return np.log(values + zero_offset(values) if (values == 0).any() else values)


def _counted(abundance: Floats, mean_count: float, rng: np.random.Generator) -> Floats:
    seen = ~np.isnan(abundance)
    expected = np.maximum(abundance[seen], 0.0)
    if expected.any():
        expected *= mean_count / expected.mean()
    counts = abundance.copy()
    counts[seen] = rng.poisson(expected)
    return counts


def _smoothed(values: Floats, years: float) -> Floats:
    """A weighted mean of the observed years on both sides, with weights exp(-distance / years)."""
    reach = min(math.ceil(_SMOOTHER_REACH * years), len(values) - 1)
    weights = np.exp(-np.abs(np.arange(-reach, reach + 1)) / years)
    seen, centre = ~np.isnan(values), slice(reach, reach + len(values))
    totals = np.convolve(np.where(seen, values, 0.0), weights)[centre]
    total_weights = np.convolve(seen, weights)[centre]
    return np.divide(totals, total_weights, out=np.full(len(values), np.nan), where=seen)


def _drawn(ends: Range, rng: np.random.Generator) -> float:
    return rng.uniform(*ends) if isinstance(ends, tuple) else ends


def year_of_change(share: Range, length: int, rng: np.random.Generator) -> int:
    """The first year after a change, counted from 0. At least one year lies on each side."""
    return min(max(round(_drawn(share, rng) * length), 1), length - 1)


def _held(by_year: Sequence[float] | None, length: int) -> Floats:
    """A value for each year: the last is held if the list is short, and no list gives zeros."""
    if by_year is None:
        return np.zeros(length)
    return np.array(by_year)[np.minimum(np.arange(length), len(by_year) - 1)]


def _bounded_exp(logs: Floats) -> Floats:
    if np.abs(logs).max() > _LARGEST_LOG:
        raise InputError(
            f"The features change a log abundance by {np.abs(logs).max():.4g}, and the limit is {_LARGEST_LOG:g}. "
            "Make them smaller, or the series shorter."
        )
    return np.exp(logs)
