"""The products of a series, its terms and some curves, against the background in each lane.

With V the background's covariance, the product of two columns is a' V^-1 b. The values and the terms are *fixed*, and
pass through a Kalman filter and back, which gives V^-1 times each. A curve's products with those are then plain sums.
Only its own square needs the filter, and that does not depend on the values, so it can be remembered.
"""

import math
from typing import Any

from testbed.numerics import Floats
from testbed.numerics.jit import part
from testbed.numerics.simd import get, put, spread64, sum_of_logs, with_factor

SQUARE, PRODUCTS = range(2)
"""A column's row of ``sums`` holds its square, and then its product with each fixed column before it."""
_GAIN, _CARRIED_GAIN, _PRECISION, _INNOVATION, WEIGHTED = range(5)
"""A time's row of ``steps``: two gains, an innovation with its precision, and each fixed column's innovation times that."""
BLOCK = 4
"""How many curves are multiplied at a time. ``sums`` needs spare rows to fill the last block."""
_FACTORS_IN_A_LOG = 64

_Two = tuple[Any, Any]
_Three = tuple[Any, Any, Any]


@part
def _step_covariance(covariance: _Three, precision: Any, lags: _Two, shock: Any) -> tuple[_Two, _Three]:
    """The gains of the two means, and the next ``covariance``. ``precision`` is the innovation's, or 0 in a gap.

    The means are the next value's, and what the last value adds to the one after. ``covariance`` holds the variance of the
    first's error, their covariance, and the variance of the second's.
    """
    ahead, shared, carried = covariance
    with_ahead, with_carried = lags[0] * ahead + shared, lags[1] * ahead  # the next errors' covariances with this one
    gain, carried_gain = with_ahead * precision, with_carried * precision
    return (gain, carried_gain), (
        lags[0] * (with_ahead + shared) + (carried + shock) - gain * with_ahead,
        (lags[1] - carried_gain) * with_ahead,
        (lags[1] - carried_gain) * with_carried,
    )


@part
def _step_means(value: Any, means: _Two, gains: _Two, lags: _Two) -> tuple[Any, _Two]:
    """A value's innovation, and the next two means."""
    innovation = value - means[0]
    return innovation, (
        gains[0] * innovation + (lags[0] * means[0] + means[1]),
        gains[1] * innovation + lags[1] * means[0],
    )


@part
def filter_fixed(table: Floats, extra_error: Floats, systems: Floats, batch: int, steps: Floats, sums: Floats) -> Any:
    """Fill ``steps``, and the fixed columns' ``sums``, and give log det V. ``table`` has a column in each row.

    The values and the first term go along with the variances, whose every step must wait for a division.
    """
    zero, one, lags = spread64(0.0), spread64(1.0), lags_of(systems, batch)
    shock, error = get(systems, 2, batch), get(systems, 3, batch)
    covariance, logs = (get(systems, 4, batch), get(systems, 5, batch), get(systems, 6, batch)), (zero, one)
    of_values = of_term = zero, zero
    values_square = term_square = product = zero
    for t in range(len(steps)):
        seen = not math.isnan(table[0, t])
        variance = covariance[0] + (error + spread64(extra_error[t])) if seen else one
        precision = one / variance if seen else zero
        gains, covariance = _step_covariance(covariance, precision, lags, shock)
        logs = with_factor(logs, variance, t, _FACTORS_IN_A_LOG)
        in_values, of_values = _step_means(spread64(table[0, t] if seen else 0.0), of_values, gains, lags)
        in_term, of_term = _step_means(spread64(table[1, t]), of_term, gains, lags)
        values_square += in_values * precision * in_values
        term_square += in_term * precision * in_term
        product += in_values * precision * in_term
        put(steps, t, _GAIN, gains[0])
        put(steps, t, _CARRIED_GAIN, gains[1])
        put(steps, t, _PRECISION, precision)
        put(steps, t, WEIGHTED, in_values * precision)
        put(steps, t, WEIGHTED + 1, in_term * precision)
    put(sums, 0, SQUARE, values_square)
    put(sums, 1, SQUARE, term_square)
    put(sums, 1, PRODUCTS, product)
    for term in range(2, steps.shape[1] - WEIGHTED):
        put(sums, term, SQUARE, own_square(table, term, lags, steps))
        for t in range(len(steps)):
            put(steps, t, WEIGHTED + term, get(steps, t, _INNOVATION) * get(steps, t, _PRECISION))
        for earlier in range(term):
            product = zero
            for t in range(len(steps)):
                product += get(steps, t, WEIGHTED + earlier) * get(steps, t, _INNOVATION)
            put(sums, term, PRODUCTS + earlier, product)
    return sum_of_logs(logs)


@part
def lags_of(systems: Floats, batch: int) -> _Two:
    return get(systems, 0, batch), get(systems, 1, batch)


@part
def own_square(table: Floats, row: int, lags: _Two, steps: Floats) -> Any:
    """The square of one column, whose innovations are left in ``steps``."""
    square = spread64(0.0)
    means = square, square
    for t in range(len(steps)):
        gains = get(steps, t, _GAIN), get(steps, t, _CARRIED_GAIN)
        innovation, means = _step_means(spread64(table[row, t]), means, gains, lags)
        square += innovation * get(steps, t, _PRECISION) * innovation
        put(steps, t, _INNOVATION, innovation)
    return square


@part
def multiply_curves(table: Floats, curves: int, lags: _Two, steps: Floats, sums: Floats) -> None:
    """Fill in the products of the ``curves``, which follow the fixed columns, with those."""
    fixed = steps.shape[1] - WEIGHTED
    last = fixed + curves - 1
    for column in range(fixed):
        _pass_back(WEIGHTED + column, lags, steps)
        for row in range(fixed, last + 1, BLOCK):
            first, second = table[row], table[min(row + 1, last)]
            third, fourth = table[min(row + 2, last)], table[min(row + 3, last)]
            a = b = c = d = spread64(0.0)
            for t in range(len(steps)):
                weight = get(steps, t, WEIGHTED + column)
                a += weight * spread64(first[t])
                b += weight * spread64(second[t])
                c += weight * spread64(third[t])
                d += weight * spread64(fourth[t])
            put(sums, row, PRODUCTS + column, a)
            put(sums, row + 1, PRODUCTS + column, b)
            put(sums, row + 2, PRODUCTS + column, c)
            put(sums, row + 3, PRODUCTS + column, d)


@part
def _pass_back(place: int, lags: _Two, steps: Floats) -> None:
    """Turn a column's weighted innovations into V^-1 times the column, by the transpose of ``_step_means``."""
    ahead = carried = spread64(0.0)
    for t in range(len(steps) - 1, -1, -1):
        found = get(steps, t, place) + get(steps, t, _CARRIED_GAIN) * carried + get(steps, t, _GAIN) * ahead
        ahead, carried = lags[1] * carried + lags[0] * ahead - found, ahead
        put(steps, t, place, found)
