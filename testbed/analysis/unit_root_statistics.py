"""The statistics of four unit-root and stationarity tests, for many series at once.

Each takes an array with a series in each row, the number of lags, and whether to fit a linear trend beside the constant.
It returns each row's statistic and lags. With ``lags=None``, ADF and ERS choose theirs by BIC.
"""

from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats

_EXACT_FIT = 1e-12
"""A regression that leaves less than this share of a sum of squares has left only rounding error."""


class Statistics(NamedTuple):
    """For each series."""

    value: Floats
    lags: np.ndarray


def adf(series: Floats, lags: int | None, linear: bool) -> Statistics:
    """The augmented Dickey-Fuller t statistic. Low values speak against a unit root."""
    terms = _deterministic(series.shape[1], linear)
    return _dickey_fuller(series, terms, _bic_lags(series, terms) if lags is None else np.full(len(series), lags))


def ers(series: Floats, lags: int | None, linear: bool) -> Statistics:
    """Elliott, Rothenberg and Stock's DF-GLS: ADF on a series detrended by generalised least squares."""
    length = series.shape[1]
    terms = _deterministic(length, linear)
    root = 1 - (13.5 if linear else 7) / length

    def quasi_differences(rows: Floats) -> Floats:
        return np.hstack([rows[:, :1], rows[:, 1:] - root * rows[:, :-1]])

    detrended = series - quasi_differences(series) @ np.linalg.pinv(quasi_differences(terms)) @ terms
    no_terms = terms[:0]
    chosen = _bic_lags(_residuals(series, linear), no_terms) if lags is None else np.full(len(series), lags)
    return _dickey_fuller(detrended, no_terms, chosen)


def phillips_perron(series: Floats, lags: int | None, linear: bool) -> Statistics:
    """The Dickey-Fuller t statistic without lags, corrected for the autocorrelation of its residuals."""
    lags = usual_window(series.shape[1]) if lags is None else lags
    level, change = _residuals(series[:, :-1], linear), _residuals(np.diff(series), linear)
    n, sum_of_squares = level.shape[1], np.vecdot(level, level)
    slope = np.vecdot(level, change) / sum_of_squares
    errors = change - slope[:, None] * level
    variance, long_run = np.vecdot(errors, errors) / n, _long_run_variance(errors, lags)
    _check_inexact(n * variance, np.vecdot(series, series))
    t = slope * np.sqrt(sum_of_squares * (n - 2 - linear) / (n * variance))
    value = t * np.sqrt(variance / long_run) - n * (long_run - variance) / (2 * np.sqrt(long_run * sum_of_squares))
    return Statistics(value, np.full(len(series), lags))


def kpss(series: Floats, lags: int | None, linear: bool) -> Statistics:
    """The statistic of Kwiatkowski, Phillips, Schmidt and Shin. High values speak against stationarity."""
    lags = usual_window(series.shape[1]) if lags is None else lags
    errors = _residuals(series, linear)
    _check_inexact(np.vecdot(errors, errors), np.vecdot(series, series))
    sums = errors.cumsum(axis=1)
    value = np.vecdot(sums, sums) / series.shape[1] ** 2 / _long_run_variance(errors, lags)
    return Statistics(value, np.full(len(series), lags))


def usual_window(length: int) -> int:
    """The lags of the long-run variance, unless they are given."""
    return int(4 * (length / 100) ** 0.25)


def _deterministic(length: int, linear: bool) -> Floats:
    """The constant, and perhaps time, as rows."""
    return np.vander(np.linspace(-1, 1, length), 1 + linear, increasing=True).T


def _residuals(series: Floats, linear: bool) -> Floats:
    terms = _deterministic(series.shape[1], linear)
    return series - series @ np.linalg.pinv(terms) @ terms


def _long_run_variance(errors: Floats, lags: int) -> Floats:
    """Newey and West's, with Bartlett's weights."""
    total = np.vecdot(errors, errors)
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * np.vecdot(errors[:, lag:], errors[:, :-lag])
    return total / errors.shape[1]


def _check_inexact(left: Floats, whole: Floats) -> None:
    if not (left > _EXACT_FIT * whole).all():
        raise np.linalg.LinAlgError("The regression fits exactly.")


def _regression(series: Floats, terms: Floats, lags: int, level_last: bool) -> Floats:
    """Regress each change on the terms, the last level and earlier changes.

    Return the Cholesky factors of the cross products. In the last row of one, each square is the sum of squares that a
    regressor explains beyond those before it, and the last square is what remains.
    """
    change = np.diff(series)
    level = series[:, lags:-1]
    earlier = [change[:, lags - lag : -lag] for lag in range(1, lags + 1)]
    fixed = [np.broadcast_to(term[lags + 1 :], level.shape) for term in terms]
    regressors = [*fixed, *earlier, level] if level_last else [*fixed, level, *earlier]
    table = np.stack([*regressors, change[:, lags:]], axis=1)
    products = table @ table.mT
    factor = np.linalg.cholesky(products)
    if len(series) == 1:  # among thousands of simulated series, one may come close by chance
        _check_inexact(factor[0].diagonal() ** 2, products[0].diagonal())
    return factor


def _bic_lags(series: Floats, terms: Floats) -> np.ndarray:
    """Up to a tenth of the length and at most 4, compared on the same rows."""
    most = max(1, min(4, series.shape[1] // 10))
    n = series.shape[1] - 1 - most
    squares = _regression(series, terms, most, level_last=False)[:, -1, -most - 1 :] ** 2
    remaining = squares[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.argmin(n * np.log(remaining) + np.log(n) * np.arange(most + 1), axis=1)


def _dickey_fuller(series: Floats, terms: Floats, lags: np.ndarray) -> Statistics:
    value = np.empty(len(series))
    for own in np.unique(lags):
        last_row = _regression(series[lags == own], terms, own, level_last=True)[:, -1]
        residual_df = (series.shape[1] - 1 - own) - (len(terms) + 1 + own)
        value[lags == own] = last_row[:, -2] / last_row[:, -1] * np.sqrt(residual_df)
    return Statistics(value, lags)
