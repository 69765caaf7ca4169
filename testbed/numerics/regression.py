"""Least squares on lagged series with gaps. Variables are rows here, so that sums over time are contiguous."""

import math

import numpy as np

from testbed.numerics.jit import kernel, part, with_twin
from testbed.numerics.plain import regression as plain
from testbed.numerics.plain.regression import TOLERANCE
from testbed.series import Floats


@with_twin(plain.run_lengths)
@kernel
def run_lengths(values: Floats) -> np.ndarray:
    """At each time, how many complete rows in a row end there."""
    runs = np.empty(len(values), np.int64)
    run = 0
    for t in range(len(values)):
        run += 1
        for j in range(values.shape[1]):
            if math.isnan(values[t, j]):
                run = 0
        runs[t] = run
    return runs


@with_twin(plain.usable_times)
@kernel
def usable_times(values: Floats, order: int) -> np.ndarray:
    """The times that have ``order`` complete ones before them."""
    runs, times, count = run_lengths(values), np.empty(len(values), np.int64), 0
    for t in range(len(values)):
        times[count] = t
        count += runs[t] > order
    return times[:count]


@with_twin(plain.lag_table)
@kernel
def lag_table(values: Floats, order: int) -> Floats:
    """Rows: the constant, every species at lag 1, ..., at lag ``order``, then at lag 0. No lag crosses a gap.

    Each species is centred and scaled first, which changes no test that has an intercept.
    """
    table = np.empty((1 + values.shape[1] * (order + 1), len(usable_times(values, order))))
    fill_lag_table(values, run_lengths(values), order, table)
    return table


@part
def fill_lag_table(values: Floats, runs: np.ndarray, order: int, table: Floats) -> None:
    """``runs`` holds the values' ``run_lengths``."""
    species = values.shape[1]
    for column in range(table.shape[1]):
        table[0, column] = 1.0
    for j in range(species):
        low, high = np.inf, -np.inf
        for t in range(len(values)):
            if runs[t] > 0:
                low, high = min(low, values[t, j]), max(high, values[t, j])
        middle, scale = 0.5 * (low + high), 1.0 / (high - low) if high > low else 0.0
        column = 0
        for t in range(len(values)):
            if runs[t] > order:
                for lag in range(order + 1):
                    row = 1 + j + species * (lag - 1 if lag else order)
                    table[row, column] = (values[t - lag, j] - middle) * scale
                column += 1


@with_twin(plain.orthonormalize)
@kernel
def orthonormalize(rows: Floats) -> tuple[Floats, Floats]:
    """Return ``basis`` and lower-triangular ``weights`` with ``rows = weights @ basis`` (Gram-Schmidt, applied twice).

    A row that is collinear with those before it gets a zero basis vector and a zero on the diagonal.
    """
    count, size = rows.shape
    basis, weights = rows.copy(), np.zeros((count, count))
    for i in range(count):
        before = 0.0
        for t in range(size):
            before += basis[i, t] ** 2
        for _ in range(2):
            for j in range(i):
                overlap = 0.0
                for t in range(size):
                    overlap += basis[i, t] * basis[j, t]
                weights[i, j] += overlap
                for t in range(size):
                    basis[i, t] -= overlap * basis[j, t]
        after = 0.0
        for t in range(size):
            after += basis[i, t] ** 2
        weights[i, i] = norm_left(before, after)
        scale = 1.0 / weights[i, i] if weights[i, i] else 0.0
        for t in range(size):
            basis[i, t] *= scale
    return basis, weights


@part
def norm_left(before: float, after: float) -> float:
    """A row's length, from its sums of squares before and after it was projected. It is 0 if the row was collinear."""
    return math.sqrt(after) if after > TOLERANCE**2 * before else 0.0


@with_twin(plain.least_squares)
@kernel
def least_squares(values: Floats, terms: Floats) -> Floats:
    """The coefficients of the columns of ``terms``, where there are values. One that adds nothing to those before gets 0."""
    count, seen = terms.shape[1], 0
    rows, coefficients = np.zeros((count + 1, len(values))), np.zeros(count)
    for t in range(len(values)):
        if not math.isnan(values[t]):
            for term in range(count):
                rows[term, seen] = terms[t, term]
            rows[count, seen], seen = values[t], seen + 1
    weights = orthonormalize(rows)[1]
    for term in range(count - 1, -1, -1):
        left = weights[count, term]
        for later in range(term + 1, count):
            left -= coefficients[later] * weights[later, term]
        coefficients[term] = left / weights[term, term] if weights[term, term] else 0.0
    return coefficients


@with_twin(plain.bic_order)
@kernel
def bic_order(table: Floats, species: int) -> int:
    """The VAR order with the least BIC, from 1 to that of this lag table, all fitted on its sample."""
    return least_bic(orthonormalize(table)[1], table.shape[1], species)


@part
def least_bic(weights: Floats, size: int, species: int) -> int:
    """The same, from the table's ``orthonormalize`` weights and its number of times."""
    most, first = (len(weights) - 1) // species - 1, len(weights) - species
    best, least = 1, np.inf
    for order in range(1, most + 1):
        used = 1 + species * order
        residuals = np.empty((species, len(weights) - used))  # in the coordinates of the basis
        for j in range(species):
            for i in range(used, len(weights)):
                residuals[j, i - used] = weights[first + j, i]
        root = orthonormalize(residuals)[1]
        bic = math.log(size) * order * species**2 / size
        for j in range(species):
            bic += 2.0 * math.log(root[j, j])
        if -np.inf < bic < least and weights[used - 1, used - 1] > 0.0:
            best, least = order, bic
    return best
