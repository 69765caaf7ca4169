"""Double-precision exp and log made of plain arithmetic, so that loops over them vectorise.

They are good to about 15 digits, as derivatives by differences need. ``single`` has faster ones.
"""

import math

import numpy as np

from testbed.numerics.jit import inline

_LOG_2 = math.log(2)
EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))
ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def exp64(x: float) -> float:
    """exp(x), with x held between -200 and 200, so that the result can be squared."""
    x = min(max(x, -200.0), 200.0)
    power = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, total = x - power * _LOG_2, 0.0
    for coefficient in EXP_SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.int64(power) + 1023) << 52).view(np.float64)


@inline
def log64(x: float) -> float:
    """log(x) for a positive, normal number. Anything else gives NaN."""
    word = np.float64(x).view(np.int64)
    power = (word - ROOT_OF_HALF) >> 52  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    mantissa = np.int64(word - (power << 52)).view(np.float64)
    s, total = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in LOG_SERIES:
        total = total * (s * s) + coefficient
    return s * total + power * _LOG_2 if (x > 1e-300) & (x < np.inf) else np.nan
