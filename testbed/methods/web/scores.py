"""Score tests of the causes that an equation lacks, from its whitened columns (Ning and Liu 2017).

Each cause is first made orthogonal to all that could stand in for it. Its variance is then raised for three things that
the model leaves out, and that make unrelated real populations seem linked.
"""

from typing import NamedTuple

import numpy as np

from testbed.methods.web.equation import Equation
from testbed.numerics import Floats

_SHARED_SHOCK_SPREAD = 0.6
"""The prior standard deviation of the effect of a shock that the other species show one to have had."""
_BEYOND_CHANCE = 3.0
"""Correlations count only if their sum of squares is so many times that of unrelated white noise."""
_COINCIDENCE_ALLOWED, _AUTOCORRELATION_ALLOWED = 1.4, 1.2
"""Chance alone often takes these two variance ratios so high. Only what is beyond counts."""
_BIAS_WEIGHT = 2.0
_LEAST_LEFT = 0.01
"""The least share of the residual sum of squares that a cause is taken to leave."""


class Scores(NamedTuple):
    """For each cause, on the standardised scales."""

    estimates: Floats
    standard_errors: Floats


def gains(equation: Equation, causes: Floats) -> Floats:
    """Twice the log-likelihood that each cause would add, roughly."""
    fitted = np.vstack([equation.regressors, equation.own_slopes])
    left = _without(np.vstack([equation.residuals, equation.whitened(causes)]), fitted)
    return equation.residual_df * (_unit(left[1:]) @ _unit(left[0])) ** 2


def score_tests(equation: Equation, causes: Floats, shared_shock: Floats) -> Scores:
    """Each cause's one-step estimate, and its standard error.

    Where counts have errors and shocks are correlated, the other species help to tell the response's true abundance,
    and so to predict it, without affecting it. ``shared_shock`` is what they tell, and is allowed for as a further cause.
    """
    whitened = equation.whitened(np.vstack([causes, _SHARED_SHOCK_SPREAD * shared_shock]))
    own_slopes = _without(equation.own_slopes, equation.regressors)
    shrunk = _without(np.vstack([whitened[len(causes) :], equation.error_slope]), equation.regressors, own_slopes)
    columns = _without(whitened[: len(causes)], equation.regressors)
    partial = _without_shrunk(_without(columns, own_slopes), shrunk)
    apart = decorrelation(partial) / _norms(partial).T
    directions, left = _unit(apart @ partial), _without(equation.residuals, own_slopes)
    scores, square, df = directions @ left, left @ left, equation.residual_df
    own_share = 1 - (_norms(apart @ partial) / _norms(apart @ columns))[:, 0] ** 2
    variances = (
        np.maximum(square - scores**2, _LEAST_LEFT * square)
        / df
        * np.maximum(_coincidence(directions, left) / _COINCIDENCE_ALLOWED, 1)
        * np.maximum(_autocorrelation(directions, left) / _AUTOCORRELATION_ALLOWED, 1)
        * (1 + _BIAS_WEIGHT * own_share * _squared_bias(equation.residuals, left, df))
    )
    sizes = np.vecdot(directions, columns)
    return Scores(scores / sizes, np.sqrt(variances) / np.abs(sizes))


def decorrelation(columns: Floats) -> Floats:
    """The inverse of their correlation matrix, once that is shrunk toward the identity by as much as chance explains."""
    count, length = columns.shape
    between = _unit(columns) @ _unit(columns).T
    np.fill_diagonal(between, 0.0)
    chance, found = count * (count - 1) / length, (between**2).sum()
    kept = 1 - chance / found if found > _BEYOND_CHANCE * chance else 0.0
    return np.asarray(np.linalg.inv(np.eye(count) + kept * between))


def _coincidence(directions: Floats, residuals: Floats) -> Floats:
    """White's (1980) variance over the usual one. It is high where a cause and the response have wild years together."""
    return np.asarray(directions**2 @ _unit(residuals) ** 2 * len(residuals))


def _autocorrelation(directions: Floats, residuals: Floats) -> Floats:
    """Bartlett's (1935) variance over the usual one. It is high where the two have a cycle or a slow change left."""
    length, lags = len(residuals), len(residuals) // 3
    spectra = np.abs(np.fft.rfft(np.vstack([_unit(residuals), directions]), 2 * length)) ** 2
    correlations = np.fft.irfft(spectra)[:, 1:lags]
    return 1 + 2 * correlations[1:] @ (correlations[0] * (1 - np.arange(1, lags) / lags))


def _squared_bias(residuals: Floats, left: Floats, df: float) -> float:
    """How far least squares would lower the own lags from their restricted estimates, in standard errors, squared.

    That bias is large in a short, persistent series, and passes to any cause that happens to resemble the response.
    """
    return float(df * (residuals @ residuals / (left @ left) - 1))


def _without(columns: Floats, *regressors: Floats) -> Floats:
    """What least squares on the regressors leaves."""
    design = np.vstack(regressors)
    return np.asarray(columns - np.linalg.lstsq(design.T, columns.T)[0].T @ design)


def _without_shrunk(columns: Floats, regressors: Floats) -> Floats:
    """The same, where each coefficient has a standard normal prior."""
    precision = np.eye(len(regressors)) + regressors @ regressors.T
    return np.asarray(columns - columns @ regressors.T @ np.linalg.solve(precision, regressors))


def _norms(columns: Floats) -> Floats:
    return np.maximum(np.linalg.norm(columns, axis=-1, keepdims=True), 1e-12)


def _unit(columns: Floats) -> Floats:
    return columns / _norms(columns)
