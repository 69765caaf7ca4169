"""Regressions of hauls on their year and conditions, which bear empty levels and partly confounded designs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from testbed.numerics import Floats

Terms = Mapping[str, Floats]
"""Each covariate's columns in the design matrix."""
_LOGIT_PRIOR_SD = 10.0
"""So wide that it only keeps finite the effect of conditions that always, or never, catch."""
_LEAST_VARIANCE = 1e-12


class Loss(NamedTuple):
    """Minus a log-likelihood, and its first two derivatives in each haul's predictor."""

    total: float
    slope: Floats
    curvature: Floats


class Solution(NamedTuple):
    """The years' effects and then the covariates', their covariance at a dispersion of 1, and the deviance."""

    effects: Floats
    covariance: Floats
    deviance: float


Solver = Callable[[Floats, Floats, int], Solution]
"""From the response, the design, and how many of its first columns are years."""


@dataclass(frozen=True)
class Regression:
    """A fit to some of the hauls. A year without any of those has the effect NaN."""

    terms: list[str]
    columns: Floats
    """For every haul, the contrasts of the terms that can be told from the years."""
    by_year: Floats
    by_haul: Floats
    """For every haul, the effect of its conditions."""
    covariance: Floats
    """Covariance of the contrasts' effects, at a dispersion of 1."""
    residual_df: int
    aic: float


def design_columns(values: pd.Series) -> Floats:
    """A number is standardised. Anything else becomes an indicator for each level, so that none is a baseline."""
    if values.dtype.kind in "fiu":
        return ((values - values.mean()) / (values.std() or 1)).to_numpy(float)[:, None]
    return pd.get_dummies(values.astype(str)).to_numpy(float)


def year_means(columns: Floats, year: np.ndarray, weights: Floats) -> Floats:
    """Each year's weighted mean of each column, or 0 for a year without weight."""
    sums = np.zeros((year.max() + 1, columns.shape[1]))
    np.add.at(sums, year, weights[:, None] * columns)
    return sums / np.maximum(np.bincount(year, weights), np.finfo(float).tiny)[:, None]


def normal(response: Floats, design: Floats, years: int) -> Solution:
    """Least squares."""
    covariance = np.linalg.inv(design.T @ design).astype(float)
    effects = covariance @ (design.T @ response)
    variance = max(float(np.mean((response - design @ effects) ** 2)), _LEAST_VARIANCE)
    return Solution(effects, covariance, len(response) * np.log(variance))


def logistic(response: Floats, design: Floats, years: int) -> Solution:
    """The chance of a 1, on the logit scale."""

    def loss(predictor: Floats) -> Loss:
        chance = expit(predictor)
        return Loss(
            np.sum(np.logaddexp(0, predictor) - response * predictor), chance - response, chance * expit(-predictor)
        )

    precision = np.where(np.arange(design.shape[1]) < years, 0, _LOGIT_PRIOR_SD**-2)
    effects, information = _minimize(loss, design, np.zeros(design.shape[1]), precision)
    return Solution(effects, np.linalg.inv(information).astype(float), 2 * loss(design @ effects).total)


def gamma(response: Floats, design: Floats, years: int) -> Solution:
    """The log of the mean of a positive response, whatever its distribution."""

    def loss(predictor: Floats) -> Loss:
        ratio = response * np.exp(-predictor)
        return Loss(np.sum(ratio + predictor), 1 - ratio, ratio)

    start = normal(np.log(response), design, years)
    effects, _ = _minimize(loss, design, start.effects, np.zeros(design.shape[1]))
    return Solution(effects, start.covariance, 2 * loss(design @ effects).total)


def _minimize(
    loss: Callable[[Floats], Loss], design: Floats, start: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The effects that minimise a convex loss under a normal prior of this ``precision``, and the Hessian there."""

    def objective(effects: Floats) -> tuple[float, Floats]:
        total, slope, _ = loss(design @ effects)
        return total + float(precision @ effects**2) / 2, design.T @ slope + precision * effects

    def hessian(effects: Floats) -> Floats:
        return (design.T * loss(design @ effects).curvature) @ design + np.diag(precision)

    options = {"gtol": 1e-8, "initial_trust_radius": 10.0}
    found = minimize(objective, start, jac=True, hess=hessian, method="trust-exact", options=options)
    return found.x, found.hess


@dataclass(frozen=True)
class Hauls:
    """Every haul's year, numbered from 0, and conditions, and which of them a regression uses."""

    year: np.ndarray
    terms: Terms
    used: np.ndarray

    def fit(self, solver: Solver, response: Floats, names: list[str]) -> Regression:
        """Regress the used hauls' response on the year and the named terms.

        What cannot be told from the years goes to the years. So a level that no used haul has counts as an average one,
        and sets of levels that share no year count as alike on average.
        """
        columns = self._columns(names) @ self._contrasts(names, self.year)
        years = np.unique(self.year[self.used])
        design = np.hstack([self.year[self.used, None] == years, columns[self.used]])
        found, split = solver(response[self.used], design, len(years)), len(years)
        by_year = np.full(self.year.max() + 1, np.nan)
        by_year[years] = found.effects[:split]
        return Regression(
            terms=names,
            columns=columns,
            by_year=by_year,
            by_haul=columns @ found.effects[split:],
            covariance=found.covariance[split:, split:],
            residual_df=len(design) - design.shape[1],
            aic=found.deviance + 2 * design.shape[1],
        )

    def select(self, solver: Solver, response: Floats, label: str) -> tuple[Regression, list[str]]:
        """Drop terms backward by AIC, always keeping the year. Return the fit, and notes on what ``label`` lacks."""
        names, notes = self._estimable(label)
        best = self.fit(solver, response, names)
        while best.terms:
            smaller = [self.fit(solver, response, [each for each in best.terms if each != name]) for name in best.terms]
            rival = min(smaller, key=lambda fit: fit.aic)
            if rival.aic > best.aic:
                break
            best = rival
        return best, notes

    def _estimable(self, label: str) -> tuple[list[str], list[str]]:
        names, notes = list[str](), list[str]()
        room = self.used.sum() - len(np.unique(self.year[self.used]))
        overall_before = within_before = 0
        for name in self.terms:
            overall, within = (
                self._contrasts([*names, name], groups).shape[1] for groups in (np.zeros_like(self.year), self.year)
            )
            if not np.ptp(self.terms[name][self.used], axis=0).any():
                continue
            if within == within_before:
                notes.append(
                    f"{name} is left out of {label}: its effect cannot be told from those of the year and the others."
                )
            elif within >= room:
                notes.append(f"{name} is left out of {label}: there are too few hauls to estimate its effect.")
            else:
                if overall - overall_before > within - within_before:
                    notes.append(
                        f"In {label}, some levels of {name} share no year with the rest, and are taken to be like them on "
                        f"average. A step in the index at those years may be due to {name}."
                    )
                names.append(name)
                overall_before, within_before = overall, within
        return names, notes

    def _columns(self, names: list[str]) -> Floats:
        return np.hstack([np.empty((len(self.year), 0)), *(self.terms[name] for name in names)])

    def _contrasts(self, names: list[str], groups: np.ndarray) -> Floats:
        """An orthonormal basis of the combinations of columns that vary within groups of the used hauls."""
        columns, groups = self._columns(names)[self.used], groups[self.used]
        within = columns - year_means(columns, groups, np.ones(len(groups)))[groups]
        variances, directions = np.linalg.eigh(within.T @ within)
        return directions[:, variances > 1e-10 * len(groups)]
