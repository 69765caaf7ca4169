"""Weighing a swarm, and drawing its next generation."""

import math

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import inner_kernel
from testbed.numerics.single import exp32

_LANES = 64
_POINT = 32  # the binary point of the integers that count copies


@inner_kernel
def weigh(weights: Floats, x: Floats, out: Floats) -> float:
    """Turn log weights into weights whose largest is 1, fill a row of a ``Sweep``, and return their sum."""
    top = _largest_finite(weights)
    if top == -np.inf:
        out[0], out[1] = -np.inf, 0.0
        return 0.0
    total, square = 0.0, 0.0
    for i in range(len(weights)):
        gap = np.float32(weights[i] - top)
        weight = exp32(gap)
        weights[i] = weight if (gap > np.float32(-60)) & (gap <= np.float32(0)) else np.float32(0)  # NaN gets 0
    for i in range(len(weights)):
        total += weights[i]
        square += np.float64(weights[i]) ** 2
    out[0], out[1] = top + math.log(total / len(weights)), total * total / square
    for j in range(len(x)):
        mean, row = 0.0, x[j]
        for i in range(len(weights)):
            term = weights[i] * row[i]
            mean += term if weights[i] > 0 else weights[i]
        out[2 + j] = mean / total
    return total


@inner_kernel
def _largest_finite(values: Floats) -> float:
    """Lanes keep maxima of their own, because a single running maximum does not vectorise."""
    tops = np.full(_LANES, -np.inf, values.dtype)
    for start in range(0, len(values), _LANES):
        part = values[start : start + _LANES]
        for i in range(len(part)):
            value, top = part[i], tops[i]
            tops[i] = value if (value > top) & (value - value == 0) else top
    top = tops[0]
    for value in tops:
        top = max(top, value)
    return top


@inner_kernel
def systematic(weights: Floats, total: float, u: float, ancestors: np.ndarray) -> None:
    """Systematic resampling, without a branch to mispredict. ``ancestors`` has one spare element at its end."""
    count = len(weights)
    last = count - 1
    while weights[last] == 0:
        last -= 1
    copies, scale = np.empty(count, np.uint64), count / total * 2.0**_POINT
    for i in range(count):
        copies[i], ancestors[i] = np.int64(weights[i] * scale), 0
    reached, most = np.uint64(u * 2.0**_POINT), np.uint64(count)
    for i in range(last):  # mark where each particle's copies begin: one with none is overwritten by the next
        reached += copies[i]
        ancestors[min(reached >> np.uint64(_POINT), most)] = i + 1
    latest = np.uint32(0)
    for i in range(count):
        latest = max(latest, ancestors[i])
        ancestors[i] = latest


@inner_kernel
def select(rows: Floats, ancestors: np.ndarray, spare: Floats) -> None:
    """Replace each column by its ancestor."""
    for j in range(len(rows)):
        row = rows[j]
        for i in range(len(spare)):
            spare[i] = row[i]
        for i in range(len(spare)):
            row[i] = spare[ancestors[i]]
