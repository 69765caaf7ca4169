"""What the bootstrap needs of each resample: its projections on a basis, and its cross-products.

Fetching the drawn rows is the slow part, so two species are fetched as one pair of numbers.
"""

from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.counter import two_indices
from testbed.numerics.jit import part
from testbed.numerics.simd import (
    PAIRS,
    WIDTH,
    gather_pairs,
    get,
    put,
    rounded_product,
    split_pairs,
    spread64,
    swap_pairs,
    zero_matrices,
)

LANES = 256
"""How many resamples are drawn together. It is part of how they are numbered, so it decides the p-values."""
TILE = 32
"""How many resamples are summed at a time."""
_FEW, _MOST = 3, 5
"""How many projections a pass over the rows makes. A pair has that many regressors with one lag, and with two."""
_SQUARES, _PRODUCTS = _MOST, _MOST + 1


class Resampling(NamedTuple):
    """Where a tile of resamples is drawn and summed. The last two axes of each result run over its resamples."""

    projections: Floats
    """By species * regressors + regressor."""
    products: Floats
    """By species * all species + species, in the lower triangle."""
    picks: np.ndarray
    pairs: Floats
    weights: Floats
    passed: Floats


@part
def resampling_for(species: int, width: int, size: int) -> Resampling:
    """For tables with so many responses, regressors and times."""
    return Resampling(
        zero_matrices(species * width, TILE // WIDTH),
        zero_matrices(species * species, TILE // WIDTH),
        np.zeros((size + 1) * TILE, np.uint32),
        np.zeros((species * (species - 1) // 2, size, 2)),
        np.zeros(((width + _MOST - 1) // _MOST, size, _MOST)),
        zero_matrices(_PRODUCTS + 1, TILE // PAIRS),
    )


@part
def set_data(work: Resampling, residuals: Floats, basis: Floats) -> None:
    """Both have a column for each time."""
    for j in range(len(residuals)):
        for k in range(j):
            pair = j * (j - 1) // 2 + k
            for t in range(residuals.shape[1]):
                work.pairs[pair, t, 0], work.pairs[pair, t, 1] = residuals[k, t], residuals[j, t]
    for i in range(len(basis)):
        for t in range(basis.shape[1]):
            work.weights[i // _MOST, t, i % _MOST] = basis[i, t]


@part
def sum_tile(work: Resampling, species: int, first: int, key: np.uint64) -> None:
    """Fill in the results for the resamples from number ``first``. Number 0 is the data themselves."""
    projections, products, picks, pairs, weights, passed = work
    width = len(projections) // species
    _draw(picks, pairs.shape[1], first, key)
    for j in range(species):
        for k in range(j):
            wanted = width if k == j - 1 and (j % 2 or j == species - 1) else 0  # these pairs give every projection
            for done in range(0, max(wanted, 1), _MOST):
                count = min(wanted - done, _MOST)
                _pass(pairs[j * (j - 1) // 2 + k], picks, weights[done // _MOST], count, passed)
                for i in range(count):
                    _share_out(passed, i, projections, k * width + done + i, j * width + done + i)
            _share_out(passed, _SQUARES, products, k * species + k, j * species + j)
            _share_out(passed, _PRODUCTS, products, j * species + k, j * species + k)


@part
def _draw(picks: np.ndarray, size: int, first: int, key: np.uint64) -> None:
    """By time and resample, where the drawn row's pair lies. One draw gives two successive rows."""
    counter, two = first // LANES * LANES * (size + 4) + first % LANES, np.uint32(2)
    for t in range(0, size, 2):
        at = np.uint64(t * TILE)
        for lane in range(TILE):
            one, other = two_indices(key, counter + t * LANES + lane, size)
            picks[at + np.uint64(lane)], picks[at + np.uint64(lane + TILE)] = one * two, other * two
    if first == 0:
        for t in range(size):
            picks[t * TILE] = 2 * t


@part
def _pass(pairs: Floats, picks: np.ndarray, weights: Floats, count: int, passed: Floats) -> None:
    """A batch of resamples keeps a pair's sums in registers: its cross-products, and at least ``count`` projections."""
    for batch in range(TILE // PAIRS):
        a = b = c = d = e = squares = products = spread64(0.0)
        for t in range(len(weights)):
            drawn = gather_pairs(pairs, picks, t * TILE + batch * PAIRS)
            if count > 0:
                a += spread64(weights[t, 0]) * drawn
                b += spread64(weights[t, 1]) * drawn
                c += spread64(weights[t, 2]) * drawn
            if count > _FEW:
                d += spread64(weights[t, 3]) * drawn
                e += spread64(weights[t, 4]) * drawn
            squares += rounded_product(drawn, drawn)
            products += rounded_product(drawn, swap_pairs(drawn))
        put(passed, 0, batch, a)
        put(passed, 1, batch, b)
        put(passed, 2, batch, c)
        put(passed, 3, batch, d)
        put(passed, 4, batch, e)
        put(passed, _SQUARES, batch, squares)
        put(passed, _PRODUCTS, batch, products)


@part
def _share_out(passed: Floats, row: int, results: Floats, first_row: int, second_row: int) -> None:
    """Move a row of pairs to two rows of the results."""
    for batch in range(TILE // WIDTH):
        firsts, seconds = split_pairs(get(passed, row, 2 * batch), get(passed, row, 2 * batch + 1))
        put(results, first_row, batch, firsts)
        put(results, second_row, batch, seconds)
