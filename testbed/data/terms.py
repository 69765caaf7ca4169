"""The regressors that no test is about: the season's terms, and the covariates on the regular step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.dataset import Dataset, Label, complete
from testbed.data.series import Series, with_lags
from testbed.data.timegrid import Grid, bin_means
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.numerics.regression import orthonormalize, run_lengths

SEASON: Label = ("", 0)


class KnownTerms(NamedTuple):
    """The regressors that no test is about: a column for each, with NaN where a covariate is missing."""

    values: Floats
    labels: tuple[Label, ...]

    @property
    def in_mean(self) -> Floats:
        """For a state-space model: a constant, and the terms whose effect is a curve of their own shape."""
        constant = np.ones((len(self.values), 1))
        return np.hstack([constant, self.values[:, self.shape_kept]]) if self.labels else constant

    @property
    def drivers(self) -> Floats:
        """The others, whose effects the population's own dynamics carry on."""
        return self.values[:, ~self.shape_kept] if self.labels else self.values

    @property
    def bridged(self) -> Floats:
        """All of them, standardised, with straight lines across their gaps."""
        if not self.labels:
            return self.values
        time, bridged = np.arange(len(self.values)), np.empty_like(self.values)
        for term, column in enumerate(self.values.T):
            seen = ~np.isnan(column)
            bridged[:, term] = np.interp(time, time[seen], (column[seen] - column[seen].mean()) / column[seen].std())
        return bridged

    @property
    def shape_kept(self) -> NDArray[np.bool_]:
        """The season's terms, and a linear trend."""
        time, columns = np.arange(len(self.values)), zip(self.labels, self.values.T, strict=True)
        return np.array([label == SEASON or is_line(time, column, gaps=False) for label, column in columns], np.bool_)


def known_terms(data: Dataset) -> KnownTerms:
    """One site's terms of the season, then each covariate at each lag. Any that adds nothing to those before is left out."""
    if data.season_terms is None and not data.covariate_lags:
        return KnownTerms(np.empty((len(data.time), 0)), ())
    terms = np.hstack([data.site_terms[0, :, 1:], data.lagged_covariates[0]])
    labels = [SEASON] * (terms.shape[1] - len(data.labels)) + list(data.labels)
    rows = complete(terms) & (run_lengths(data.one_site) > 0)
    kept = independent_columns(terms[rows]) if rows.sum() > len(labels) else np.ones(len(labels), bool)
    return KnownTerms(terms[:, kept], tuple(label for label, keep in zip(labels, kept, strict=True) if keep))


def binned_covariates(series: Series, grid: Grid) -> dict[str, Floats]:
    """Each covariate on the grid. One that is a straight line in time has no gaps, and needs no lags."""
    elapsed = series.time - series.time[:1]
    elapsed = elapsed / np.timedelta64(1, "D") if series.dated else elapsed
    binned = {}
    for name, values in series.covariates.items():
        seen = ~np.isnan(values)
        if is_line(elapsed, values) or is_line(grid.slots, values):
            steps = np.arange(len(grid.time))
            if grid.left_out:  # the grid's time jumps where a very long gap was cut short
                steps = (grid.time - grid.time[0]) / np.median(np.diff(grid.time))
            line = np.polynomial.Polynomial.fit(steps[grid.slots][seen], values[seen], 1)
            binned[with_lags(name, [0])] = line(steps)
        else:
            binned[with_lags(name, series.covariate_lags[name])] = bin_means(values[:, None], grid)[:, 0]
    return binned


def check_covariates(data: Dataset) -> None:
    """Refuse a covariate that is empty, constant, or a linear function of the season, the others or a species."""
    series, counted = data.series, complete(data.one_site)
    for name, values in series.covariates.items():
        if np.isnan(values).all():
            raise InputError(f"The covariate {name} has no values. Leave it out, or check its column.")
        if np.nanmin(values) == np.nanmax(values):
            raise InputError(f"The covariate {name} does not vary, so it can explain nothing. Leave it out.")
        both = counted & ~np.isnan(values)
        for species, column in zip(series.names, series.values.T, strict=True):
            if both.sum() > 5 and is_line(column[both], values[both]):
                raise InputError(f"The covariate {name} is collinear with {species} itself. Leave it out.")
    used = {name for name, _ in known_terms(data).labels}
    for name in series.covariate_lags:
        if name not in used:
            others = "the other covariates" + ("" if data.season_terms is None else " and the season")
            raise InputError(
                f"The covariate {name} adds nothing: where the species were counted it is constant, or collinear with "
                f"{others}. Leave it out."
            )


def independent_columns(terms: Floats) -> NDArray[np.bool_]:
    """Which columns are no linear function of a constant and the columns before them."""
    return np.asarray(centred_basis(terms).any(axis=1))


def is_line(x: np.ndarray, y: Floats, gaps: bool = True) -> bool:
    """Whether y rises or falls in a straight line with x. It may have ``gaps``, if it has ten values."""
    seen = ~np.isnan(y)
    if not seen.all() and (not gaps or seen.sum() < 10):
        return False
    return independent_columns(np.column_stack([y[seen], x[seen]])).tolist() == [True, False]


def centred_basis(terms: Floats) -> Floats:
    """An orthonormal row for each column, which is zero if the column adds nothing to a constant and those before."""
    rows = np.ones((1 + terms.shape[1], len(terms)))
    rows[1:] = (terms - terms[:1]).T
    return np.asarray(orthonormalize(rows)[0][1:])
