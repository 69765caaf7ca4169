"""The lagged correlation of two series, and their effective sample sizes."""

import math

import numpy as np

from testbed.numerics.jit import kernel, with_twin
from testbed.numerics.plain import correlation as plain
from testbed.series import Floats


@with_twin(plain.lagged_correlation)
@kernel
def lagged_correlation(values: Floats, cause: int, lag: int) -> tuple[int, float, float]:
    """The number of pairs N, their correlation, and the effective sample size N*, which is at most N.

    1/N* = 1/N + (2/N) * sum of rho_x(j) rho_y(j) for j up to N/5. Each rho is the mean product of the standardised
    values that are j steps apart, which without gaps is Pyper and Peterman's estimator with the factor N/(N - j).
    """
    span = max(len(values) - lag, 0)
    pair, seen = np.zeros((2, span)), np.zeros(span)
    pairs = 0
    for t in range(span):
        x, y = values[t, cause], values[t + lag, 1 - cause]
        if not (math.isnan(x) or math.isnan(y)):
            pair[0, t], pair[1, t], seen[t] = x, y, 1.0
            pairs += 1
    for side in range(2):
        mean, square, spread = 0.0, 0.0, 0.0
        for t in range(span):
            mean += pair[side, t] / pairs
        for t in range(span):
            square += pair[side, t] ** 2
            pair[side, t] = (pair[side, t] - mean) * seen[t]
            spread += pair[side, t] ** 2
        if not spread > 1e-26 * square:
            return pairs, np.nan, np.nan
        for t in range(span):
            pair[side, t] *= math.sqrt(pairs / spread)
    r, inflation = 0.0, 1.0
    for t in range(span):
        r += pair[0, t] * pair[1, t] / pairs
    for j in range(1, pairs // 5 + 1):
        count, first, second = 0.0, 0.0, 0.0
        for t in range(span - j):
            count += seen[t] * seen[t + j]
            first += pair[0, t] * pair[0, t + j]
            second += pair[1, t] * pair[1, t + j]
        if count > 0:
            inflation += 2.0 * first * second / count**2
    return pairs, r, pairs / max(inflation, 1.0)


@kernel
def lagged_correlations(stack: Floats, cause: int, lag: int) -> tuple[Floats, Floats]:
    """The correlation and the effective sample size of each pair in a stack."""
    correlations, sizes = np.empty(len(stack)), np.empty(len(stack))
    for replicate in range(len(stack)):
        _, correlations[replicate], sizes[replicate] = lagged_correlation(stack[replicate], cause, lag)
    return correlations, sizes


@with_twin(plain.effective_length)
@kernel
def effective_length(values: Floats) -> float:
    """Bartlett's (1935) number of independent values behind the correlation of two series: T / sum of rho_x rho_y."""
    length, centred, count = len(values), np.zeros((2, len(values))), 0
    for side in range(2):
        total, seen = 0.0, 0
        for t in range(length):
            if not math.isnan(values[t, side]):
                total, seen = total + values[t, side], seen + 1
        for t in range(length):
            if not math.isnan(values[t, side]):
                centred[side, t] = values[t, side] - total / seen
        count += seen
    at_lag_zero, overlap = 0.0, 0.0
    for lag in range(length):
        first, second = 0.0, 0.0
        for t in range(length - lag):
            later = np.uint64(t + lag)
            first += centred[0, t] * centred[0, later]
            second += centred[1, t] * centred[1, later]
        at_lag_zero, overlap = (at_lag_zero, overlap + 2 * first * second) if lag else (first * second, first * second)
    return count / 2 / max(overlap / at_lag_zero, plain.LEAST_OVERLAP)
