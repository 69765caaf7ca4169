"""Johansen's reduced-rank regression, with zero restrictions on rows of alpha or beta, and its recursive bootstrap.

The model is dy(t) = alpha beta' y(t-1) + short-run terms + error. A *table* has a row for each short-run regressor,
then each level (and a restricted constant), then each difference. Its *weights* are those of ``orthonormalize``. A
*restriction* is a row of two flags for each species: whether its row of alpha is zero, and whether its row of beta is.
Series, tables and weights may have a leading axis of resamples.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats
from testbed.numerics.bootstrap import ROUNDING
from testbed.numerics.counter import two_indices
from testbed.numerics.regression import diagonal, orthonormalize

Restriction = NDArray[np.bool_]
_VALUES_AT_ONCE = 200_000
_MOST_HALVINGS = 8


class Specification(NamedTuple):
    """What is regressed on what."""

    times: NDArray[np.int64]
    terms: Floats
    """The further short-run regressors, (terms, times)."""
    order: int
    constant: str

    def short(self, species: int) -> int:
        """The number of short-run regressors."""
        return species * (self.order - 1) + len(self.terms) + (self.constant == "unrestricted")

    def table(self, values: Floats) -> Floats:
        """The table of a series, (time, species)."""
        times = self.times
        lagged = [values.take(times - lag, axis=-2).swapaxes(-1, -2) for lag in range(self.order + 1)]
        changes = [lagged[lag] - lagged[lag + 1] for lag in range(self.order)]
        drift, mean = (np.ones((int(self.constant == case), len(times))) for case in ("unrestricted", "restricted"))
        blocks = [*changes[1:], self.terms, drift, lagged[1], mean, changes[0]]
        if values.ndim > 2:
            blocks = [np.broadcast_to(block, (len(values), *block.shape[-2:])) for block in blocks]
        return np.concatenate(blocks, axis=-2)


def _reduced(weights: Floats, short: int, restriction: Restriction) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """The canonical correlations' matrix, the causes' triangle, the effects on their basis, and the levels that are causes.

    Species whose row of alpha is zero are weakly exogenous, so their differences are conditioned on (Johansen 1995,
    chapter 8).
    """
    species, size = len(restriction), weights.shape[-1]
    in_relation = np.ones(size - species - short, bool)
    in_relation[:species] = ~restriction[:, 1]
    changes, causes = np.arange(size - species, size), short + np.flatnonzero(in_relation)
    given = changes[restriction[:, 0]]
    own = orthonormalize(weights[..., np.concatenate([given, causes, changes[~restriction[:, 0]]]), short:])[1]
    first, last = len(given), len(given) + len(causes)
    effects = own[..., last:, first:]
    return (
        orthonormalize(effects)[0][..., : len(causes)],
        own[..., first:last, first:last],
        effects[..., : len(causes)],
        in_relation,
    )


def eigenvalues(weights: Floats, short: int, restriction: Restriction) -> Floats:
    """The squared canonical correlations, largest first, with one for each species."""
    correlations = np.linalg.svd(_reduced(weights, short, restriction)[0], compute_uv=False)
    found = np.zeros((*weights.shape[:-2], len(restriction)))
    found[..., : correlations.shape[-1]] = np.minimum(correlations**2, 1.0)
    return found


def alpha_and_beta(weights: Floats, short: int, restriction: Restriction, rank: int) -> tuple[Floats, Floats]:
    """The estimates. Beta has unit-length, uncorrelated relations, and a restricted constant as its last row."""
    overlaps, triangle, effects, in_relation = _reduced(weights, short, restriction)
    directions = np.linalg.svd(overlaps, full_matrices=False)[2][:rank].T
    alpha, beta = np.zeros((len(restriction), rank)), np.zeros((len(in_relation), rank))
    beta[in_relation, : directions.shape[1]] = np.linalg.solve(triangle.T, directions)
    alpha[~restriction[:, 0], : directions.shape[1]] = effects @ directions
    return alpha, beta


def statistics(weights: Floats, rows: int, short: int, restriction: Restriction, rank: int) -> Floats:
    """Without a restriction: the trace and maximum-eigenvalue statistics of ``rank``. With one: its likelihood ratio."""
    free = eigenvalues(weights, short, np.zeros_like(restriction))
    if restriction.any():
        return likelihood_ratio(eigenvalues(weights, short, restriction), free, rows, rank)
    logs = np.log1p(-free)
    return -rows * np.stack([logs[..., rank:].sum(axis=-1), logs[..., rank]], axis=-1)


def likelihood_ratio(held: Floats, free: Floats, rows: int, rank: int) -> Floats:
    """The statistic of a restriction, from the eigenvalues with it and without."""
    return np.maximum(rows * (np.log1p(-held) - np.log1p(-free))[..., :rank].sum(axis=-1, keepdims=True), 0.0)


def fitted(table: Floats, short: int, restriction: Restriction, rank: int) -> tuple[Floats, Floats]:
    """The maximum-likelihood coefficients of each equation on the table's regressors, and the residuals."""
    basis, weights = orthonormalize(table)
    alpha, beta = alpha_and_beta(weights, short, restriction, rank)
    regressors, changes, long_run = table[: -len(restriction)], table[-len(restriction) :], alpha @ beta.T
    rest = changes - long_run @ regressors[short:]
    coefficients = np.hstack([np.linalg.solve(weights[:short, :short].T, basis[:short] @ rest.T).T, long_run])
    return coefficients, changes - coefficients @ regressors


def bootstrap(
    values: Floats, model: Specification, restriction: Restriction, rank: int, resamples: int, key: np.uint64
) -> Floats:
    """P-values for ``statistics``, from series rebuilt under the null (Cavaliere, Rahbek and Taylor 2012).

    A false null can have an explosive fit, whose series are singular. Its alpha is then halved until they are not, which
    keeps the null true. A resample in which a species stands still, as after a long absence, counts as extreme, and so
    does one that stays singular.
    """
    table, short, rows = model.table(values), model.short(values.shape[1]), len(model.times)
    observed = statistics(orthonormalize(table)[1], rows, short, restriction, rank)
    coefficients, residuals = fitted(table, short, restriction, rank)
    residuals -= residuals.mean(axis=1, keepdims=True)
    for _ in range(1 + _MOST_HALVINGS * (rank > 0)):
        below, exploded = np.zeros(len(observed)), False
        with np.errstate(all="ignore"):
            for tables in _resampled_tables(values, model, coefficients, residuals, resamples, key):
                stands_still = (np.vecdot(tables, tables) <= ROUNDING * np.vecdot(table, table)).any(axis=1)
                weights = orthonormalize(tables[~stands_still])[1]
                regular = (diagonal(weights) > 0).all(axis=1)
                below += (statistics(weights[regular], rows, short, restriction, rank) < observed).sum(axis=0)
                exploded |= not regular.all()
        if not exploded:
            break
        coefficients[:, short:] /= 2
    return (resamples + 1 - below) / (resamples + 1)


def _resampled_tables(
    values: Floats, model: Specification, coefficients: Floats, residuals: Floats, resamples: int, key: np.uint64
) -> Iterator[Floats]:
    """Each unbroken stretch starts from its observed values, and is driven by whole rows of the residuals."""
    species, rows, at_once = values.shape[1], len(model.times), max(_VALUES_AT_ONCE // len(values), 1)
    short, order = model.short(species), model.order
    gammas = np.split(coefficients[:, : species * (order - 1)], order - 1, axis=1) if order > 1 else []
    long_run = np.eye(species) + coefficients[:, short : short + species]
    in_levels = (
        np.diff([-long_run, *gammas, 0 * long_run], axis=0)[::-1].swapaxes(1, 2).reshape(-1, species)
    )  # oldest first
    deterministic = (coefficients @ model.table(np.zeros_like(values))[:-species]).T
    for first in range(0, resamples, at_once):
        numbers = np.arange(first, min(first + at_once, resamples))
        picks = two_indices(key, numbers[:, None] * rows + np.arange(rows), rows)[0]
        paths, pushes = np.tile(values, (len(numbers), 1, 1)), deterministic + residuals.T[picks]
        for column, t in enumerate(model.times):
            paths[:, t] = paths[:, t - order : t].reshape(len(paths), -1) @ in_levels + pushes[:, column]
        yield model.table(paths)
