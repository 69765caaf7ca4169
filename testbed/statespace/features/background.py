"""The ordinary fluctuation that a feature must stand out of, and the evidence for a curve against it.

A background is an autoregression of order 1 or 2, observed with error. Likelihoods are averaged over a grid of them, so a
persistent series has to do much more than a quiet one before it counts as trending.
"""

import math
from itertools import product

import numpy as np

from testbed.numerics.jit import compact_kernel, part
from testbed.numerics.simd import WIDTH, exp_of_negative, larger, load, spread64, store
from testbed.series import Floats
from testbed.statespace.features.background_filter import marginal_likelihoods

ERROR_RATIOS = (3.0, 10.0, 30.0)
"""Those that are tried, of a noisy stretch's extra variance to the background's."""
_CYCLE_CHANCE = 0.3
_NEGLIGIBLE = 30.0
"""A difference between logs at which the smaller adds less than rounding does."""

_STEADY = list(product((-0.7, -0.3, 0, 0.3, 0.5, 0.7, 0.82, 0.9, 0.96, 0.995), (0.0,), (0, 0.3, 0.65)))
_CYCLING = list(product((-0.6, 0, 0.4, 0.65, 0.8, 0.9, 0.96), (-0.45, -0.7, -0.9), (0, 0.5)))
BACKGROUNDS = np.array(_STEADY + _CYCLING)
"""A row for each: its partial autocorrelations at lags 1 and 2, and the share of error in error + shock variance."""
_PRIOR = [(1 - _CYCLE_CHANCE) / len(_STEADY)] * len(_STEADY) + [_CYCLE_CHANCE / len(_CYCLING)] * len(_CYCLING)
_LOG_PRIOR = np.pad(np.log(_PRIOR), (0, -len(_PRIOR) % WIDTH), constant_values=-np.inf)  # spare lanes count for nothing
_FIRST_CYCLING, _LOG_CYCLE_ODDS = len(_STEADY), math.log(_CYCLE_CHANCE / (1 - _CYCLE_CHANCE))


@compact_kernel
def weigh_shapes(table: Floats, starts: np.ndarray, extra_error: Floats) -> tuple[Floats, np.ndarray, float, float]:
    """The evidence for the shapes that ``screen`` found. They follow the values and the terms in ``table``'s rows.

    For each kind, give the log of its shapes' summed Bayes factors, and which of them is best. The noisy stretch counts
    as a shape for each of ``ERROR_RATIOS``, and is left out if there is ``extra_error`` already. Then give the log Bayes
    factor of the backgrounds that cycle over the steady ones, and the noise's variance in the likeliest.
    """
    fixed, curves, trials = len(table) - starts[-1], starts[-1] - 1, 1 + len(ERROR_RATIOS)
    averages, error, lanes = np.zeros(curves + trials), np.zeros(len(extra_error)), np.zeros(WIDTH)
    for t in range(len(error)):
        trials = 1 if extra_error[t] else trials
    cycling = variance = 0.0
    for trial in range(trials):
        for t in range(len(error)):
            error[t] = ERROR_RATIOS[trial - 1] * table[-1, t] if trial else extra_error[t]
        logliks, variances = marginal_likelihoods(table[: fixed if trial else -1], fixed - 1, error, BACKGROUNDS)
        for row in range(len(logliks)):
            for first in range(0, len(_LOG_PRIOR), WIDTH):
                at = row * len(_LOG_PRIOR) + first
                store(logliks, at, load(logliks, at) + load(_LOG_PRIOR, first))
            averages[curves + trial if trial else row] = _log_sum_by_vectors(logliks[row], lanes)
        if trial == 0:
            cycling = _log_sum(logliks[0, _FIRST_CYCLING:])[0] - _LOG_CYCLE_ODDS
            cycling -= _log_sum(logliks[0, :_FIRST_CYCLING])[0]
            variance = variances[_log_sum(logliks[0])[1]]
    kinds = len(starts) - (2 if trials == 1 else 1)
    totals, best = np.zeros(kinds), np.zeros(kinds, np.int64)
    for kind in range(kinds):
        last = starts[kind + 1] if starts[kind] < curves else len(averages) - 1
        total, best[kind] = _log_sum(averages[1 + starts[kind] : 1 + last])
        totals[kind] = total - averages[0]
    return totals, best, cycling, variance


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
