"""A vector error-correction model of one series: its tests and its estimates."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from testbed.data.dataset import Dataset
from testbed.data.links import DIRECTIONS, links_of
from testbed.methods.common.block_tests import regressor_masks
from testbed.methods.common.design import Design
from testbed.methods.common.requirements import refuse_singular
from testbed.methods.vecm import johansen
from testbed.methods.vecm.rank_tables import rank_p_value
from testbed.numerics import Floats
from testbed.numerics.bootstrap import FINE, block_tests
from testbed.numerics.regression import orthonormalize
from testbed.numerics.streams import kernel_key


@cache
def restriction(species: int, matrix: str = "", first: int = 0, last: int = 0) -> np.ndarray:
    """The hypothesis that rows ``first`` to ``last - 1`` of ``alpha`` or ``beta`` are zero."""
    flags = np.zeros((species, 2), bool)
    flags[first:last, int(matrix == "beta")] = True
    return flags


class ErrorCorrection:
    """The model of one order and deterministic case. With ``resamples``, its p-values are bootstrapped."""

    def __init__(self, data: Dataset, order: int, constant: str, resamples: int, rng: np.random.Generator) -> None:
        self.data, self.order, self.constant, self.resamples = data, order, constant, resamples
        self.species, self.key = data.species, kernel_key(rng) if resamples else np.uint64(0)
        # A constant absorbs any shift, so centring then only guards the arithmetic against large means.
        self.centre = np.fmin.reduce(data.one_site) * (constant != "none")
        self.values, self.design = data.one_site - self.centre, Design(data, order)
        self.specification = johansen.Specification(self.design.times, self.design.terms, order, constant)
        self.table, self.short = self.specification.table(self.values), self.specification.short(self.species)
        self.rows = self.table.shape[1]
        self.weights = orthonormalize(self.table)[1]
        diagonal = self.weights.diagonal().tolist()
        if not all(diagonal):
            raise refuse_singular(data, not all(diagonal[: -self.species]))
        self.eigenvalues: list[float] = johansen.eigenvalues(
            self.weights, self.short, restriction(self.species)
        ).tolist()
        self.largest = [-self.rows * math.log1p(-value) for value in self.eigenvalues]
        self.trace = [sum(self.largest[rank:]) for rank in range(self.species)]

    def _bootstrap(self, held: np.ndarray, rank: int) -> tuple[float, ...]:
        return tuple(johansen.bootstrap(self.values, self.specification, held, rank, self.resamples, self.key).tolist())

    def _chi_square(self, statistic: float, df: int) -> float:
        return float(chdtrc(df, self.design.share_left * statistic))

    @cached_property
    def rank_p_values(self) -> list[tuple[float, ...]]:
        """For each rank from 0, the p-values of its trace and maximum-eigenvalue tests."""
        if self.resamples:
            return [self._bootstrap(restriction(self.species), rank) for rank in range(self.species)]
        return [
            (
                rank_p_value(self.design.share_left * trace, "trace", self.constant, self.species - rank),
                rank_p_value(self.design.share_left * largest, "max", self.constant, self.species - rank),
            )
            for rank, (trace, largest) in enumerate(zip(self.trace, self.largest, strict=True))
        ]

    def test_rows(self, matrix: str, first: int, last: int, rank: int) -> dict[str, float]:
        """The likelihood-ratio test that these species' rows of alpha or beta are zero."""
        held, df = restriction(self.species, matrix, first, last), rank * (last - first)
        restricted = johansen.eigenvalues(self.weights, self.short, held)
        statistic = johansen.likelihood_ratio(restricted, np.array(self.eigenvalues), self.rows, rank).item()
        p_value = self._bootstrap(held, rank)[0] if self.resamples else self._chi_square(statistic, df)
        return {"statistic": statistic, "df": df, "p_value": p_value}

    def estimates(self, rank: int) -> dict[str, Any]:
        """The log-likelihood, alpha, beta (whose first rows are the identity), and the short-run coefficients."""
        free, species = restriction(self.species), self.species
        alpha, beta = johansen.alpha_and_beta(self.weights, self.short, free, rank)
        coefficients, residuals = johansen.fitted(self.table, self.short, free, rank)
        if rank and np.linalg.matrix_rank(beta[:rank]) == rank:
            alpha, beta = alpha @ beta[:rank].T, beta @ np.linalg.inv(beta[:rank])
        shift = self.centre @ beta[:species]
        spread = np.linalg.slogdet(residuals @ residuals.T / self.rows)[1]
        found = {
            "loglik": float(-0.5 * self.rows * (species * math.log(2 * math.pi * math.e) + spread)),
            "alpha": alpha.tolist(),
            "beta": beta[:species].tolist(),
            "gamma": coefficients[:, : species * (self.order - 1)].tolist(),
        }
        if self.constant == "restricted":
            found["beta_constant"] = (beta[-1] - shift).tolist()
        elif self.constant == "unrestricted":
            found["intercept"] = (coefficients[:, self.short - 1] - alpha @ shift).tolist()
        return found

    def relations(self, rank: int) -> Floats:
        """Beta, as estimated and not normalised: a column for each relation, with any restricted constant last."""
        return johansen.alpha_and_beta(self.weights, self.short, restriction(self.species), rank)[1]

    def long_run_effects(self, rank: int) -> dict[str, float]:
        """Each direction's entry of alpha beta', standardised. For groups it is the sum over the pairs of species."""
        alpha, beta = johansen.alpha_and_beta(self.weights, self.short, restriction(self.species), rank)
        spread, split = np.nanstd(self.values, axis=0), self.data.n_prey
        impact = alpha @ beta[: self.species].T * spread / spread[:, None]
        return {
            direction: float(
                sum(impact[link.response, link.cause] for link in sorted(links_of(direction, 1, split, self.species)))
            )
            for direction in DIRECTIONS
        }

    def test_constant(self, rank: int) -> dict[str, float] | None:
        """The asymptotic test of a restricted constant (no drift) against an unrestricted one."""
        if rank == self.species or self.constant == "none":
            return None
        rng = np.random.default_rng(0)  # unused, as nothing is resampled
        held, free = (
            ErrorCorrection(self.data, self.order, case, 0, rng).trace[rank] for case in ("restricted", "unrestricted")
        )
        statistic, df = max(held - free, 0.0), self.species - rank
        return {"statistic": statistic, "df": df, "p_value": self._chi_square(statistic, df)}

    def test_short_run(self, rank: int) -> dict[str, dict[str, float]] | None:
        """The asymptotic tests that the other group's lagged changes can be dropped, with beta at its estimate."""
        lags, split = self.order - 1, self.data.n_prey
        if not lags:
            return None
        relations = self.relations(rank).T @ self.table[self.short : -self.species]
        table = np.vstack([self.table[: self.short], relations, self.table[-self.species :]])
        masks = np.ones((2, 2, len(table) - self.species))
        masks[:, :, : self.species * lags] = regressor_masks(split, self.species, lags, lags)[:, :, 1:]
        status, found, _ = block_tests(table, split, masks)
        df = lags * split * (self.species - split)
        tests = zip(DIRECTIONS, found.tolist(), strict=False)
        return (
            {name: {"statistic": x, "df": df, "p_value": self._chi_square(x, df)} for name, x in tests}
            if status == FINE
            else None
        )
