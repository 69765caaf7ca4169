"""The twins of ``numerics.regression``."""

import numpy as np

from testbed.series import Floats

TOLERANCE = 1e-7
"""A variable counts as collinear when less than this share of its norm is left after projecting out the others."""


def run_lengths(values: Floats) -> np.ndarray:
    times = np.arange(len(values))
    last_gap = np.maximum.accumulate(np.where(np.isnan(values).any(axis=1), times, -1))
    return np.asarray(times - last_gap)


def usable_times(values: Floats, order: int) -> np.ndarray:
    return np.flatnonzero(run_lengths(values) > order)


def lag_table(values: Floats, order: int) -> Floats:
    complete, times = values[usable_times(values, 0)], usable_times(values, order)
    low, high = complete.min(axis=0, initial=np.inf), complete.max(axis=0, initial=-np.inf)
    with np.errstate(all="ignore"):
        scaled = (values - (low + high) / 2) * np.where(high > low, 1 / (high - low), 0.0)
    lags = [scaled[times - lag].T for lag in (*range(1, order + 1), 0)]
    return np.ascontiguousarray(np.vstack([np.ones(len(times)), *lags]))


def orthonormalize(rows: Floats) -> tuple[Floats, Floats]:
    basis, weights = np.array(rows, order="C"), np.zeros((len(rows), len(rows)))
    with np.errstate(all="ignore"):
        for i, row in enumerate(basis):
            before = row @ row
            for _ in range(2):
                overlaps = basis[:i] @ row
                weights[i, :i] += overlaps
                row -= overlaps @ basis[:i]
            adds_something = row @ row > TOLERANCE**2 * before
            weights[i, i] = np.sqrt(row @ row) if adds_something else 0.0
            row *= 1 / weights[i, i] if adds_something else 0.0
    return basis, weights


def least_squares(values: Floats, terms: Floats) -> Floats:
    seen, coefficients = ~np.isnan(values), np.zeros(terms.shape[1])
    kept = orthonormalize(terms[seen].T)[1].diagonal() > 0
    coefficients[kept] = np.linalg.lstsq(terms[seen][:, kept], values[seen])[0]
    return coefficients


def bic_order(table: Floats, species: int) -> int:
    most, size = (len(table) - 1) // species - 1, table.shape[1]
    weights, criteria = orthonormalize(table)[1], np.full(most, np.inf)
    for order in range(1, most + 1):
        used = 1 + species * order
        root = orthonormalize(weights[-species:, used:])[1].diagonal()  # that of the residuals' cross-products
        if root.all() and weights[used - 1, used - 1] > 0:
            criteria[order - 1] = 2 * np.log(root).sum() + np.log(size) * order * species**2 / size
    return 1 + int(criteria.argmin())
