"""Prepared sites as arrays, which are indexed by site, time and variable."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.methods.design import Label
from testbed.series import Floats
from testbed.sites import Sites


class SiteArrays(NamedTuple):
    """The sites, which all have the same regular times."""

    values: Floats
    """The species, with NaN in the gaps."""
    own_terms: Floats
    """A constant, and the terms of each site's own season, with columns of zeros where another site has more."""
    covariates: Floats
    """Each covariate at each of its lags, with NaN where it is unknown."""
    labels: tuple[Label, ...]

    @classmethod
    def of(cls, sites: Sites, lags: tuple[int, ...] = ()) -> "SiteArrays":
        """The covariates are at their own lags, unless ``lags`` gives others for all."""
        values = np.array([own.values for own in sites.values()])
        seasons = {site: own.season_terms for site, own in enumerate(sites.values()) if own.season_terms is not None}
        own_terms = np.zeros((*values.shape[:2], 1 + max((terms.shape[1] for terms in seasons.values()), default=0)))
        own_terms[:, :, 0] = 1.0
        for site, terms in seasons.items():
            own_terms[site, :, 1 : 1 + terms.shape[1]] = terms
        labels = tuple((name, lag) for name, own in sites.covariate_lags.items() for lag in lags or own)
        covariates = np.empty((*values.shape[:2], len(labels)))
        for column, (name, lag) in enumerate(labels):
            covariates[:, :, column] = lagged(np.array([own.covariates[name] for own in sites.values()]), lag)
        return cls(values, own_terms, covariates, labels)


def lagged(values: Floats, lag: int) -> Floats:
    """Each site's values from ``lag`` steps earlier, with NaN before its first."""
    earlier = np.full(values.shape, np.nan)
    earlier[:, lag:] = values[:, : max(values.shape[1] - lag, 0)]
    return earlier


def complete(values: Floats) -> NDArray[np.bool_]:
    """Where every variable, which is the last axis, is known."""
    return np.asarray(~np.isnan(values).any(axis=-1))
