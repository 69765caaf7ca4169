"""How far a rate could move before a comparison with its baseline would notice."""

from itertools import count as count_from

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import hypergeom

from testbed.numerics import Floats

USUAL_SIZE, BROKEN_SIZE = 0.05, 0.15
"""Replicates are too few if a type-I error could go from the one to the other, and pass."""


def passing_range(count: ArrayLike, total: ArrayLike, new_total: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """The lowest and highest rates, in ``new_total`` replicates, that pass beside ``count`` of ``total``.

    A rate fails when a tail of Fisher's exact test is at most half of ``level``. That is the two-sided test itself
    when both totals are equal, and close to it otherwise.
    """
    count, total, new_total = (np.asarray(each, np.int64) for each in np.broadcast_arrays(count, total, new_total))
    highest = _highest_passing(count, total, new_total, level)
    lowest = new_total - _highest_passing(total - count, total, new_total, level)
    return lowest / new_total, highest / new_total


def _highest_passing(count: np.ndarray, total: np.ndarray, new_total: np.ndarray, level: float) -> np.ndarray:
    passes, fails = count * new_total // total, new_total + 1
    while (fails - passes > 1).any():
        middle = (passes + fails) // 2
        noticed = hypergeom.sf(middle - 1, total + new_total, count + middle, new_total) <= level / 2
        passes, fails = np.where(noticed, passes, middle), np.where(noticed, middle, fails)
    return passes


def highest_passing_size(total: ArrayLike, new_total: ArrayLike, level: float) -> Floats:
    """How high a type-I error that was nominal could get, and pass."""
    return passing_range(np.rint(USUAL_SIZE * np.asarray(total)), total, new_total, level)[1]


def replicates_needed(level: float) -> int:
    """The replicates, in round hundreds on each side, at which they are no longer too few."""
    return next(total for total in count_from(100, 100) if highest_passing_size(total, total, level) < BROKEN_SIZE)
