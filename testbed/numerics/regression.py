"""Least squares on lagged series with gaps.

Series are indexed by time and species. A *table* has a row for each variable, so that sums over time are contiguous.
Either may have leading axes, of replicates that share their gaps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats
from testbed.numerics.jit import inner_kernel, kernel

TOLERANCE = 1e-7
"""A variable counts as collinear when less than this share of its norm is left after projecting out the others."""


def run_lengths(values: Floats) -> NDArray[np.int64]:
    """At each time, how many complete rows in a row end there."""
    gaps = np.isnan(values[(0,) * (values.ndim - 2)]).any(axis=1)
    times = np.arange(len(gaps))
    return np.asarray(times - np.maximum.accumulate(np.where(gaps, times, -1)))


def usable_times(values: Floats, order: int) -> NDArray[np.int64]:
    """The times that have ``order`` complete ones before them."""
    return np.flatnonzero(run_lengths(values) > order)


def orthonormalize(rows: Floats) -> tuple[Floats, Floats]:
    """The ``basis`` and the lower-triangular ``weights`` with ``rows = weights @ basis``.

    A row that is collinear with those before it gets a zero basis vector and a zero on the diagonal.
    """
    basis, weights = np.array(rows, float, order="C"), np.zeros((*rows.shape[:-1], rows.shape[-2]))
    tables = math.prod(rows.shape[:-2])
    _gram_schmidt(basis.reshape(tables, *basis.shape[-2:]), weights.reshape(tables, *weights.shape[-2:]))
    return basis, weights


@inner_kernel
def _gram_schmidt(tables: Floats, weights: Floats) -> None:
    """Turn each table's rows into their basis, and add the weights to zeros. Each row is projected twice."""
    count, size = tables.shape[1:]
    for n in range(len(tables)):
        for i in range(count):
            before = after = 0.0
            for t in range(size):
                before += tables[n, i, t] ** 2
            for _ in range(2):
                for j in range(i):
                    overlap = 0.0
                    for t in range(size):
                        overlap += tables[n, i, t] * tables[n, j, t]
                    weights[n, i, j] += overlap
                    for t in range(size):
                        tables[n, i, t] -= overlap * tables[n, j, t]
            for t in range(size):
                after += tables[n, i, t] ** 2
            weights[n, i, i] = math.sqrt(after) if after > TOLERANCE**2 * before else 0.0
            scale = 1.0 / weights[n, i, i] if weights[n, i, i] else 0.0
            for t in range(size):
                tables[n, i, t] *= scale


def diagonal(matrices: Floats) -> Floats:
    """The diagonal of each matrix."""
    return matrices.diagonal(axis1=-2, axis2=-1)


@kernel
def least_squares(values: Floats, terms: Floats) -> Floats:
    """The coefficients of the columns of ``terms``, where there are values. One that adds nothing to those before gets 0."""
    count = terms.shape[1]
    rows, weights, coefficients = (
        np.zeros((1, count + 1, len(values))),
        np.zeros((1, count + 1, count + 1)),
        np.zeros(count),
    )
    for t in range(len(values)):
        if not math.isnan(values[t]):
            rows[0, count, t] = values[t]
            for term in range(count):
                rows[0, term, t] = terms[t, term]
    _gram_schmidt(rows, weights)
    for term in range(count - 1, -1, -1):
        left = weights[0, count, term]
        for later in range(term + 1, count):
            left -= coefficients[later] * weights[0, later, term]
        coefficients[term] = left / weights[0, term, term] if weights[0, term, term] else 0.0
    return coefficients


def bic_order(table: Floats, species: int) -> NDArray[np.int64]:
    """The VAR order with the least BIC, all fitted on one sample.

    The table holds the constant, every species at lag 1, ..., at the highest order, and then at lag 0.
    """
    (variables, size), weights = table.shape[-2:], orthonormalize(table)[1]
    criteria = []
    for order in range(1, (variables - 1) // species):
        used = 1 + species * order
        root = diagonal(orthonormalize(weights[..., -species:, used:])[1])  # of the residuals' cross-products
        fits = root.all(axis=-1) & (weights[..., used - 1, used - 1] > 0)
        with np.errstate(divide="ignore"):
            criterion = 2 * np.log(root).sum(axis=-1) + math.log(size) * order * species**2 / size
        criteria.append(np.where(fits, criterion, np.inf))
    return np.asarray(1 + np.argmin(criteria, axis=0))
