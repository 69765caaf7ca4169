"""The lagged correlation of two series, and their effective sample sizes."""

from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats

_LEAST_VARIANCE = 1e-26
"""A series whose variance is a smaller share of its mean square is constant but for rounding."""
_LEAST_OVERLAP = 1e-9


class LaggedCorrelation(NamedTuple):
    """The correlation and the effective size are by replicate, and NaN where a series is constant."""

    pairs: int
    r: Floats
    effective_size: Floats


def lagged_correlation(cause: Floats, effect: Floats, lag: int, corrected: bool = False) -> LaggedCorrelation:
    """The correlation with the cause ``lag`` steps earlier. Time is the last axis, and replicates share their gaps.

    The ``corrected`` effective sample size N* has 1/N* = 1/N + (2/N) * sum of rho_x(j) rho_y(j) for j up to N/5, and is
    at most N. Each rho is the mean product of the standardised values that are j steps apart, which without gaps is
    Pyper and Peterman's estimator with the factor N/(N - j).
    """
    pair = np.array([cause[..., : max(cause.shape[-1] - lag, 0)], effect[..., lag:]])
    seen = ~np.isnan(pair).any(axis=tuple(range(pair.ndim - 1)))
    pairs, pair = int(np.count_nonzero(seen)), np.where(seen, pair, 0.0)
    with np.errstate(all="ignore"):
        centred = (pair - pair.sum(axis=-1, keepdims=True) / pairs) * seen
        squares = np.vecdot(centred, centred)
        squares[~(squares > _LEAST_VARIANCE * np.vecdot(pair, pair))] = np.nan
        scale = squares[0] * squares[1]
        r, inflation = np.vecdot(*centred) / np.sqrt(scale), 1.0
        for j in range(1, pairs // 5 + 1 if corrected else 0):
            if count := np.count_nonzero(seen[j:] & seen[:-j]):
                of_cause, of_effect = np.vecdot(centred[..., j:], centred[..., :-j])
                inflation += 2 * (pairs / count) ** 2 * of_cause * of_effect / scale
    return LaggedCorrelation(pairs, r, np.where(np.isnan(r), np.nan, pairs / np.maximum(inflation, 1.0)))


def effective_length(values: Floats) -> float:
    """Bartlett's (1935) number of independent values behind the correlation of two series: T / sum of rho_x rho_y."""
    seen = ~np.isnan(values)
    values = np.where(seen, values, 0.0)
    centred = (values - values.sum(axis=0) / seen.sum(axis=0)) * seen
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(values), axis=0)) ** 2, axis=0)
    overlap = covariances[:, 0] @ covariances[:, 1] / covariances[0].prod()
    return float(np.count_nonzero(seen) / 2 / max(overlap, _LEAST_OVERLAP))
