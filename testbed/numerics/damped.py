"""The statistic of mar-calibrated, for many series at once. They lie side by side in "lanes", the innermost axis.

It is MAR's T log(RSS0 / RSS1) on smoothed lags, divided by a factor that grows with the signs of a spurious regression.
A bootstrap errs by as much as its statistic depends on the parameters that it had to estimate. The factor takes out most
of the dependence on persistence and observation error, which short series estimate badly.
"""

import math

import numpy as np

from testbed.numerics.jit import kernel
from testbed.series import Floats

TREND_WEIGHT, ECHO_WEIGHT = 1.5, 0.5  # chosen by simulation: see reports/calibration.md


@kernel
def damped_statistics(path: Floats, times: np.ndarray, carried: np.ndarray, smoothing: float, order: int) -> Floats:
    """The statistics of the prey's equation and the predator's, for each lane of ``path[time, species, lane]``.

    The other species' lags keep the share ``smoothing`` of their value at the time before, wherever ``carried`` says
    that there was one. A species' own lags keep half that share.
    """
    lanes, size = path.shape[2], len(times)
    own, other = _smoothed(path, carried, smoothing / 2), _smoothed(path, carried, smoothing)
    out, memory, trend = np.empty((2, lanes)), np.ones(lanes), np.ones(lanes)
    table = np.empty((2 * order + 1, size, lanes))  # own lags, the other's lags, then the response
    for j in range(2):
        for lag in range(order):
            _centre(own, j, times - 1 - lag, table[lag])
            _centre(other, 1 - j, times - 1 - lag, table[order + lag])
        left = table[-1]
        _centre(path, j, times, left)
        total, along = _dot(left, left), _along_time(left, times)
        _project_out(table, 0, order)
        null = _dot(left, left)
        _project_out(table, order, 2 * order)
        full, echo = _dot(left, left), _echo(left, times)
        for lane in range(lanes):
            memory[lane] *= 1 - null[lane] / total[lane]
            trend[lane] *= along[lane] ** 2 / total[lane]
            out[j, lane] = size * math.log(null[lane] / full[lane]) / (1 + ECHO_WEIGHT * echo[lane] / full[lane])
    for j in range(2):
        for lane in range(lanes):
            out[j, lane] /= 1 + memory[lane] ** 2 + TREND_WEIGHT * trend[lane]
    return out


@kernel
def _smoothed(path: Floats, carried: np.ndarray, share: float) -> Floats:
    past = path.copy()
    for t in range(1, len(path)):
        if carried[t]:
            for j in range(2):
                now, before = past[t, j], past[t - 1, j]
                for lane in range(len(now)):
                    now[lane] += share * (before[lane] - now[lane])
    return past


@kernel
def _centre(path: Floats, species: int, times: np.ndarray, out: Floats) -> None:
    means = np.zeros(out.shape[1])
    for t in times:
        for lane in range(len(means)):
            means[lane] += path[t, species, lane]
    share = 1 / len(times)
    for row in range(len(times)):
        values = path[times[row], species]
        for lane in range(len(means)):
            out[row, lane] = values[lane] - share * means[lane]


@kernel
def _dot(left: Floats, right: Floats) -> Floats:
    total = np.zeros(left.shape[1])
    for row in range(len(left)):
        for lane in range(len(total)):
            total[lane] += left[row, lane] * right[row, lane]
    return total


@kernel
def _along_time(values: Floats, times: np.ndarray) -> Floats:
    """Each lane's projection on a straight line of unit length."""
    line, total = times - times.mean(), np.zeros(values.shape[1])
    for row in range(len(times)):
        for lane in range(len(total)):
            total[lane] += line[row] * values[row, lane]
    return total / math.sqrt((line * line).sum())


@kernel
def _echo(values: Floats, times: np.ndarray) -> Floats:
    """The sum of products of values one step apart."""
    total = np.zeros(values.shape[1])
    for row in range(1, len(times)):
        if times[row] == times[row - 1] + 1:
            for lane in range(len(total)):
                total[lane] += values[row, lane] * values[row - 1, lane]
    return total


@kernel
def _project_out(table: Floats, first: int, last: int) -> None:
    """Take these variables out of all that follow them, by modified Gram-Schmidt."""
    for i in range(first, last):
        variable = table[i]
        norm = _dot(variable, variable)
        for k in range(i + 1, len(table)):
            later = table[k]
            slope = _dot(variable, later) / norm
            for row in range(len(later)):
                for lane in range(len(slope)):
                    later[row, lane] -= slope[lane] * variable[row, lane]
