"""Likelihood-ratio tests between nested regressions of two blocks of species, with a fixed-regressor bootstrap.

With the regressors fixed, a resample needs no refit: its residual cross-products follow from its projection on one
orthonormal basis. All three hypotheses resample the same null residuals, so they share every draw and projection.
Resamples lie side by side in vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import kernel, part
from testbed.numerics.regression import TOLERANCE, orthonormalized
from testbed.numerics.resampled_sums import TILE, Resampling, resampling_for, set_data, sum_tile
from testbed.numerics.simd import WIDTH, count_between, get, nan_unless_above, put, spread64, zero_matrices

FINE, COLLINEAR, EXACT_FIT = range(3)
ROUNDING = 1e-13
"""The share of a resample's squares below which nothing is left. If a species is long absent, a resample of it can be constant."""
TIE = 1e-9
"""How near to the data's a resample's ratio counts as equal, and so as extreme. A long absence can make exact ties too."""
_NULL, _ALTERNATIVE = range(2)


class _Forms(NamedTuple):
    """The forms F for which two residual vectors have the product ``e1 . e2 - z1 F z2``, with z the projections.

    They are indexed by model and pair: 0 for two prey, 1 for a predator and a prey, and 2 for two predators. Most of
    their entries are zero, so only the others are listed.
    """

    counts: np.ndarray
    values: Floats
    rows: np.ndarray
    columns: np.ndarray


def block_tests(
    table: Floats, n_prey: int, masks: np.ndarray, resamples: int = 0, key: Any = 0
) -> tuple[Any, Floats, Floats]:
    """Test the prey's equations, the predators', and both. Return a status, three statistics and three p-values.

    ``table`` holds the regressors, then the responses. ``masks[model, block]`` marks the regressors of the prey (block
    0) or the predators (1) under the null (model 0) or the alternative (1). With a leading axis of replicates on the
    table and its key, each result has one too.
    """
    replicates, tables = table.shape[:-2], np.ascontiguousarray(table).reshape(-1, *table.shape[-2:])
    statuses, statistics, p_values = _test_each(tables, n_prey, masks, resamples, np.array(key, np.uint64, ndmin=1))
    return statuses.reshape(replicates), statistics.reshape(*replicates, 3), p_values.reshape(*replicates, 3)


@kernel
def _test_each(
    tables: Floats, n_prey: int, masks: np.ndarray, resamples: int, keys: np.ndarray
) -> tuple[np.ndarray, Floats, Floats]:
    statuses = np.empty(len(tables), np.int64)
    statistics, p_values = np.zeros((len(tables), 3)), np.ones((len(tables), 3))
    width, size = masks.shape[2], tables.shape[2]
    species = tables.shape[1] - width
    work, residuals = resampling_for(species, width, size), np.zeros((species, size))
    scratch = zero_matrices(species, species), zero_matrices(species, species), zero_matrices(3, TILE // WIDTH)
    listed = 2, 3, width * width
    forms = _Forms(np.zeros((2, 3), np.int64), np.zeros(listed), np.zeros(listed, np.int64), np.zeros(listed, np.int64))
    for i in range(len(tables)):
        basis, weights = orthonormalized(tables[i])
        statuses[i] = _status(weights, width)
        if statuses[i] == FINE:
            left_over = _residual_makers(weights, masks)
            _null_residuals(basis, weights, left_over, n_prey, residuals)
            set_data(work, residuals, basis[:width])
            _fill_forms(left_over, forms)
            statuses[i] = _rank(work, forms, n_prey, resamples, keys[i], scratch, statistics[i], p_values[i])
    return statuses, statistics, p_values


@part
def _status(weights: Floats, width: int) -> int:
    for i in range(len(weights)):
        if weights[i, i] == 0.0:
            return COLLINEAR if i < width else EXACT_FIT
    return FINE


@part
def _null_residuals(basis: Floats, weights: Floats, left_over: Floats, n_prey: int, residuals: Floats) -> None:
    (species, size), width = residuals.shape, left_over.shape[2]
    for j in range(species):
        for t in range(size):
            residuals[j, t] = 0.0
        for i in range(len(basis)):
            coordinate = weights[width + j, i]
            if i < width:
                coordinate = 0.0
                for m in range(width):
                    coordinate += left_over[_NULL, int(j >= n_prey), i, m] * weights[width + j, m]
            for t in range(size):
                residuals[j, t] += coordinate * basis[i, t]


@part
def _rank(
    work: Resampling,
    forms: _Forms,
    n_prey: int,
    resamples: int,
    key: np.uint64,
    scratch: tuple[Floats, Floats, Floats],
    statistics: Floats,
    p_values: Floats,
) -> int:
    """Fill in the last two, by ranking the data among their resamples. Return the status."""
    left, predators, ratios = scratch
    species, size, observed = len(left), work.pairs.shape[1], (0.0, 0.0, 0.0)
    for first in range(0, resamples + 1, TILE):
        sum_tile(work, species, first, key)
        for batch in range(TILE // WIDTH):
            for model in (_NULL, _ALTERNATIVE):
                _residual_products(work, batch, forms, model, n_prey, left)
                for h, found in enumerate(_determinants(left, n_prey, predators)):
                    put(ratios, h, batch, found if model == _NULL else get(ratios, h, batch) / found)
        if first == 0:
            observed = ratios[0, 0, 0], ratios[1, 0, 0], ratios[2, 0, 0]
            for h in range(3):
                if not 0.0 < observed[h] < TOLERANCE ** (-2 * species):
                    return EXACT_FIT
                statistics[h], p_values[h] = size * math.log(observed[h]), resamples + 1
        for h in range(3):
            least_extreme = spread64(observed[h] * (1 - TIE))
            for batch in range(TILE // WIDTH):  # a degenerate resample counts as extreme
                lanes = min(max(resamples + 1 - first - batch * WIDTH, 0), WIDTH)
                p_values[h] -= count_between(get(ratios, h, batch), spread64(0.0), least_extreme, lanes)
    for h in range(3):
        p_values[h] /= resamples + 1
    return FINE


@part
def _residual_makers(weights: Floats, masks: np.ndarray) -> Floats:
    """For each model and block, the projection away from its regressors, in the coordinates of the basis."""
    width = masks.shape[2]
    makers = np.zeros((2, 2, width, width))
    for model in range(2):
        for block in range(2):
            if _keeps_all(masks[model, block]):  # so nothing is left over
                continue
            kept = np.zeros((width, width))
            for i in range(width):
                makers[model, block, i, i] = 1.0
                for j in range(width):
                    kept[i, j] = weights[i, j] * masks[model, block, i]
            span = orthonormalized(kept)[0]
            for m in range(width):
                for i in range(width):
                    for j in range(width):
                        makers[model, block, i, j] -= span[m, i] * span[m, j]
    return makers


@part
def _keeps_all(mask: Floats) -> bool:
    kept = 0.0
    for i in range(len(mask)):
        kept += mask[i]
    return kept == len(mask)


@part
def _fill_forms(makers: Floats, forms: _Forms) -> None:
    width = makers.shape[2]
    for model in range(2):
        for pair in range(3):
            count = 0
            for i in range(width):
                for j in range(width):
                    at = model, pair, count
                    forms.values[at], forms.rows[at], forms.columns[at] = 1.0 if i == j else 0.0, i, j
                    for m in range(width):  # in place, which keeps the sum in order
                        forms.values[at] -= makers[model, int(pair > 0), i, m] * makers[model, pair // 2, m, j]
                    count += abs(forms.values[at]) > 1e-14
            forms.counts[model, pair] = count


@part
def _residual_products(work: Resampling, batch: int, forms: _Forms, model: int, n_prey: int, lower: Floats) -> None:
    """Fill the ``lower`` triangle with the cross-products that one model leaves, in a batch of resamples."""
    species, width, projections = len(lower), len(work.projections) // len(lower), work.projections
    for j in range(species):
        for k in range(j + 1):
            pair, entry = int(j >= n_prey) + int(k >= n_prey), get(work.products, j * species + k, batch)
            for term in range(forms.counts[model, pair]):
                first = get(projections, j * width + forms.rows[model, pair, term], batch)
                second = get(projections, k * width + forms.columns[model, pair, term], batch)
                entry -= spread64(forms.values[model, pair, term]) * first * second
            if j == k and model == _NULL:
                entry = nan_unless_above(entry, spread64(ROUNDING) * get(work.products, j * species + j, batch))
            put(lower, j, k, entry)


@part
def _determinants(lower: Floats, n_prey: int, predators: Floats) -> tuple[Any, Any, Any]:
    """Those of the prey's block, of the predators' and of the whole. Both matrices are overwritten."""
    for j in range(n_prey, len(lower)):
        for k in range(n_prey, j + 1):
            put(predators, j, k, get(lower, j, k))
    of_prey = _eliminate(lower, 0, n_prey, spread64(1.0))
    of_predators = _eliminate(predators, n_prey, len(lower), spread64(1.0))
    return of_prey, of_predators, _eliminate(lower, n_prey, len(lower), of_prey)


@part
def _eliminate(lower: Floats, first: int, last: int, product: Any) -> Any:
    """Take these steps of Gaussian elimination on symmetric matrices, and multiply ``product`` by their pivots."""
    for i in range(first, last):
        pivot = get(lower, i, i)
        product *= pivot
        for j in range(i + 1, len(lower)):
            for k in range(i + 1, j + 1):
                put(lower, j, k, get(lower, j, k) - get(lower, j, i) * get(lower, k, i) / pivot)
    return product
