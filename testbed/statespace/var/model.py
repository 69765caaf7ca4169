"""Fitting the VAR, with any of its coefficients held at zero."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from testbed.data.links import Links, link_mask
from testbed.numerics import Floats
from testbed.statespace.var.kalman import Shape
from testbed.statespace.var.likelihood import Problem, Scoring, innovations, search
from testbed.statespace.var.observations import VarData
from testbed.statespace.var.parameters import Indices, ParameterLayout

_MOST_STEPS = 200
_CURVATURE_STEP, _LEAST_CURVATURE = 2e-3, 4.0

_layout = cache(ParameterLayout)


@lru_cache(maxsize=256)
def _free(layout: ParameterLayout, links: Links, errors: bool) -> Indices:
    return layout.free(link_mask(links, layout.order, layout.species) | np.eye(layout.species, dtype=bool), errors)


class VarFit(NamedTuple):
    """The highest score that a search found, and where."""

    score: float
    parameters: Floats
    free: Indices
    """The parameters that were searched over."""
    covariance: Floats
    """Their covariance, as roughly as the search learned it."""
    converged: bool


@dataclass(frozen=True)
class StateSpaceVar:
    """Standardised data, and how to score the parameters."""

    data: VarData
    scale: Floats
    """What each species was divided by."""
    order: int
    scoring: Scoring

    @cached_property
    def layout(self) -> ParameterLayout:
        return _layout(len(self.scale), self.order)

    @cached_property
    def values(self) -> Floats:
        """The standardised values, with NaN in their gaps, (rows, species)."""
        return np.where(self.data.seen, self.data.columns[0], np.nan)

    @cached_property
    def _problem(self) -> Problem:
        species = len(self.scale)
        return Problem(self.data, self.scoring, Shape(tuple(range(species)), tuple(range(species * self.order))))

    def free(self, links: Links) -> Indices:
        """The parameters of the model with these links, and each species' own lags."""
        return _free(self.layout, links, bool(self.scoring.error_share or not self.scoring.prior_weight))

    def start(self) -> Floats:
        """No interaction, and some error."""
        layout, values = self.layout, self.data.columns[0]
        parameters = np.zeros(layout.size)
        parameters[layout.shock_sds], parameters[layout.errors] = 0.7, 0.4
        persistence = 1 - 0.35 * self.data.seen.sum(axis=0) / (values * values).sum(axis=0)
        np.fill_diagonal(layout.coefficients(parameters)[0], persistence.clip(0.1, 0.95))
        return parameters

    def fit(self, free: Indices, *starts: Floats) -> VarFit:
        """The best search from these starts. Parameters that are not ``free`` are zero."""
        fits = []
        for start in starts:
            parameters = np.zeros(len(start))
            parameters[free] = start[free]
            fits.append(self.search(free, parameters))
        return max(fits, key=lambda fit: fit.score)

    def search(self, free: Indices, start: Floats, covariance: Floats | None = None) -> VarFit:
        """One search, from any guess at ``VarFit.covariance``. The parameters that are not ``free`` stay as they start."""
        covariance = np.eye(len(free)) / len(self.values) if covariance is None else covariance.copy()
        cost, parameters, _, converged = search(self._problem, start, free, covariance, _MOST_STEPS)
        return VarFit(-cost, parameters, free, covariance, converged)

    def score(self, parameters: Floats) -> float:
        """What a search maximises."""
        return self.score_and_gradient(parameters, np.arange(0))[0]

    def score_and_gradient(self, parameters: Floats, free: Indices) -> tuple[float, Floats]:
        """The score, and its derivatives by the ``free`` parameters. They are NaN where there is no likelihood."""
        cost, _, gradient, _ = search(self._problem, parameters, free, np.eye(len(free)), 0)
        return -cost, -gradient if np.isfinite(cost) else np.full(len(free), np.nan)

    def draws(self, parameters: Floats, free: Indices, count: int, rng: np.random.Generator) -> Floats:
        """Parameters from the normal approximation to a fit's uncertainty, a row for each draw."""
        drawn = np.tile(parameters, (count, 1))
        drawn[:, free] += rng.standard_normal((count, len(free))) @ self._covariance_root(parameters, free)
        return drawn

    def covariance(self, parameters: Floats, free: Indices) -> Floats:
        """The covariance of the free parameters in that approximation."""
        root = self._covariance_root(parameters, free)
        return root.T @ root

    def _covariance_root(self, parameters: Floats, free: Indices) -> Floats:
        """From the score's Hessian, by central differences of its gradient."""
        moves = _CURVATURE_STEP * np.eye(len(parameters))[free]
        below, above = (
            np.array([self.score_and_gradient(parameters + side * move, free)[1] for move in moves]) for side in (-1, 1)
        )
        hessian = (below - above + (below - above).T) / (4 * _CURVATURE_STEP)
        curvatures, axes = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 1e6 * np.eye(len(free))))
        return (
            axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
        ) @ axes.T  # symmetric, so free of the axes' signs

    def lag_matrices(self, parameters: Floats) -> Floats:
        """B in the data's own units, (lags, response, cause)."""
        return self.layout.coefficients(parameters) * self.scale[:, None] / self.scale

    def error_sd(self, parameters: Floats) -> Floats:
        """Each species' observation error, in its own units."""
        return np.abs(parameters[self.layout.errors]) * self.scale

    def site_products(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each site's log determinant, and its products of the values and the shared regressors, (sites, columns, columns).

        The products are against the inverse of the values' covariance, with each site's own regressors integrated out.
        """
        found, precisions, determinants = innovations(self._problem, parameters)
        by_site = np.split(found[: 1 + self.data.shared] * np.sqrt(precisions), self.data.site_starts[1:-1], axis=1)
        return determinants, np.array([np.einsum("atj,btj->ab", own, own) for own in by_site])

    def weights(self, parameters: Floats) -> Floats:
        """The shared regressors' coefficients on the standardised data, by generalised least squares."""
        products = self.site_products(parameters)[1].sum(axis=0)
        return np.asarray(np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0])

    def weight_covariance(self, parameters: Floats) -> Floats:
        """The covariance of those weights, if the parameters are known."""
        return np.asarray(np.linalg.pinv(self.site_products(parameters)[1].sum(axis=0)[1:, 1:], hermitian=True))

    def driver_weights(self, drivers: int) -> Indices:
        """Where the weights of so many standardised drivers lie, (species, drivers)."""
        return np.arange(self.data.shared - len(self.scale) * drivers, self.data.shared).reshape(
            len(self.scale), drivers
        )
