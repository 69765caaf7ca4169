"""A food web by least squares, an equation at a time."""

from collections.abc import Sequence

import numpy as np

from testbed.data.dataset import Dataset
from testbed.errors import Unusable
from testbed.methods.common.design import Design, SitesDesign
from testbed.methods.common.least_squares import regress
from testbed.methods.common.network import WebFit, t_tests
from testbed.numerics import Floats
from testbed.numerics.regression import orthonormalize

_LEAST_DF = 3


def least_squares_web(data: Dataset, signs: Floats, pairwise: bool) -> WebFit:
    """Regress each species on its own last value and its allowed causes': all together, or else one at a time."""
    design = Design(data, 1) if len(data.site_names) == 1 else SitesDesign(data, 1)
    if (found := design.table.shape[1]) < (needed := design.absorbed + len(design.labels) + 2 + _LEAST_DF):
        raise _too_short("a web", needed, found)
    (regressors, responses), species = design.in_own_units, data.species
    terms = [0, *range(design.first_term_row, len(regressors))]
    matrix, covariance = np.zeros((species, species)), np.zeros((species, species, species))
    residual_df = np.zeros(species)
    for response in range(species):
        causes = np.flatnonzero(~np.isnan(signs[response])).tolist()
        for group in [[], *([cause] for cause in causes)] if pairwise else [causes]:
            used = [response, *group]
            rows = regressors[[design.row_of(each, 1) for each in used] + terms]
            _require_testable(np.vstack([rows, responses[response]]), design.absorbed, [data.names[i] for i in used])
            fit = regress(responses[[response]], rows, design.absorbed)
            kept = slice(1 if pairwise and group else 0, len(used))
            root = fit.inverse_root[:, kept]
            matrix[response, used[kept]], residual_df[response] = fit.estimates[0, kept], fit.residual_df
            covariance[response][np.ix_(used[kept], used[kept])] = fit.variances[0] * root.T @ root
    residuals = responses - matrix @ regressors[1 : 1 + species]
    residuals -= regress(residuals, regressors[terms]).estimates @ regressors[terms]
    return WebFit(
        names=data.names,
        matrix=matrix,
        covariance=covariance,
        residual_df=residual_df,
        shocks=residuals @ residuals.T / np.sqrt(np.outer(residual_df, residual_df)),
        p_value=t_tests(matrix, covariance, residual_df, signs),
    )


def _require_testable(table: Floats, absorbed: int, names: Sequence[str]) -> None:
    """The table's rows are the regressors and then the response, which is the first of the species named."""
    needed, found = len(table) - 1 + absorbed + _LEAST_DF, table.shape[1]
    if found < needed:
        raise _too_short(f"the equation of {names[0]}", needed, found)
    if not orthonormalize(table)[1].diagonal().all():
        raise Unusable(f"Collinear series: one of {', '.join(names)} is constant, or a linear function of the others.")


def _too_short(what: str, needed: int, found: int) -> Unusable:
    return Unusable(
        f"Too short: {what} needs {needed} times that each follow another without a gap in any species, and there are "
        f"{found}."
    )
