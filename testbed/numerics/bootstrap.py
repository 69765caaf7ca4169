"""Likelihood-ratio tests between nested regressions of two blocks of species, with a fixed-regressor bootstrap.

With the regressors fixed, a resample needs no refit: its residual cross-products follow from its projection on one
orthonormal basis. All three hypotheses resample the same null residuals, so they share every draw and projection.
Resamples lie side by side in "lanes", the innermost axis, so that each loop vectorises.
"""

import math

import numpy as np

from testbed.numerics.counter import two_indices
from testbed.numerics.jit import kernel, part, with_twin
from testbed.numerics.plain import bootstrap as plain
from testbed.numerics.plain.bootstrap import COLLINEAR, EXACT_FIT, FINE, LANES
from testbed.numerics.plain.regression import TOLERANCE
from testbed.numerics.regression import orthonormalize
from testbed.numerics.simd import WIDTH, aligned_zeros, load, store
from testbed.series import Floats

_TILE = 32


@with_twin(plain.block_tests)
def block_tests(
    table: Floats, n_prey: int, masks: np.ndarray, resamples: int, key: np.uint64
) -> tuple[int, Floats, Floats]:
    """Test the prey's equations, the predators', and both. Return a status, three statistics and three p-values.

    ``table`` holds the regressors, then the responses. ``masks[model, block]`` marks the regressors of the prey (block
    0) or the predators (1) under the null (model 0) or the alternative (1).
    """
    statuses, statistics, p_values = stacked_block_tests(table[None], n_prey, masks, resamples, np.array([key]))
    return int(statuses[0]), statistics[0], p_values[0]


@kernel
def stacked_block_tests(
    tables: Floats, n_prey: int, masks: np.ndarray, resamples: int, keys: np.ndarray
) -> tuple[np.ndarray, Floats, Floats]:
    """The same for many tables of one shape, each with its own key."""
    statuses = np.empty(len(tables), np.int64)
    statistics, p_values = np.zeros((len(tables), 3)), np.ones((len(tables), 3))
    for i in range(len(tables)):
        statuses[i] = _test_table(tables[i], n_prey, masks, resamples, keys[i], statistics[i], p_values[i])
    return statuses, statistics, p_values


@part
def _test_table(
    table: Floats, n_prey: int, masks: np.ndarray, resamples: int, key: np.uint64, statistics: Floats, p_values: Floats
) -> int:
    """Fill in the last two, and return the status."""
    width, size = masks.shape[2], table.shape[1]
    species = len(table) - width
    basis, weights = orthonormalize(table)
    for i in range(len(table)):
        if weights[i, i] == 0.0:
            return COLLINEAR if i < width else EXACT_FIT
    left_over = _residual_makers(weights, masks)

    residuals = np.zeros((species, size))
    for j in range(species):
        for i in range(len(table)):
            coordinate = weights[width + j, i]
            if i < width:
                coordinate = 0.0
                for m in range(width):
                    coordinate += left_over[0, int(j >= n_prey), i, m] * weights[width + j, m]
            for t in range(size):
                residuals[j, t] += coordinate * basis[i, t]
    forms = _explained_forms(left_over)
    used = species * width + species * (species + 1) // 2
    by_time, by_pick = _terms(residuals, basis, width, used)

    observed = np.empty(3)
    for start in range(0, resamples + 1, LANES):  # lane 0 of the first batch is the data themselves
        lanes = min(LANES, resamples + 1 - start)
        ratios = _determinant_ratios(_resample(by_time, by_pick, used, start, lanes, key), forms, species, n_prey)
        for h in range(3):
            if start == 0:
                observed[h], p_values[h] = ratios[h, 0], 0.0
                if not 0.0 < observed[h] < TOLERANCE ** (-2 * species):
                    return EXACT_FIT
                statistics[h] = size * math.log(observed[h])
            below, own, bar = 0, ratios[h], observed[h]
            for lane in range(lanes):
                below += (own[lane] > 0.0) & (own[lane] < bar)
            p_values[h] += lanes - below  # a degenerate resample counts as extreme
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
            kept = np.zeros((width, width))
            for i in range(width):
                makers[model, block, i, i] = 1.0
                for j in range(width):
                    kept[i, j] = weights[i, j] * masks[model, block, i]
            span = orthonormalize(kept)[0]
            for m in range(width):
                for i in range(width):
                    for j in range(width):
                        makers[model, block, i, j] -= span[m, i] * span[m, j]
    return makers


@part
def _explained_forms(makers: Floats) -> Floats:
    """The forms F for which two residual vectors have the product ``e1 . e2 - z1 F z2``, with z the projections.

    The second index is 0 for two prey, 1 for a predator and a prey, and 2 for two predators.
    """
    width = makers.shape[2]
    forms = np.zeros((2, 3, width, width))
    for model in range(2):
        for pair in range(3):
            for i in range(width):
                forms[model, pair, i, i] = 1.0
                for j in range(width):
                    for m in range(width):
                        forms[model, pair, i, j] -= makers[model, int(pair > 0), i, m] * makers[model, pair // 2, m, j]
    return forms


@part
def _terms(residuals: Floats, basis: Floats, width: int, used: int) -> tuple[Floats, Floats]:
    """Every sum that a resample needs is one over t of ``by_time[t] * by_pick[pick(t)]``, with a column for each sum.

    First come the projections of each species on the basis, then the cross-products. Zeros pad the last vector.
    """
    species, size = residuals.shape
    columns = _rounded_up(used, WIDTH)
    by_time = aligned_zeros(size * columns).reshape(size, columns)
    by_pick = aligned_zeros(size * columns).reshape(size, columns)
    for t in range(size):
        column = species * width
        for j in range(species):
            for i in range(width):
                by_time[t, j * width + i], by_pick[t, j * width + i] = basis[i, t], residuals[j, t]
            for k in range(j + 1):
                by_time[t, column], by_pick[t, column] = 1.0, residuals[j, t] * residuals[k, t]
                column += 1
    return by_time, by_pick


@part
def _resample(by_time: Floats, by_pick: Floats, used: int, start: int, lanes: int, key: np.uint64) -> Floats:
    """Draw rows for each lane, and return the sums, with the lanes innermost. Work in tiles that fit the fastest cache."""
    size, columns = by_time.shape
    # In later loops, spare lanes cost less than a scalar tail.
    whole = lanes if lanes < _TILE else _rounded_up(lanes, _TILE)
    out, sums = np.empty((used, whole)), aligned_zeros(_TILE * columns).reshape(_TILE, columns)
    picks, step = np.empty(_TILE * _TILE, np.uint32), np.uint32(columns)
    for tile in range(0, whole, _TILE):
        count = min(_TILE, whole - tile)
        sums.fill(0)
        for first in range(0, size, _TILE):
            rows = min(_TILE, size - first)
            for row in range(0, rows, 2):
                counter, at = start * (size + 4) + (first + row) * LANES + tile, np.uint64(row * _TILE)
                for lane in range(_TILE):
                    one, other = two_indices(key, counter + lane, size)
                    picks[at + np.uint64(lane)], picks[at + np.uint64(lane + _TILE)] = one * step, other * step
            if start + tile == 0:
                for row in range(rows):
                    picks[row * _TILE] = (first + row) * columns
            _add_terms(by_time, by_pick, picks, first, rows, count, sums)
        for column in range(used):
            for lane in range(count):
                out[column, np.uint64(tile + lane)] = sums[lane, column]
    return out


@part
def _add_terms(
    by_time: Floats, by_pick: Floats, picks: np.ndarray, first: int, rows: int, lanes: int, sums: Floats
) -> None:
    """Four lanes at a time keep their sums in registers."""
    columns = sums.shape[1]
    for column in range(0, columns, WIDTH):
        for lane in range(0, lanes, 4):
            at = lane * columns + column
            a, b = load(sums, at), load(sums, at + columns)
            c, d = load(sums, at + 2 * columns), load(sums, at + 3 * columns)
            for row in range(rows):
                weight, own = load(by_time, (first + row) * columns + column), np.uint64(row * _TILE + lane)
                a = a + weight * load(by_pick, picks[own] + column)
                b = b + weight * load(by_pick, picks[own + np.uint64(1)] + column)
                c = c + weight * load(by_pick, picks[own + np.uint64(2)] + column)
                d = d + weight * load(by_pick, picks[own + np.uint64(3)] + column)
            store(sums, at, a)
            store(sums, at + columns, b)
            store(sums, at + 2 * columns, c)
            store(sums, at + 3 * columns, d)


@part
def _determinant_ratios(sums: Floats, forms: Floats, species: int, n_prey: int) -> Floats:
    """Null over alternative determinant of the residual cross-products: for the prey, the predators and both."""
    lanes, width = sums.shape[1], forms.shape[2]
    left, predators = np.empty((species, species, lanes)), np.empty((species - n_prey, species - n_prey, lanes))
    determinants = np.ones((2, 3, lanes))
    for model in range(2):
        for j in range(species):
            for k in range(j + 1):
                pair, entry = int(j >= n_prey) + int(k >= n_prey), left[j, k]
                _copy(sums[species * width + j * (j + 1) // 2 + k], entry)
                for i in range(width):
                    for m in range(width):
                        weight, first, second = forms[model, pair, i, m], j * width + i, k * width + m
                        if abs(weight) > 1e-14:
                            for lane in range(lanes):
                                entry[lane] -= weight * sums[first, lane] * sums[second, lane]
                if k >= n_prey:
                    _copy(entry, predators[j - n_prey, k - n_prey])
        own = determinants[model]
        _eliminate(predators, 0, species - n_prey, own[1])
        _eliminate(left, 0, n_prey, own[0])
        _copy(own[0], own[2])
        _eliminate(left, n_prey, species, own[2])
    ratios = determinants[0]
    for h in range(3):
        for lane in range(lanes):
            ratios[h, lane] /= determinants[1, h, lane]
    return ratios


@part
def _rounded_up(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple


@part
def _copy(source: Floats, target: Floats) -> None:
    for lane in range(len(source)):
        target[lane] = source[lane]


@part
def _eliminate(lower: Floats, first: int, last: int, out: Floats) -> None:
    """Take these steps of Gaussian elimination on each lane's symmetric matrix, and multiply ``out`` by their pivots."""
    for i in range(first, last):
        for lane in range(len(out)):
            out[lane] *= lower[i, i, lane]
        for j in range(i + 1, len(lower)):
            for k in range(i + 1, j + 1):
                for lane in range(len(out)):
                    lower[j, k, lane] -= lower[j, i, lane] * lower[k, i, lane] / lower[i, i, lane]
