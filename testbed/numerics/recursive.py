"""The recursive bootstrap of mar-calibrated: many series at once, simulated from a VAR with observation error."""

import numpy as np

from testbed.numerics.damped import damped_statistics
from testbed.numerics.jit import kernel
from testbed.numerics.single import fill_normals
from testbed.series import Floats

BURN_IN = 40
_LANES = 64


@kernel
def simulated_statistics(
    coefficients: Floats,
    root: Floats,
    errors: Floats,
    times: np.ndarray,
    carried: np.ndarray,
    smoothing: float,
    count: int,
    key: np.uint64,
) -> Floats:
    """Both directions' statistics for ``count`` series, each observed at the rows that ``times`` and their lags use.

    ``root`` is the shocks' Cholesky factor, and ``errors`` holds the two standard deviations of observation error.
    """
    order, out, counter = len(coefficients), np.empty((2, count)), 0
    normals, path = np.empty((2, _LANES), np.float32), np.empty((BURN_IN + times[-1] + 1, 2, _LANES))
    for start in range(0, count, _LANES):
        for t in range(len(path)):
            counter = fill_normals(normals, key, counter)
            for j in range(2):
                now, first, second = path[t, j], root[j, 0], root[j, 1]
                for lane in range(_LANES):
                    now[lane] = first * normals[0, lane] + second * normals[1, lane]
                for lag in range(min(order, t)):
                    before, first, second = path[t - 1 - lag], coefficients[lag, j, 0], coefficients[lag, j, 1]
                    for lane in range(_LANES):
                        now[lane] += first * before[0, lane] + second * before[1, lane]
        for t in range(BURN_IN, len(path)):
            counter = fill_normals(normals, key, counter)
            for j in range(2):
                now, sd = path[t, j], errors[j]
                for lane in range(_LANES):
                    now[lane] += sd * normals[j, lane]
        found = damped_statistics(path[BURN_IN:], times, carried, smoothing, order)
        for j in range(2):
            for lane in range(min(_LANES, count - start)):
                out[j, start + lane] = found[j, lane]
    return out
