"""The evidence for each shape, against the backgrounds.

The terms' coefficients have flat priors. They, a curve's coefficient and the noise's variance are integrated out.
"""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import kernel, part
from testbed.numerics.simd import (
    WIDTH,
    exp_of_negative,
    first_lane,
    get,
    larger,
    load,
    log,
    put,
    spread64,
    store,
    zero_matrices,
)
from testbed.statespace.features.background_filter import (
    BLOCK,
    PRODUCTS,
    SQUARE,
    WEIGHTED,
    filter_fixed,
    lags_of,
    multiply_curves,
    own_square,
)
from testbed.statespace.features.backgrounds import BACKGROUNDS, FIRST_CYCLING, LOG_CYCLE_ODDS, LOG_PRIOR, SYSTEMS
from testbed.statespace.features.shapes import UNLISTED, first_numbers

CURVE_SIZE = 3.0
"""The prior standard deviation of a curve's coefficient, in standard deviations of the background's yearly noise."""
ERROR_RATIOS = (3.0, 10.0, 30.0)
"""The ratios that are tried, of a noisy stretch's extra variance to the background's."""
_LEAST_SQUARES = 1e-12
_NEGLIGIBLE = 30.0
"""A difference between logs at which the smaller adds less than rounding does."""
_SPARE_LANES = -len(BACKGROUNDS) % WIDTH
_LOG_PRIOR = np.pad(LOG_PRIOR, (0, _SPARE_LANES), constant_values=-np.inf).reshape(1, -1, WIDTH)
_SYSTEMS = np.pad(SYSTEMS, ((0, 0), (0, _SPARE_LANES)), mode="edge").reshape(len(SYSTEMS), -1, WIDTH)
_BATCHES = _SYSTEMS.shape[1]


def known_squares(values: Floats, extra_error: Floats) -> Floats:
    """Where ``weigh_shapes`` remembers the listed curves' own squares, for all series with these gaps and errors."""
    return _known_squares(len(values), np.isnan(values).tobytes(), extra_error.tobytes(), threading.get_ident())


@lru_cache(maxsize=8)
def _known_squares(length: int, gaps: bytes, extra_error: bytes, thread: int) -> Floats:
    return np.zeros((first_numbers(length)[-1], _BATCHES, WIDTH))


@kernel
def weigh_shapes(
    table: Floats, starts: np.ndarray, extra_error: Floats, numbers: np.ndarray, known: Floats, stretch: bool
) -> tuple[Floats, np.ndarray, float, float]:
    """The evidence for the shapes that ``screen`` found. They follow the values and the terms in ``table``'s rows.

    For each kind, give the log of its shapes' summed Bayes factors, and which of them is best. The noisy stretch counts
    as a shape for each of ``ERROR_RATIOS``, and is left out unless ``stretch`` is true. Then give the log Bayes
    factor of the backgrounds that cycle over the steady ones, and the noise's variance in the likeliest.

    ``extra_error`` is in units of that variance. A curve's row of ``known_squares`` is at its place in ``numbers``.
    """
    fixed, curves, trials = len(table) - starts[-1], starts[-1] - 1, 1 + stretch * len(ERROR_RATIOS)
    length, df = table.shape[1], 1 - fixed
    for t in range(length):
        df += not math.isnan(table[0, t])
    error, lanes, averages = np.zeros(length), np.zeros(WIDTH), np.zeros(curves + trials)
    steps, sums = zero_matrices(length, WEIGHTED + fixed), zero_matrices(len(table) + BLOCK, PRODUCTS + fixed)
    logliks, variances = zero_matrices(curves + trials, _BATCHES), zero_matrices(trials, _BATCHES)
    for trial in range(trials):
        for t in range(length):
            error[t] = extra_error[t] + (ERROR_RATIOS[trial - 1] * table[-1, t] if trial else 0.0)
        row, count = (curves + trial, 0) if trial else (0, curves)
        for batch in range(_BATCHES):
            determinant = _fill_sums(table, error, numbers[:count], known, batch, steps, sums)
            deviance = determinant + _eliminate_terms(fixed, count, sums) - spread64(2.0) * get(_LOG_PRIOR, 0, batch)
            left = larger(get(sums, 0, SQUARE), spread64(_LEAST_SQUARES))
            put(variances, trial, batch, left / spread64(df))
            put(logliks, row, batch, spread64(-0.5) * (deviance + spread64(df) * log(left)))
            for curve in range(count):
                with_curve = _curve_deviance(left, sums, fixed + curve, df)
                put(logliks, 1 + curve, batch, spread64(-0.5) * (deviance + with_curve))
    by_row = logliks.reshape(len(logliks), _BATCHES * WIDTH)
    for row in range(len(by_row)):
        averages[row] = _log_sum_by_vectors(by_row[row], lanes)
    cycling = _log_sum(by_row[0, FIRST_CYCLING:])[0] - LOG_CYCLE_ODDS - _log_sum(by_row[0, :FIRST_CYCLING])[0]
    likeliest = _log_sum(by_row[0])[1]
    kinds = len(starts) - (2 if trials == 1 else 1)
    totals, best = np.zeros(kinds), np.zeros(kinds, np.int64)
    for kind in range(kinds):
        last = starts[kind + 1] if starts[kind] < curves else len(averages) - 1
        total, best[kind] = _log_sum(averages[1 + starts[kind] : 1 + last])
        totals[kind] = total - averages[0]
    return totals, best, cycling, variances[0, likeliest // WIDTH, likeliest % WIDTH]


@part
def _fill_sums(
    table: Floats, error: Floats, numbers: np.ndarray, known: Floats, batch: int, steps: Floats, sums: Floats
) -> Any:
    """Fill in the sums of the fixed columns, and of as many curves as have ``numbers``. Give log det V."""
    determinant = filter_fixed(table, error, _SYSTEMS, batch, steps, sums)
    fixed, lags = sums.shape[1] - PRODUCTS, lags_of(_SYSTEMS, batch)
    for curve in range(len(numbers)):
        listed = numbers[curve] != UNLISTED
        square = get(known, numbers[curve], batch) if listed else spread64(0.0)
        if first_lane(square) == 0:
            square = own_square(table, fixed + curve, lags, steps)
            if listed:
                put(known, numbers[curve], batch, square)
        put(sums, fixed + curve, SQUARE, square)
    if len(numbers):
        multiply_curves(table, len(numbers), lags, steps, sums)
    return determinant


@part
def _eliminate_terms(fixed: int, curves: int, sums: Floats) -> Any:
    """Gaussian elimination. Give the sum of the pivots' logs."""
    logs = spread64(0.0)
    for term in range(fixed - 1, 0, -1):
        inverse = spread64(1.0) / get(sums, term, SQUARE)
        logs += log(get(sums, term, SQUARE))
        for c in range(fixed + curves):
            if not term <= c < fixed:
                shared = get(sums, max(c, term), PRODUCTS + min(c, term))
                slope = shared * inverse
                put(sums, c, SQUARE, get(sums, c, SQUARE) - slope * shared)
                for other in range(PRODUCTS, PRODUCTS + min(c, term)):
                    put(sums, c, other, get(sums, c, other) - slope * get(sums, term, other))
    return logs


@part
def _curve_deviance(left: Any, sums: Floats, row: int, df: int) -> Any:
    """What stands in for ``df * log(left)`` once this curve is fitted too."""
    pivot, overlap = get(sums, row, SQUARE) + spread64(CURVE_SIZE**-2), get(sums, row, PRODUCTS)
    still_left = larger(left - overlap * overlap / pivot, spread64(_LEAST_SQUARES))
    return spread64(df) * log(still_left) + log(pivot * spread64(CURVE_SIZE**2))


@part
def _log_sum_by_vectors(logs: Floats, lanes: Floats) -> float:
    """``_log_sum`` of a whole number of vectors. ``lanes`` is overwritten."""
    tops, largest, sums, total = spread64(-np.inf), -np.inf, spread64(0.0), 0.0
    for first in range(0, len(logs), WIDTH):
        tops = larger(load(logs, first), tops)
    store(lanes, 0, tops)
    for lane in range(WIDTH):
        largest = max(largest, lanes[lane])
    for first in range(0, len(logs), WIDTH):
        sums += exp_of_negative(load(logs, first) - spread64(largest))
    store(lanes, 0, sums)
    for lane in range(WIDTH):
        total += lanes[lane]
    return largest + math.log(total)


@part
def _log_sum(logs: Floats) -> tuple[float, int]:
    """The log of the sum of what these are the logs of, and the place of the largest."""
    place, largest, total = 0, -np.inf, 0.0
    for i in range(len(logs)):
        if logs[i] > largest:
            place, largest = i, logs[i]
    for i in range(len(logs)):
        if logs[i] > largest - _NEGLIGIBLE:
            total += math.exp(logs[i] - largest)
    return largest + math.log(total), place
