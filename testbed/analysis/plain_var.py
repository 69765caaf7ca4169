"""The plain state-space VAR of a user's series: maximum likelihood, with no priors, features or rival models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from testbed.data.dataset import Dataset
from testbed.data.known_errors import known_variances
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.statespace.var.likelihood import Scoring
from testbed.statespace.var.model import StateSpaceVar, VarFit
from testbed.statespace.var.observations import var_data

Shocks = Literal["free", "diagonal"]
_MOST_SEARCHES, _STEP = 10, 1e-4
_ERROR_STARTS = (0.4, 0.1, 0.7)


class Form(NamedTuple):
    """What is free in the model, and what is given."""

    mask: NDArray[np.bool_]
    """The free coefficients, (lags, response, cause)."""
    shocks: Shocks
    extra_error: NDArray[np.bool_]
    """The species whose variance of observation error is estimated, on top of any that is known."""
    fixed_errors: Floats
    """Each species' fixed variance of observation error, or 0."""
    on_logs: bool
    """Whether the first state has a variance of 1, as it has in MARSS. Otherwise it has the species' own."""


@dataclass(frozen=True)
class PlainVar:
    """A fit. All that it gives is on the scale of the prepared series."""

    prepared: Dataset
    form: Form
    model: StateSpaceVar
    best: VarFit
    driver_scale: Floats

    @property
    def loglik(self) -> float:
        """The log-likelihood, of the values before they were standardised."""
        return float(self.best.score - self.model.data.seen.sum(axis=0) @ np.log(self.model.scale))

    @property
    def free(self) -> int:
        """The number of parameters. The means that were subtracted are not among them."""
        return len(self.best.free) + self.model.data.shared

    @property
    def matrices(self) -> Floats:
        """B, (lags, response, cause)."""
        return self.model.lag_matrices(self.best.parameters)

    @property
    def shock_covariance(self) -> Floats:
        root = self.model.layout.shock_root(self.best.parameters) * self.model.scale[:, None]
        return np.asarray(root @ root.T)

    @property
    def extra_variances(self) -> Floats:
        """The estimated variances of observation error."""
        return self.model.error_sd(self.best.parameters) ** 2

    @property
    def given_variances(self) -> Floats:
        """Each species' mean variance of observation error that was reported or fixed."""
        data = self.model.data
        return np.asarray((data.error_variances * data.seen).sum(axis=0) / data.seen.sum(axis=0) * self.model.scale**2)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The free entries of B and the covariates' weights, with 95% intervals from the likelihood's curvature."""
        model, best, names = self.model, self.best, self.prepared.names
        covariance, sd = model.covariance(best.parameters, best.free), np.zeros(len(best.parameters))
        sd[best.free] = np.sqrt(np.diag(covariance))
        matrices, errors = self.matrices, model.lag_matrices(sd)
        rows = [
            (names[response], names[cause], lag + 1, matrices[lag, response, cause], errors[lag, response, cause])
            for response, lag, cause in np.argwhere(self.form.mask.transpose(1, 0, 2))
        ]
        if self.prepared.labels:
            units = np.outer(model.scale, 1 / self.driver_scale).ravel()
            labels = [(name, *label) for name in names for label in self.prepared.labels]
            weights = zip(model.weights(best.parameters) * units, self._weight_sd(covariance) * units, strict=True)
            rows += [(*label, *numbers) for label, numbers in zip(labels, weights, strict=True)]
        table = pd.DataFrame(rows, columns=["response", "predictor", "lag", "estimate", "se"])
        half = ndtri(0.975) * table.se
        return table.assign(ci_low=table.estimate - half, ci_high=table.estimate + half)

    def _weight_sd(self, covariance: Floats) -> Floats:
        """Their error if the other parameters were known, and what the error of those adds."""
        model, parameters = self.model, self.best.parameters
        moves = _STEP * np.eye(len(parameters))[self.best.free]
        slopes = (np.array([model.weights(parameters + move) for move in moves]) - model.weights(parameters)) / _STEP
        return np.sqrt(np.diag(model.weight_covariance(parameters) + slopes.T @ covariance @ slopes))


def fit_plain_var(prepared: Dataset, form: Form) -> PlainVar:
    """Fit the values less their means, from the first time that has any."""
    counted = np.flatnonzero(~np.isnan(prepared.one_site).all(axis=1))
    for name, own in zip(prepared.names, prepared.one_site.T, strict=True):
        if len(np.unique(own[~np.isnan(own)])) < 3:
            raise InputError(f"{name} has fewer than three different values, so it cannot be fitted. Leave it out.")
    rows, order = slice(counted[0], counted[-1] + 1), len(form.mask)
    values, drivers = prepared.one_site[rows], prepared.lagged_covariates[0, rows]
    scale, driver_scale = np.nanstd(values, axis=0), np.nanstd(drivers, axis=0)
    data = var_data(
        ((values - np.nanmean(values, axis=0)) / scale)[None],
        drivers=((drivers - np.nanmean(drivers, axis=0)) / driver_scale)[None],
        error_variances=((known_variances(prepared)[0, rows] + form.fixed_errors) / scale**2)[None],
        initial_covariance=np.diag(np.tile(scale**-2 if form.on_logs else np.ones(len(scale)), order)),
    )
    model = StateSpaceVar(data, scale, order, Scoring())
    free = model.layout.free(form.mask, correlated_shocks=form.shocks == "free")
    free = np.setdiff1d(free, model.layout.errors[~form.extra_error])
    if 2 * (len(free) + data.shared) > data.seen.sum():
        raise InputError(
            f"The model has {len(free) + data.shared} parameters, and {data.seen.sum()} values are too few for them. "
            "Fit fewer species or lags, allow fewer links with --links, or give --shocks diagonal."
        )
    fits = [_searched(model, free, error) for error in _ERROR_STARTS[: None if form.extra_error.any() else 1]]
    best = max(fits, key=lambda fit: fit.score)
    if not np.isfinite(best.score):
        raise InputError("The model could not be fitted. Check that no species or covariate is a copy of another.")
    return PlainVar(prepared, form, model, best, driver_scale)


def _searched(model: StateSpaceVar, free: NDArray[np.int64], error: float) -> VarFit:
    """A search from this much observation error, which goes on where it ran out of steps."""
    start = model.start()
    start[model.layout.errors] = error
    fit = model.fit(free, start)
    for _ in range(_MOST_SEARCHES):
        if fit.converged or not np.isfinite(fit.score):
            break
        fit = model.search(free, fit.parameters, fit.covariance)
    return fit


def fixed_variances(given: float | Sequence[float] | Mapping[str, float] | None, names: tuple[str, ...]) -> Floats:
    """One variance for each species, with NaN where none is fixed."""
    if isinstance(given, Mapping):
        for name in (name for name in given if name not in names):
            raise InputError(f"In error_variances, {name!r} is none of the species: {', '.join(names)}.")
        given = [given.get(name, np.nan) for name in names]
    try:
        variances = np.broadcast_to(np.array(np.nan if given is None else given, dtype=float), len(names))
    except (TypeError, ValueError):
        variances = np.array([-1.0])
    if (variances < 0).any() or np.isinf(variances).any():
        raise InputError(
            f"--error-variances takes one number from 0 up, or one for each of the {len(names)} species, in their order."
        )
    return variances
