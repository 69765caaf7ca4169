"""Johansen's reduced-rank regression, with zero restrictions on rows of alpha or beta, and its recursive bootstrap.

The model is dy(t) = alpha beta' y(t-1) + short-run terms + error. A *table* has a row for each short-run regressor,
then each level (and a restricted constant), then each difference. A *restriction* is a row of two flags for each
species: whether its row of alpha is zero, and whether its row of beta is.
"""

import math

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.bootstrap import ROUNDING
from testbed.numerics.counter import two_indices
from testbed.numerics.jit import inner_kernel, kernel, part
from testbed.numerics.regression import orthonormalized

NONE, RESTRICTED, UNRESTRICTED = range(3)


@inner_kernel
def vecm_table(values: Floats, times: np.ndarray, terms: Floats, order: int, constant: int) -> Floats:
    """The regressors and responses at these times. ``terms`` has a row for each further short-run regressor."""
    species = values.shape[1]
    short = species * (order - 1) + len(terms) + (constant == UNRESTRICTED)
    table = np.ones((short + 2 * species + (constant == RESTRICTED), len(times)))
    for column, t in enumerate(times):
        for term in range(len(terms)):
            table[species * (order - 1) + term, column] = terms[term, column]
        for j in range(species):
            for lag in range(1, order):
                table[species * (lag - 1) + j, column] = values[t - lag, j] - values[t - lag - 1, j]
            table[short + j, column] = values[t - 1, j]
            table[len(table) - species + j, column] = values[t, j] - values[t - 1, j]
    return table


@part
def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """A small symmetric matrix's eigenvalues, largest first, and its eigenvectors as rows, by Jacobi rotations.

    At these sizes a call to LAPACK costs several times as much. The matrix is overwritten.
    """
    size = len(matrix)
    vectors, values = np.zeros((size, size)), np.empty(size)
    for i in range(size):
        vectors[i, i] = 1.0
    for _ in range(50):
        rotated = False
        for p in range(size):
            for q in range(p):
                if abs(matrix[p, q]) > 1e-16 * (abs(matrix[p, p]) + abs(matrix[q, q])) + 1e-300:
                    rotated, ratio = True, (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
                    c = 1 / math.sqrt(1 + tangent * tangent)
                    s = c * tangent
                    for i in range(size):
                        matrix[i, p], matrix[i, q] = (
                            c * matrix[i, p] - s * matrix[i, q],
                            s * matrix[i, p] + c * matrix[i, q],
                        )
                    for i in range(size):
                        matrix[p, i], matrix[q, i] = (
                            c * matrix[p, i] - s * matrix[q, i],
                            s * matrix[p, i] + c * matrix[q, i],
                        )
                        vectors[p, i], vectors[q, i] = (
                            c * vectors[p, i] - s * vectors[q, i],
                            s * vectors[p, i] + c * vectors[q, i],
                        )
                    matrix[p, q] = matrix[q, p] = 0.0
        if not rotated:
            break
    for i in range(size):
        values[i] = matrix[i, i]
        for j in range(i, 0, -1):
            if values[j] > values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
                for m in range(size):
                    vectors[j, m], vectors[j - 1, m] = vectors[j - 1, m], vectors[j, m]
    return values, vectors


@inner_kernel
def solve(weights: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[Floats, Floats, Floats]:
    """The squared canonical correlations, alpha and beta, from the triangular weights of a table.

    Species whose row of alpha is zero are weakly exogenous, so their differences are conditioned on (Johansen 1995,
    chapter 8). beta has unit-length, uncorrelated relations, and a restricted constant as its last row.
    """
    species, size = len(restriction), len(weights) - short
    levels = size - species
    order, count = np.empty(size, np.int64), 0
    for j in range(species):
        order[count], count = levels + j, count + restriction[j, 0]
    given = count
    for j in range(levels):
        if j >= species or not restriction[j, 1]:
            order[count], count = j, count + 1
    causes = count - given
    for j in range(species):
        if not restriction[j, 0]:
            order[count], count = levels + j, count + 1
    effects = count - given - causes
    rows = np.empty((count, size))
    for i in range(count):
        for j in range(size):
            rows[i, j] = weights[short + order[i], short + j]
    own = orthonormalized(rows)[1]
    first = given + causes  # of the responses
    responses = np.empty((effects, causes + effects))
    for i in range(effects):
        for j in range(causes + effects):
            responses[i, j] = own[first + i, given + j]
    unit = orthonormalized(responses)[0]
    overlap = np.zeros((causes, causes))
    for i in range(causes):
        for j in range(causes):
            for m in range(effects):
                overlap[i, j] += unit[m, i] * unit[m, j]
    found, vectors = eigen(overlap)
    values, alpha, beta = np.zeros(species), np.zeros((species, rank)), np.zeros((levels, rank))
    for r in range(min(causes, effects)):
        values[r] = min(max(found[r], 0.0), 1.0)
    for r in range(min(rank, causes, effects)):
        for i in range(causes - 1, -1, -1):
            total = vectors[r, i]
            for j in range(i + 1, causes):
                total -= own[given + j, given + i] * beta[order[given + j], r]
            beta[order[given + i], r] = total / own[given + i, given + i]
            for m in range(effects):
                alpha[order[first + m] - levels, r] += responses[m, i] * vectors[r, i]
    return values, alpha, beta


@inner_kernel
def statistics(table: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[float, float]:
    """Without a restriction: the trace and maximum-eigenvalue statistics of ``rank``. With one: its likelihood ratio.

    They are NaN if the table is singular.
    """
    weights = orthonormalized(table)[1]
    for i in range(len(table)):
        if not weights[i, i] > 0:
            return np.nan, np.nan
    free = solve(weights, short, np.zeros_like(restriction), rank)[0]
    total, restricted = 0.0, 0
    for j in range(len(restriction)):  # numba's any() would load SciPy's linear algebra along with this kernel
        restricted += restriction[j, 0] + restriction[j, 1]
    if restricted:
        held = solve(weights, short, restriction, rank)[0]
        for r in range(rank):
            total += table.shape[1] * math.log((1 - held[r]) / (1 - free[r]))
        return max(total, 0.0), 0.0
    for r in range(rank, len(free)):
        total -= table.shape[1] * math.log1p(-free[r])
    return total, -table.shape[1] * math.log1p(-free[rank])


@inner_kernel
def fitted(table: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[Floats, Floats]:
    """The maximum-likelihood coefficients of each equation on the table's regressors, and the residuals."""
    weights = orthonormalized(table)[1]
    _, alpha, beta = solve(weights, short, restriction, rank)
    species, width = len(restriction), len(table) - len(restriction)
    coefficients, residuals = np.zeros((species, width)), np.empty((species, table.shape[1]))
    for j in range(species):
        for i in range(len(beta)):
            for r in range(rank):
                coefficients[j, short + i] += alpha[j, r] * beta[i, r]
        for i in range(short - 1, -1, -1):  # least squares for the rest, by back-substitution
            total = weights[width + j, i]
            for m in range(i + 1, width):
                total -= coefficients[j, m] * weights[m, i]
            coefficients[j, i] = total / weights[i, i]
        for t in range(table.shape[1]):
            residuals[j, t] = table[width + j, t]
            for i in range(width):
                residuals[j, t] -= coefficients[j, i] * table[i, t]
    return coefficients, residuals


@kernel
def bootstrap(
    values: Floats,
    times: np.ndarray,
    terms: Floats,
    order: int,
    constant: int,
    restriction: np.ndarray,
    rank: int,
    resamples: int,
    key: np.uint64,
) -> tuple[float, float]:
    """P-values for ``statistics``, from series rebuilt under the null (Cavaliere, Rahbek and Taylor 2012).

    Each unbroken stretch starts from its observed values, and is driven by whole rows of the centred null residuals.
    A false null can have an explosive fit, whose series are singular. Its alpha is then halved until they are not, which
    keeps the null true. A resample in which a species stands still, as after a long absence, counts as extreme.
    """
    species, table = values.shape[1], vecm_table(values, times, terms, order, constant)
    first_term = species * (order - 1)
    short = first_term + len(terms) + (constant == UNRESTRICTED)
    observed = statistics(table, short, restriction, rank)
    coefficients, residuals = fitted(table, short, restriction, rank)
    drift = np.zeros(species)
    for j in range(species):
        drift[j] = (
            0.0 if constant == NONE else coefficients[j, short - 1 if constant == UNRESTRICTED else short + species]
        )
        drift[j] -= residuals[j].mean()
    path, first, second, resample, halvings = values.copy(), 1, 1, 0, 0
    while resample < resamples:
        for column, t in enumerate(times):
            pick = two_indices(key, resample * len(times) + column, len(times))[0]
            for j in range(species):
                value = path[t - 1, j] + drift[j] + residuals[j, pick]
                for term in range(len(terms)):
                    value += coefficients[j, first_term + term] * terms[term, column]
                for i in range(species):
                    value += coefficients[j, short + i] * path[t - 1, i]
                    for lag in range(1, order):
                        value += coefficients[j, species * (lag - 1) + i] * (path[t - lag, i] - path[t - lag - 1, i])
                path[t, j] = value
        resampled = vecm_table(path, times, terms, order, constant)
        found = (np.inf, np.inf) if _row_vanishes(resampled, table) else statistics(resampled, short, restriction, rank)
        if math.isnan(found[0]) and rank > 0 and halvings < 8:
            for j in range(species):
                for i in range(short, short + species):
                    coefficients[j, i] /= 2
                drift[j] -= coefficients[j, -1] / 2 ** (halvings + 1) if constant == RESTRICTED else 0.0
            first, second, resample, halvings = 1, 1, 0, halvings + 1
            continue
        resample += 1
        first += not found[0] < observed[0]  # a singular resample counts as extreme
        second += not found[1] < observed[1]
    return first / (resamples + 1), second / (resamples + 1)


@part
def _row_vanishes(resampled: Floats, observed: Floats) -> bool:
    """Whether a row of the first table holds only rounding, beside that of the second."""
    for row in range(len(observed)):
        squares, usual = 0.0, 0.0
        for t in range(observed.shape[1]):
            squares, usual = squares + resampled[row, t] ** 2, usual + observed[row, t] ** 2
        if squares <= ROUNDING * usual:
            return True
    return False
