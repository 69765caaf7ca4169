"""The twins of ``numerics.correlation``."""

import numpy as np

from testbed.series import Floats

LEAST_OVERLAP = 1e-9


def lagged_correlation(values: Floats, cause: int, lag: int) -> tuple[int, float, float]:
    pair = np.array([values[: max(len(values) - lag, 0), cause], values[lag:, 1 - cause]])
    seen = ~np.isnan(pair).any(axis=0)
    pairs, complete = int(seen.sum()), pair[:, seen]
    with np.errstate(all="ignore"):
        if not pairs or not (complete.var(axis=1) > 1e-26 * (complete**2).mean(axis=1)).all():
            return pairs, np.nan, np.nan
    x, y = np.where(seen, (pair - complete.mean(axis=1, keepdims=True)) / complete.std(axis=1, keepdims=True), 0.0)
    inflation = 1.0
    for j in range(1, pairs // 5 + 1):
        if count := np.count_nonzero(seen[j:] & seen[:-j]):
            inflation += 2 * (x[j:] @ x[:-j] / count) * (y[j:] @ y[:-j] / count)
    return pairs, float(x @ y / pairs), float(pairs / max(inflation, 1.0))


def effective_length(values: Floats) -> float:
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    spectra = np.abs(np.fft.rfft(centred, 2 * len(values), axis=0)) ** 2
    covariances = np.fft.irfft(spectra, axis=0)
    overlap = covariances[:, 0] @ covariances[:, 1] / covariances[0].prod()
    return float(np.count_nonzero(~np.isnan(values)) / 2 / max(overlap, LEAST_OVERLAP))
