"""What most methods share: their common options, checks on the data, and the choice of order."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from testbed.data.dataset import Dataset
from testbed.errors import Unusable
from testbed.methods.common.design import Design
from testbed.numerics import Floats
from testbed.numerics.correlation import lagged_correlation
from testbed.numerics.regression import bic_order, orthonormalize, usable_times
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
    species = len(design.names)
    return 1 + species * design.order + len(design.known.labels) + species + 2


def require_length(data: Dataset, order: int, rows: int | None = None) -> None:
    """Refuse a series with too few usable rows for this order, and name the length needed."""
    _require_rows(Design(data, order), rows)


def _require_rows(design: Design, rows: int | None) -> None:
    species, order, terms = len(design.names), design.order, len(design.known.labels)
    needed, found = max(rows or 0, rows_needed(design)), len(design.times)
    if found < needed:
        fitted = counted(order, "lag") + (f" and {counted(terms, 'term')} for season or covariates" if terms else "")
        raise Unusable(
            f"Too short: {species} species with {fitted} need at least {needed + order} "
            f"consecutive time points, or {needed} that each follow {order} without a gap; there are {found} such."
        )


def require_variation(data: Dataset) -> None:
    """Refuse a series in which a species never changes."""
    for name, column in zip(data.names, data.one_site.T, strict=True):
        if not np.fmax.reduce(column) > np.fmin.reduce(column):
            raise Unusable(f"Constant series: {name} does not vary.")


def refuse_singular(data: Dataset, collinear: bool = True) -> Unusable:
    """Say why a regression on this series has no answer."""
    require_variation(data)
    if collinear:
        return Unusable("Collinear series: one species or lag is an exact linear function of the others.")
    return Unusable("Collinear series: the model fits exactly, which leaves no error to test against.")


def require_testable(data: Dataset, order: int, rows: int | None = None) -> None:
    """Refuse a series that is too short, constant or collinear."""
    design = Design(data, order)
    _require_rows(design, rows)
    diagonal = orthonormalize(design.table)[1].diagonal().tolist()
    if not all(diagonal):
        raise refuse_singular(data, not all(diagonal[: -data.species]))


def most_lags(times: int, max_lags: int | None) -> int:
    """The highest order that BIC may choose for a series with this many complete times."""
    return max(1, min(max_lags or 4, times // 10))


def highest_order(data: Dataset, extra: int, max_lags: int | None) -> int:
    """The same, lowered until the series' rows leave room for ``extra`` more lags."""
    most = most_lags(len(usable_times(data.one_site, 0)), max_lags)
    while most > 1 and len((longest := Design(data, most + extra)).times) < rows_needed(longest):
        most -= 1
    return most


def choose_order(data: Dataset, lags: int | str, extra: int = 0, max_lags: int | None = None) -> int:
    """The order asked for, or BIC's choice among those that leave room for ``extra`` more lags."""
    order = int(chosen_orders(data, lags, extra, max_lags))
    require_length(data, order + extra)
    return order


def chosen_orders(data: Dataset, lags: int | str, extra: int, max_lags: int | None) -> NDArray[np.int64]:
    """The same for each replicate of a batch, whether or not the series is long enough for it."""
    if not isinstance(lags, int) and (most := highest_order(data, extra, max_lags)) > 1:
        return bic_order(Design(data, most).partial_table, data.species)
    return np.full(data.values.shape[:-3], lags if isinstance(lags, int) else 1)


_SMOOTH = 0.4
"""The correlation between successive changes that both species must pass. Error in counts makes it low or negative."""
_LEAST_CHANGES = 10


def looks_smoothed(prepared: Dataset) -> bool:
    """Whether every species changes much as it did the step before, as the output of a smoother does."""
    return all(_persistence_of_changes(column) > _SMOOTH for column in prepared.one_site.T)


def smoothness_warnings(prepared: Dataset) -> list[str]:
    """A warning for such series."""
    if not looks_smoothed(prepared):
        return []
    return ["Take care: these are smoother than counts usually are. If they were smoothed, test the raw counts."]


def _persistence_of_changes(column: Floats) -> float:
    changes = column[1:] - column[:-1]
    pairs, correlation, _ = lagged_correlation(changes, changes, 1)
    return float(correlation) if pairs >= _LEAST_CHANGES else 0.0
