"""The regressions' kernels, looped over a stack of pairs without gaps: indexed by replicate, time and species."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from testbed.numerics.jit import compact_kernel, kernel, part
from testbed.numerics.regression import fill_lag_table, least_bic, norm_left
from testbed.numerics.simd import WIDTH, clear, get, put, spread64, zero_matrices
from testbed.series import Floats

_BEFORE, _AFTER, _SCALE = range(3)
"""A row's sum of squares before and after it is projected, and what then gives it unit length."""


def lag_tables(stack: Floats, order: int) -> Floats:
    """Each replicate's ``lag_table``."""
    tables = np.empty((len(stack), 1 + stack.shape[2] * (order + 1), stack.shape[1] - order))
    _fill_lag_tables(stack, np.arange(1, stack.shape[1] + 1), order, tables)
    return tables


@kernel
def _fill_lag_tables(stack: Floats, runs: np.ndarray, order: int, tables: Floats) -> None:
    for replicate in range(len(stack)):
        fill_lag_table(stack[replicate], runs, order, tables[replicate])


def bic_orders(tables: Floats, species: int) -> np.ndarray:
    """Each table's ``bic_order``."""
    return np.asarray(_least_bics(triangles(tables, np.arange(tables.shape[1])), tables.shape[2], species))


@kernel
def _least_bics(weights: Floats, size: int, species: int) -> np.ndarray:
    orders = np.empty(len(weights), np.int64)
    for replicate in range(len(weights)):
        orders[replicate] = least_bic(weights[replicate], size, species)
    return orders


def last_slopes(tables: Floats, rows: Sequence[int]) -> tuple[Floats, Floats]:
    """Regress the last of these rows on the rest. Give the last regressor's slope, and its error times the root of the
    residual degrees of freedom."""
    weights = triangles(tables, np.array(rows))
    return weights[:, -1, -2] / weights[:, -2, -2], weights[:, -1, -1] / weights[:, -2, -2]


@compact_kernel
def triangles(tables: Floats, rows: np.ndarray) -> Floats:
    """The weights that ``orthonormalize`` gives for these rows of each table. Each lane takes a table."""
    count, size = len(rows), tables.shape[2]
    weights, basis = np.zeros((len(tables), count, count)), zero_matrices(count, size)
    own, norms = zero_matrices(1, count), zero_matrices(1, 3)
    for first in range(0, len(tables), WIDTH):
        lanes = min(WIDTH, len(tables) - first)
        for i in range(count):
            for lane in range(lanes):
                for t in range(size):
                    basis[i, t, lane] = tables[first + lane, rows[i], t]
            clear(own, 1)
            put(norms, 0, _BEFORE, _overlap(basis, i, i))
            for _ in range(2):
                for j in range(i):
                    overlap = _overlap(basis, i, j)
                    put(own, 0, j, get(own, 0, j) + overlap)
                    for t in range(size):
                        put(basis, i, t, get(basis, i, t) - overlap * get(basis, j, t))
            put(norms, 0, _AFTER, _overlap(basis, i, i))
            for lane in range(lanes):
                own[0, i, lane] = norm_left(norms[0, _BEFORE, lane], norms[0, _AFTER, lane])
                norms[0, _SCALE, lane] = 1.0 / own[0, i, lane] if own[0, i, lane] else 0.0
                for j in range(i + 1):
                    weights[first + lane, i, j] = own[0, j, lane]
            for t in range(size):
                put(basis, i, t, get(basis, i, t) * get(norms, 0, _SCALE))
    return weights


@part
def _overlap(basis: Floats, i: int, j: int) -> Any:
    total = spread64(0.0)
    for t in range(basis.shape[1]):
        total += get(basis, i, t) * get(basis, j, t)
    return total
