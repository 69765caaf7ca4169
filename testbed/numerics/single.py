"""Single-precision exp, log, normal tails and draws made of plain arithmetic, so that loops over particles vectorise.

A call to the C library's functions would make a loop scalar, and several times slower.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from testbed.numerics.counter import GAMMA, bits, hashed, state_at, two_indices
from testbed.numerics.jit import inline, inner_kernel
from testbed.numerics.simd import exp2

F: Any = np.float32
ZERO, HALF, ONE = F(0), F(0.5), F(1)
"""Constants that leave the precision of an expression to its other operands."""


@inline
def exp32(x: float) -> np.float32:
    """exp(x), held between 2**-126 and 2**127."""
    return exp2(min(F(x) * F(1 / math.log(2)), F(127)))


@inline
def log32(x: float) -> np.float32:
    """log(x) for a positive, normal float32."""
    word = F(x).view(np.int32)
    power = np.int32(np.int32(word - 0x3F3504F3) >> 23)  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    mantissa = np.int32(word - np.int32(power << 23)).view(F)
    s = (mantissa - F(1)) / (mantissa + F(1))
    q = s * s
    return s * (F(2) + q * (F(2 / 3) + q * (F(2 / 5) + q * (F(2 / 7) + q * F(2 / 9))))) + F(power) * F(math.log(2))


def _tail_series() -> tuple[np.float32, ...]:
    """log P(Z > x) + x**2 / 2 - log t is smooth in t = 3 / (3 + x). This interpolates it, in powers of 2 t - 1."""

    def rest(u: Any) -> Any:
        t = (u + 1) / 2
        return np.log(erfcx((3 / t - 3) / math.sqrt(2)) / (2 * t))

    return tuple(map(F, chebyshev.cheb2poly(chebyshev.chebinterpolate(rest, 10))[::-1]))


_TAIL = _tail_series()


@inline
def log_tail32(x: float) -> np.float32:
    """log P(Z > x) for a standard normal, and x >= 0."""
    t = F(3) / (F(3) + x)
    u, total = F(2) * t - ONE, ZERO
    for coefficient in _TAIL:
        total = total * u + coefficient
    return total + log32(t) - HALF * x * x


@inline
def _halves(word: np.uint64) -> tuple[np.int32, np.int32]:
    return np.int32(word >> np.uint64(33)), np.int32(word)


@inline
def two_normals(word: np.uint64) -> tuple[np.float32, np.float32]:
    """Box and Muller's transform of 64 random bits. The radius takes 31, so no draw passes 6.66."""
    high, low = _halves(word)
    return _on_circle(_squared_radius(high), low)


@inline
def _squared_radius(high: np.int32) -> np.float32:
    return F(F(-2) * log32((F(high) + F(0.5)) * F(2.0**-31)))


@inline
def _on_circle(squared_radius: np.float32, low: np.int32) -> tuple[np.float32, np.float32]:
    radius = np.sqrt(squared_radius)
    x = F(np.int32(low | 3)) * F(math.pi / 4 * 2.0**-31)  # within 45 degrees of an axis; the last two bits pick which
    q = x * x
    sine = x * (F(1) + q * (F(-1 / 6) + q * (F(1 / 120) + q * F(-1 / 5040))))
    cosine = F(1) + q * (F(-1 / 2) + q * (F(1 / 24) + q * (F(-1 / 720) + q * F(1 / 40320))))
    radius = -radius if low & 1 else radius
    return radius * (sine if low & 2 else cosine), radius * (cosine if low & 2 else sine)


@inner_kernel
def fill_normals(out: np.ndarray, key: np.uint64, counter: int) -> int:
    """Fill a contiguous array with independent standard normals, and return the next unused counter."""
    return _fill(out.ravel(), key, counter)


@inner_kernel
def fill_mirrored(out: np.ndarray, key: np.uint64, counter: int) -> int:
    """As ``fill_normals`` at half the cost: one half of each row is minus the other, turned by a random shift.

    Every particle still gets a standard normal that is independent of the past, so a filter's likelihood stays unbiased.
    The shift gives it a new partner at each step, so that over several steps the paths are all but independent.
    """
    pairs = out.shape[1] // 2
    for j in range(len(out)):
        drawn, mirror = out[j, pairs:], out[j, :pairs]
        counter = _fill(drawn, key, counter) + 1
        shift = np.int64(two_indices(key, counter - 1, pairs)[0])
        late, rest = drawn[shift:], mirror[pairs - shift :]
        for i in range(pairs - shift):
            mirror[i] = -late[i]
        for i in range(shift):
            rest[i] = -drawn[i]
    return counter


@inline
def _fill(flat: np.ndarray, key: np.uint64, counter: int) -> int:
    half = len(flat) // 2
    first, second = flat[:half], flat[half:]
    if flat.itemsize == 4:  # short loops overlap their passes better, and the last two get vectors twice as wide
        high, low, state = first.view(np.int32), second.view(np.int32), state_at(key, counter)
        for i in range(half):
            high[i], low[i] = _halves(hashed(state))
            state += GAMMA
        for i in range(half):
            first[i] = _squared_radius(F(first[i]).view(np.int32))
        for i in range(half):
            first[i], second[i] = _on_circle(first[i], F(second[i]).view(np.int32))
    else:
        for i in range(half):
            first[i], second[i] = two_normals(bits(key, counter + i))
    if len(flat) % 2:
        second[half] = two_normals(bits(key, counter + half))[0]
    return counter + half + 1
