"""The ordinary fluctuation that a feature must stand out of, and the evidence for a curve against it.

A background is an autoregression of order 1 or 2, observed with error. Likelihoods are averaged over a grid of them, so a
persistent series has to do much more than a quiet one before it counts as trending.
"""

import math
from itertools import product

import numpy as np

from testbed.numerics.jit import compact_kernel, part
from testbed.numerics.simd import WIDTH, get, put, spread64, sum_of_logs, zero_matrices
from testbed.series import Floats

CURVE_SIZE = 3.0
"""The prior standard deviation of a curve's coefficient, in standard deviations of the background's yearly noise."""
_CYCLE_CHANCE = 0.3
_NOW, _BEFORE, _WEIGHTED = range(3)

_STEADY = list(product((-0.7, -0.3, 0, 0.3, 0.5, 0.7, 0.82, 0.9, 0.96, 0.995), (0.0,), (0, 0.3, 0.65)))
_CYCLING = list(product((-0.6, 0, 0.4, 0.65, 0.8, 0.9, 0.96), (-0.45, -0.7, -0.9), (0, 0.5)))
BACKGROUNDS = np.array(_STEADY + _CYCLING)
"""A row for each: its partial autocorrelations at lags 1 and 2, and the share of error in error + shock variance."""
_LOG_PRIOR = np.log(
    [(1 - _CYCLE_CHANCE) / len(_STEADY)] * len(_STEADY) + [_CYCLE_CHANCE / len(_CYCLING)] * len(_CYCLING)
)


def averaged(logliks: Floats) -> Floats:
    """Each column's log-likelihood, averaged over the backgrounds, which are its rows."""
    scores = logliks + _LOG_PRIOR[:, None]
    highest = scores.max(axis=0)
    return np.asarray(highest + np.log(np.exp(scores - highest).sum(axis=0)))


def likeliest(logliks: Floats) -> int:
    """The background with the highest posterior."""
    return int((logliks + _LOG_PRIOR).argmax())


def cycling_evidence(logliks: Floats) -> float:
    """The log Bayes factor of the backgrounds that cycle, over the steady ones."""
    steady, cycling = np.logaddexp.reduceat(logliks, [0, len(_STEADY)]).tolist()
    return float(cycling - steady - math.log(len(_CYCLING) / len(_STEADY)))


@compact_kernel
def marginal_likelihoods(table: Floats, terms: int, extra_error: Floats, backgrounds: Floats) -> tuple[Floats, Floats]:
    """Log-likelihoods, up to a constant, with the coefficients and the noise's variance integrated out.

    The columns of ``table`` are the values, with NaN for missing; ``terms`` regressors, whose coefficients have flat
    priors; and candidate curves. The first result has a row for each background. Its column 0 is without any
    candidate, and the others are each with one. The second holds each background's noise variance, without a candidate.
    ``extra_error`` is in units of that variance.
    """
    width, fixed, ridge = table.shape[1], 1 + terms, CURVE_SIZE**-2
    logliks, variances = np.zeros((len(backgrounds), 1 + width - fixed)), np.zeros(len(backgrounds))
    count = 0
    for t in range(len(table)):
        count += not math.isnan(table[t, 0])
    for first in range(0, len(backgrounds), WIDTH):
        products, squares = zero_matrices(fixed, width), zero_matrices(1, width)
        factors = zero_matrices(1, len(table) + terms)
        _add_whitened_products(table, extra_error, backgrounds[first:], products, squares, factors)
        for term in range(fixed - 1, 0, -1):  # Gaussian elimination of the terms
            pivot = get(products, term, term)
            put(factors, 0, len(table) + term - 1, pivot)
            for c in range(fixed, width):
                put(squares, 0, c, get(squares, 0, c) - get(products, term, c) * get(products, term, c) / pivot)
            for other in range(term):
                slope = get(products, term, other) / pivot
                for c in range(width):
                    put(products, other, c, get(products, other, c) - slope * get(products, term, c))
        lanes, freedom = min(WIDTH, len(backgrounds) - first), count - terms
        log_determinants = sum_of_logs(factors, lanes)
        for lane in range(lanes):
            row, left = first + lane, max(products[0, 0, lane], 1e-12)
            logliks[row, 0], variances[row] = -0.5 * (log_determinants[lane] + freedom * math.log(left)), left / freedom
            for c in range(fixed, width):
                pivot, overlap = squares[0, c, lane] + ridge, products[0, c, lane]
                with_curve = freedom * math.log(max(left - overlap * overlap / pivot, 1e-12))
                logliks[row, 1 + c - fixed] = -0.5 * (log_determinants[lane] + math.log(pivot / ridge) + with_curve)
    return logliks, variances


@part
def _add_whitened_products(
    table: Floats, extra_error: Floats, backgrounds: Floats, products: Floats, squares: Floats, factors: Floats
) -> None:
    """A Kalman filter on every column at once, with one of the first sixteen backgrounds in each lane.

    With V the background's covariance, ``products`` gets the first rows of table' V^-1 table, ``squares`` the rest of its
    diagonal, and ``factors`` a number for each time, whose product is det V.
    """
    width, one, settings = table.shape[1], spread64(1.0), zero_matrices(1, 3)
    for lane in range(WIDTH):
        for i in range(3):
            settings[0, i, lane] = backgrounds[min(lane, len(backgrounds) - 1), i]
    first, ar2, error = get(settings, 0, 0), get(settings, 0, 1), get(settings, 0, 2)
    ar1, shock = first * (one - ar2), one - error
    now_variance = before_variance = shock / ((one - first * first) * (one - ar2 * ar2))
    covariance, means = first * now_variance, zero_matrices(3, width)
    for t in range(len(table)):
        seen = not math.isnan(table[t, 0])
        variance = now_variance + error + spread64(extra_error[t])
        precision = one / variance if seen else spread64(0.0)
        now_gain, before_gain = now_variance * precision, covariance * precision
        put(factors, 0, t, variance if seen else one)
        for c in range(width):
            surprise = spread64(table[t, c] if seen else 0.0) - get(means, _NOW, c)
            now, before = get(means, _NOW, c) + now_gain * surprise, get(means, _BEFORE, c) + before_gain * surprise
            put(means, _NOW, c, ar1 * now + ar2 * before)
            put(means, _BEFORE, c, now)
            if c < len(products):
                put(means, _WEIGHTED, c, surprise * precision)
            else:
                put(squares, 0, c, get(squares, 0, c) + surprise * surprise * precision)
            for term in range(min(c + 1, len(products))):
                put(products, term, c, get(products, term, c) + get(means, _WEIGHTED, term) * surprise)
        before_variance -= before_gain * covariance
        covariance -= now_gain * covariance
        now_variance -= now_gain * now_variance
        with_before = ar1 * now_variance + ar2 * covariance
        now_variance, covariance, before_variance = (
            ar1 * with_before + ar2 * (ar1 * covariance + ar2 * before_variance) + shock,
            with_before,
            now_variance,
        )
    for term in range(len(products)):
        for c in range(term):
            put(products, term, c, get(products, c, term))
