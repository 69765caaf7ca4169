"""Likelihood-ratio tests between nested regressions of two blocks of species, with a fixed-regressor bootstrap.

With the regressors fixed, a resample needs no refit: its residual cross-products follow from its projection on one
orthonormal basis. All three hypotheses resample the same null residuals, so they share every draw and projection.
Resamples lie side by side in vectors.
"""

from typing import Any

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import kernel, part
from testbed.numerics.regression import TOLERANCE, diagonal, orthonormalize
from testbed.numerics.resampled_sums import TILE, resampling_for, set_data, sum_tile
from testbed.numerics.simd import WIDTH, count_between, get, nan_unless_above, put, spread64, zero_matrices

FINE, COLLINEAR, EXACT_FIT = range(3)
ROUNDING = 1e-13
"""The share of a resample's squares below which nothing is left. If a species is long absent, a resample of it can be constant."""
TIE = 1e-9
"""How near to the data's a resample's ratio counts as equal, and so as extreme. A long absence can make exact ties too."""
_NULL, _ALTERNATIVE = range(2)


def block_tests(
    table: Floats, n_prey: int, masks: np.ndarray, resamples: int = 0, key: Any = 0
) -> tuple[Any, Floats, Floats]:
    """Test the prey's equations, the predators', and both. Return a status, three statistics and three p-values.

    ``table`` holds the regressors, then the responses. ``masks[model, block]`` marks the regressors of the prey (block
    0) or the predators (1) under the null (model 0) or the alternative (1). With a leading axis of replicates on the
    table and its key, each result has one too.
    """
    replicates, tables = table.shape[:-2], table.reshape(-1, *table.shape[-2:])
    (basis, weights), width = orthonormalize(tables), masks.shape[2]
    blocks = (np.arange(tables.shape[1] - width) >= n_prey).astype(int)
    span = orthonormalize(weights[:, None, None, :width, :width] * masks[..., None])[0]
    makers = np.eye(width) - span.swapaxes(-1, -2) @ span  # the projections away from each model's regressors
    coordinates = weights[:, width:].copy()
    coordinates[:, :, :width] = np.vecdot(makers[:, _NULL, blocks], coordinates[:, :, None, :width])
    forms = np.ascontiguousarray(makers[:, :, [0, 1, 1]] @ makers[:, :, [0, 0, 1]])
    keys = np.array(key, np.uint64, ndmin=1)
    ratios, below = _rank(coordinates @ basis, basis, forms, ~masks.all(axis=(1, 2)), n_prey, resamples, keys)
    independent = diagonal(weights) > 0
    has_error = independent.all(axis=1) & ((ratios > 0) & (ratios < TOLERANCE ** (-2 * len(blocks)))).all(axis=1)
    statuses = np.where(has_error, FINE, np.where(independent[:, :width].all(axis=1), EXACT_FIT, COLLINEAR))
    statistics = tables.shape[2] * np.log(np.where(has_error[:, None], ratios, 1.0))
    p_values = np.where(has_error[:, None], (resamples + 1 - below) / (resamples + 1), 1.0)
    return statuses.reshape(replicates), statistics.reshape(*replicates, 3), p_values.reshape(*replicates, 3)


@kernel
def _rank(
    residuals: Floats, basis: Floats, forms: Floats, drops: Any, n_prey: int, resamples: int, keys: np.ndarray
) -> tuple[Floats, Floats]:
    """Each table's three ratios of determinants, and how many resamples fall short of each. A degenerate one does not.

    Two vectors of residuals have the product ``e1 . e2 - z1 (I - F) z2``, where e are the null's and z their projections on the
    basis. ``forms`` holds each F, by table, model and pair: 0 for two prey, 1 for a predator and a prey, and 2 for two
    predators. F is zero unless the model ``drops`` a regressor.
    """
    (tables, species, size), width = residuals.shape, forms.shape[3]
    work, observed, below = resampling_for(species, width, size), np.zeros((tables, 3)), np.zeros((tables, 3))
    lower, predators, ratios = zero_matrices(species, species), zero_matrices(species, species), zero_matrices(3, 1)
    projections, products = work.projections, work.products
    for n in range(tables):
        set_data(work, residuals[n], basis[n, :width])
        for first in range(0, resamples + 1, TILE):
            sum_tile(work, species, first, keys[n])
            for batch in range(TILE // WIDTH):
                for model in range(2):
                    for j in range(species):
                        for k in range(j + 1):
                            pair, whole = int(j >= n_prey) + int(k >= n_prey), get(products, j * species + k, batch)
                            entry = whole
                            for a in range(width):
                                weighted = get(projections, k * width + a, batch)
                                for b in range(width * drops[model]):
                                    weight = spread64(forms[n, model, pair, a, b])
                                    weighted -= weight * get(projections, k * width + b, batch)
                                entry -= weighted * get(projections, j * width + a, batch)
                            if j == k and model == _NULL:
                                entry = nan_unless_above(entry, spread64(ROUNDING) * whole)
                            put(lower, j, k, entry)
                    for h, found in enumerate(_determinants(lower, n_prey, predators)):
                        put(ratios, h, 0, found if model == _NULL else get(ratios, h, 0) / found)
                lanes = min(max(resamples + 1 - first - batch * WIDTH, 0), WIDTH)
                for h in range(3):
                    if first == batch == 0:  # resample 0 is the data themselves
                        observed[n, h] = ratios[h, 0, 0]
                    below[n, h] += count_between(
                        get(ratios, h, 0), spread64(0.0), spread64(observed[n, h] * (1 - TIE)), lanes
                    )
    return observed, below


@part
def _determinants(lower: Floats, n_prey: int, predators: Floats) -> tuple[Any, Any, Any]:
    """The determinants of the prey's block, of the predators' and of the whole. Both matrices are overwritten."""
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
