"""A counter-based random stream for kernels: draw ``i`` depends only on the key and ``i``, so loops vectorise.

It is SplitMix64 (Steele, Lea and Flood 2014), whose ``i``-th output is a hash of ``key + i * gamma``. From
Python, ``bits`` and ``two_indices`` take an array of counters.
"""

from typing import Any

import numpy as np

from testbed.numerics.jit import inline, part

GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@part
def bits(key: np.uint64, counter: Any) -> np.uint64:
    """Sixty-four random bits."""
    return hashed(state_at(key, counter))


@part
def state_at(key: np.uint64, counter: int) -> np.uint64:
    """What is hashed for a draw. Adding ``GAMMA`` gives the next, which spares a long loop a third of its products."""
    return key + np.uint64(counter + 1) * GAMMA


@part
def hashed(z: np.uint64) -> np.uint64:
    """The bits that a state gives."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@part
def two_indices(key: np.uint64, counter: Any, size: int) -> tuple[Any, Any]:
    """Two independent draws from ``range(size)``, uniform to within ``size / 2**32``."""
    z, scale, half = bits(key, counter), np.uint64(np.uint32(size)), np.uint64(32)
    return np.uint32(((z >> half) * scale) >> half), np.uint32(((z & np.uint64(0xFFFFFFFF)) * scale) >> half)


@inline
def uniform(key: np.uint64, counter: int) -> float:
    """A draw from [0, 1)."""
    return (bits(key, counter) >> np.uint64(11)) * 2.0**-53
