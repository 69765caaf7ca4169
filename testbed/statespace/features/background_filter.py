"""The likelihood of a series against each background, alone and with each of some curves."""

import math
from typing import Any

import numpy as np

from testbed.numerics.jit import lean_part, part
from testbed.numerics.simd import (
    WIDTH,
    clear,
    get,
    larger,
    log,
    put,
    spread64,
    sum_of_logs,
    with_factor,
    zero_matrices,
)
from testbed.series import Floats

CURVE_SIZE = 3.0
"""The prior standard deviation of a curve's coefficient, in standard deviations of the background's yearly noise."""
_AHEAD, _CARRIED, _SQUARES, _PRODUCTS = range(4)
"""What the filter keeps for a column: its next mean, what its last adds to the one after, its sum of squares, and then
its product with each fixed column."""
_GAIN, _CARRIED_GAIN, _PRECISION, _SURPRISE, _WEIGHTED = range(5)
"""What it keeps for a time: the gains of those two means, a surprise with its precision, and each fixed column's
surprise times that."""
_TILE = 32
"""How many times fit in the processor's fastest cache."""
_LEAST_SQUARES = 1e-12


@part
def marginal_likelihoods(table: Floats, terms: int, extra_error: Floats, backgrounds: Floats) -> tuple[Floats, Floats]:
    """Log-likelihoods, up to a constant, with the coefficients and the noise's variance integrated out.

    ``table`` holds the filter's columns, one to a row: the values, with NaN for missing; one or more ``terms``, whose
    coefficients have flat priors; and candidate curves. ``extra_error`` is in units of the noise's variance.

    The first result has a row without any candidate, and then one with each. The second holds the noise's variance
    without any. Both run over the backgrounds, and repeat the last up to a multiple of sixteen.
    """
    width, fixed = len(table), 1 + terms
    curve_variance, ridge, least = spread64(CURVE_SIZE**2), spread64(CURVE_SIZE**-2), spread64(_LEAST_SQUARES)
    batches, freedom = (len(backgrounds) + WIDTH - 1) // WIDTH, -terms
    logliks, variances = zero_matrices(1 + width - fixed, batches), zero_matrices(1, batches)
    for t in range(table.shape[1]):
        freedom += not math.isnan(table[0, t])
    sums, steps = zero_matrices(width, _PRODUCTS + fixed), zero_matrices(_TILE, _WEIGHTED + fixed)
    for batch in range(batches):
        determinant = _filter_columns(table, extra_error, backgrounds[batch * WIDTH :], steps, sums)
        for term in range(fixed - 1, 0, -1):  # Gaussian elimination of the terms
            inverse = spread64(1.0) / get(sums, term, _SQUARES)
            determinant += log(get(sums, term, _SQUARES))
            for c in range(width):
                if not term <= c < fixed:
                    shared = get(sums, max(c, term), _PRODUCTS + min(c, term))
                    slope = shared * inverse
                    put(sums, c, _SQUARES, get(sums, c, _SQUARES) - slope * shared)
                    for other in range(_PRODUCTS, _PRODUCTS + min(c, term)):
                        put(sums, c, other, get(sums, c, other) - slope * get(sums, term, other))
        left = larger(get(sums, 0, _SQUARES), least)
        put(logliks, 0, batch, spread64(-0.5) * (determinant + spread64(freedom) * log(left)))
        put(variances, 0, batch, left / spread64(freedom))
        for c in range(fixed, width):
            pivot, overlap = get(sums, c, _SQUARES) + ridge, get(sums, c, _PRODUCTS)
            with_curve = spread64(freedom) * log(larger(left - overlap * overlap / pivot, least))
            with_curve += log(pivot * curve_variance)
            put(logliks, 1 + c - fixed, batch, spread64(-0.5) * (determinant + with_curve))
    return logliks.reshape(len(logliks), batches * WIDTH), variances.reshape(batches * WIDTH)


@lean_part
def _filter_columns(table: Floats, extra_error: Floats, backgrounds: Floats, steps: Floats, sums: Floats) -> Any:
    """A Kalman filter on every column at once, with one of the first sixteen backgrounds in each lane.

    With V the background's covariance, ``sums`` gets the diagonal of table V^-1 table', and what lies below that in the
    fixed columns. Give log det V.
    """
    one, settings = spread64(1.0), steps  # which are not needed yet
    clear(sums, len(sums))
    for lane in range(WIDTH):
        for i in range(3):
            settings[0, i, lane] = backgrounds[min(lane, len(backgrounds) - 1), i]
    first, ar2, error = get(settings, 0, 0), get(settings, 0, 1), get(settings, 0, 2)
    ar1, shock = first * (one - ar2), one - error
    ahead = shock / ((one - first * first) * (one - ar2 * ar2))  # the variances of the two means' errors
    shared, carried, logs = ar2 * first * ahead, ar2 * ar2 * ahead, (spread64(0.0), one)
    length = table.shape[1]
    for start in range(0, length, _TILE):
        stop = min(start + _TILE, length)
        for t in range(start, stop):
            seen = not math.isnan(table[0, t])
            variance = ahead + (error + spread64(extra_error[t]))
            precision = one / variance if seen else spread64(0.0)
            with_ahead, with_carried = ar1 * ahead + shared, ar2 * ahead  # the next errors' covariances with this one
            gain, carried_gain = with_ahead * precision, with_carried * precision
            logs = with_factor(logs, variance if seen else one, t)
            put(steps, t - start, _GAIN, gain)
            put(steps, t - start, _CARRIED_GAIN, carried_gain)
            put(steps, t - start, _PRECISION, precision)
            ahead, shared, carried = (
                ar1 * (with_ahead + shared) + (carried + shock) - gain * with_ahead,
                (ar2 - carried_gain) * with_ahead,
                (ar2 - carried_gain) * with_carried,
            )
        _pass_columns(table, start, stop, (ar1, ar2), steps, sums)
    return sum_of_logs(logs)


@part
def _pass_columns(table: Floats, start: int, stop: int, lags: tuple[Any, Any], steps: Floats, sums: Floats) -> None:
    """Take each column through these ``steps``. Its products with the values and the first term stay in registers."""
    fixed = sums.shape[1] - _PRODUCTS
    for c in range(len(sums)):
        mean, carried, squares = get(sums, c, _AHEAD), get(sums, c, _CARRIED), get(sums, c, _SQUARES)
        with_values, with_first, column = get(sums, c, _PRODUCTS), get(sums, c, _PRODUCTS + 1), table[c, start:stop]
        is_plain = fixed == 2 and c >= fixed  # as most are
        for t in range(len(column)):
            value = column[np.uint64(t)]
            surprise = spread64(value) - mean
            if not is_plain:
                surprise = spread64(0.0) if math.isnan(value) else surprise
                put(steps, t, _SURPRISE, surprise)
                if c < fixed:
                    put(steps, t, _WEIGHTED + c, surprise * get(steps, t, _PRECISION))
            mean, carried = (
                get(steps, t, _GAIN) * surprise + (lags[0] * mean + carried),
                get(steps, t, _CARRIED_GAIN) * surprise + lags[1] * mean,
            )
            squares += surprise * get(steps, t, _PRECISION) * surprise
            with_values += get(steps, t, _WEIGHTED) * surprise
            with_first += get(steps, t, _WEIGHTED + 1) * surprise
        put(sums, c, _AHEAD, mean)
        put(sums, c, _CARRIED, carried)
        put(sums, c, _SQUARES, squares)
        put(sums, c, _PRODUCTS, with_values)
        put(sums, c, _PRODUCTS + 1, with_first)
        for term in range(2, min(c, fixed)):
            product = get(sums, c, _PRODUCTS + term)
            for t in range(len(column)):
                product += get(steps, t, _WEIGHTED + term) * get(steps, t, _SURPRISE)
            put(sums, c, _PRODUCTS + term, product)
