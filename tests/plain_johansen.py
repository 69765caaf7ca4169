"""The kernels of ``numerics.johansen`` in plain NumPy. A relation's sign is arbitrary, so that of alpha and beta together may differ."""

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.johansen import RESTRICTED, UNRESTRICTED
from testbed.numerics.regression import orthonormalize


def vecm_table(values: Floats, times: np.ndarray, terms: Floats, order: int, constant: int) -> Floats:
    changes = [(values[times - lag] - values[times - lag - 1]).T for lag in range(order)]
    drift, mean = (np.ones((int(constant == case), len(times))) for case in (UNRESTRICTED, RESTRICTED))
    return np.ascontiguousarray(np.vstack([*changes[1:], terms, drift, values[times - 1].T, mean, changes[0]]))


def solve(weights: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[Floats, Floats, Floats]:
    species = len(restriction)
    levels, changes = weights[short:-species, short:], weights[-species:, short:]  # net of the short-run terms
    adjusts, in_relation = restriction[:, 0] == 0, np.ones(len(levels), bool)
    in_relation[:species] = restriction[:, 1] == 0
    given = orthonormalize(changes[~adjusts])[0]
    causes, effects = (rows - rows @ given.T @ given for rows in (levels[in_relation], changes[adjusts]))
    cause_basis, triangle = orthonormalize(causes)
    _, correlations, directions = np.linalg.svd(orthonormalize(effects)[0] @ cause_basis.T, full_matrices=False)
    values, alpha, beta = np.zeros(species), np.zeros((species, rank)), np.zeros((len(levels), rank))
    values[: len(correlations)], kept = np.minimum(correlations**2, 1.0), directions[:rank].T
    beta[in_relation, : kept.shape[1]] = np.linalg.solve(triangle.T, kept)
    alpha[adjusts, : kept.shape[1]] = effects @ cause_basis.T @ kept
    return values, alpha, beta


def statistics(table: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[float, float]:
    weights, size = orthonormalize(table)[1], table.shape[1]
    if not (weights.diagonal() > 0).all():
        return np.nan, np.nan
    free = np.log1p(-solve(weights, short, np.zeros_like(restriction), 0)[0])
    if not restriction.any():
        return float(-size * free[rank:].sum()), float(-size * free[rank])
    held = np.log1p(-solve(weights, short, restriction, 0)[0])
    return max(float(size * (held - free)[:rank].sum()), 0.0), 0.0


def fitted(table: Floats, short: int, restriction: np.ndarray, rank: int) -> tuple[Floats, Floats]:
    basis, weights = orthonormalize(table)
    _, alpha, beta = solve(weights, short, restriction, rank)
    regressors, changes = table[: -len(restriction)], table[-len(restriction) :]
    long_run = alpha @ beta.T
    rest = changes - long_run @ regressors[short:]
    short_run = np.linalg.solve(weights[:short, :short].T, basis[:short] @ rest.T).T
    coefficients = np.hstack([short_run, long_run])
    return coefficients, changes - coefficients @ regressors
