"""What most methods share: their common options, checks on the data, and the choice of order."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from testbed.errors import Unusable
from testbed.methods.design import Design
from testbed.numerics.regression import bic_order, orthonormalize, usable_times
from testbed.series import Series
from testbed.words import counted

Lags = Annotated[
    Annotated[int, Field(ge=1, le=24, strict=True)] | Literal["bic"],
    Field(description="The order of the autoregression, or bic to choose it from 1 to max(1, min(4, n // 10))."),
]
MaxLags = Annotated[
    Annotated[int, Field(ge=1, le=24, strict=True)] | None,
    Field(description="The highest order that bic may choose, in place of 4. It is still at most n // 10."),
]
Resamples = Annotated[int, Field(ge=19, le=1_000_000, description="The number of resamples behind a p-value.")]
Inference = Annotated[Literal["bootstrap", "asymptotic"], Field(description="Where the p-value comes from.")]


def rows_needed(design: Design) -> int:
    """Enough for the coefficients of a VAR, a covariance matrix of full rank, and two degrees of freedom more."""
    species = design.series.values.shape[1]
    return 1 + species * design.order + len(design.known.labels) + species + 2


def require_length(series: Series, order: int, rows: int | None = None) -> None:
    """Refuse a series with too few usable rows for this order, and name the length needed."""
    _require_rows(Design(series, order), rows)


def _require_rows(design: Design, rows: int | None) -> None:
    species, order, terms = len(design.names), design.order, len(design.known.labels)
    needed, found = max(rows or 0, rows_needed(design)), len(design.times)
    if found < needed:
        fitted = counted(order, "lag") + (f" and {counted(terms, 'term')} for season or covariates" if terms else "")
        raise Unusable(
            f"Too short: {species} species with {fitted} need at least {needed + order} "
            f"consecutive time points, or {needed} that each follow {order} without a gap; there are {found} such."
        )


def require_variation(series: Series) -> None:
    """Refuse a series in which a species never changes."""
    for name, column in zip(series.names, series.values.T, strict=True):
        if not np.fmax.reduce(column) > np.fmin.reduce(column):
            raise Unusable(f"Constant series: {name} does not vary.")


def refuse_singular(series: Series, collinear: bool = True) -> Unusable:
    """Say why a regression on this series has no answer."""
    require_variation(series)
    if collinear:
        return Unusable("Collinear series: one species or lag is an exact linear function of the others.")
    return Unusable("Collinear series: the model fits exactly, which leaves no error to test against.")


def require_testable(series: Series, order: int, rows: int | None = None) -> None:
    """Refuse a series that is too short, constant or collinear."""
    design = Design(series, order)
    _require_rows(design, rows)
    diagonal = orthonormalize(design.table)[1].diagonal().tolist()
    if not all(diagonal):
        raise refuse_singular(series, not all(diagonal[: -series.values.shape[1]]))


def most_lags(times: int, max_lags: int | None) -> int:
    """The highest order that BIC may choose for a series with this many complete times."""
    return max(1, min(max_lags or 4, times // 10))


def highest_order(series: Series, extra: int, max_lags: int | None) -> int:
    """The same, lowered until the series' rows leave room for ``extra`` more lags."""
    most = most_lags(len(usable_times(series.values, 0)), max_lags)
    while most > 1 and len((longest := Design(series, most + extra)).times) < rows_needed(longest):
        most -= 1
    return most


def choose_order(series: Series, lags: int | str, extra: int = 0, max_lags: int | None = None) -> int:
    """The order asked for, or BIC's choice among those that leave room for ``extra`` more lags."""
    if not isinstance(lags, int):
        most = highest_order(series, extra, max_lags)
        lags = bic_order(Design(series, most).partial_table, series.values.shape[1]) if most > 1 else 1
    require_length(series, lags + extra)
    return lags
