"""The words and tables of a plain VAR's fit."""

import numpy as np
import pandas as pd

from testbed.analysis.plain_var import PlainVar
from testbed.dynamics.linear import companion, spectral_radius
from testbed.report.analysis_page import Section, with_estimates
from testbed.words import counted, join, some_of

_LEAST_SHOCK = 0.02
"""A shock's share of a species' noise, below which its variance is as good as on its bound of zero."""


def var_title(fit: PlainVar) -> str:
    """The model, the species, and how much was fitted."""
    seen = fit.model.data.seen
    return (
        f"A VAR with {counted(len(fit.form.mask), 'lag')} of {some_of(fit.prepared.names, 6)}: "
        f"{counted(int(seen.sum()), 'value')} at {counted(int(seen.any(axis=1).sum()), 'time')}"
    )


def var_sections(coefficients: pd.DataFrame, shocks: pd.DataFrame, errors: pd.DataFrame) -> list[Section]:
    """B, Q and R."""
    return [
        ("Coefficients (B)", with_estimates(coefficients[["response", "predictor", "lag"]], coefficients), []),
        ("Covariance of the shocks (Q)", _labelled(shocks), []),
        ("Variance of observation error (R)", _labelled(errors.mask(errors < 1e-6 * np.diag(shocks)[:, None], 0)), []),
    ]


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names="", allow_duplicates=True)


def var_reading(fit: PlainVar, aic: float) -> list[str]:
    """The likelihood, how much of the error was given, and what the fit does not allow for."""
    scale = "logs" if fit.form.on_logs else "values"
    text = [
        f"Log-likelihood {fit.loglik:.3f}, with {fit.free} parameters (AIC {aic:.1f}), of the {scale} less their means."
    ]
    given, extra = fit.given_variances, fit.extra_variances
    shares = [
        f"{given[j] / (given[j] + extra[j]):.0%} in {name}"
        for j, name in enumerate(fit.prepared.names)
        if given[j] and fit.form.extra_error[j]
    ]
    text += [f"Of the observation error, the given errors explain {join(shares)}."] if shares else []
    text += [] if fit.best.converged else ["Take care: the search did not converge."]
    shocks = np.diag(fit.shock_covariance)
    if still := [fit.prepared.names[j] for j in np.flatnonzero(shocks < _LEAST_SHOCK * (shocks + given + extra))]:
        text.append(
            f"Take care: the fit takes nearly all the noise in {join(still)} for observation error, so the intervals are "
            "too narrow. Try --no-extra-error."
        )
    if spectral_radius(companion(fit.matrices)) >= 1:
        text.append("Take care: the fitted model is not stationary, so the intervals do not hold.")
    limits = (
        "The intervals are approximate, and a trend or shift can pass for a link. To test one, use analyze or network."
    )
    return [" ".join(text), limits]
