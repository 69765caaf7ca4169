"""What the Kalman filter reads: the values of one site or many, with their regressors and known variances."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats


class VarData(NamedTuple):
    """A *row* is one site at one time. Each site's rows follow the last's."""

    columns: Floats
    """The values, then the regressors whose weights all sites share, then those with a weight for each site,
    (columns, rows, species). Values that were not seen are zero."""
    inputs: Floats
    """The part of each regressor that acts on the true abundances, (columns, rows, species)."""
    shared: int
    """The number of shared regressors."""
    seen: NDArray[np.bool_]
    """Whether each value was observed, (rows, species)."""
    error_variances: Floats
    """Known variances of observation error, which add to the estimated ones, (rows, species)."""
    shock_variances: Floats
    """Known variances of the shocks, likewise, (rows, species)."""
    site_starts: NDArray[np.int64]
    """Each site's first row, and then the number of rows."""
    initial_covariance: Floats
    """The covariance of the first state, (states, states). If it is empty, the process is taken to have started 128
    steps earlier. That is the stationary distribution unless the process is very persistent, and unlike that it is
    defined for unit roots too, so a search needs no constraints."""


def var_data(
    values: Floats,
    *,
    terms: Floats | None = None,
    drivers: Floats | None = None,
    site_terms: Floats | None = None,
    error_variances: Floats | None = None,
    initial_covariance: Floats | None = None,
    trim: bool = False,
) -> VarData:
    """Lay out ``values``, (sites, time, species), which have NaN in their gaps.

    ``terms``, (regressors, sites, time, species), are the shared regressors of the means. ``drivers``, (sites, time,
    drivers), act on every species' true abundance, and are NaN where unknown. Their weights follow those of the terms,
    first all on the first species. ``site_terms``, (sites, time, terms), get a weight for each site and species. With
    ``trim``, a site's rows run from its first value to its last.
    """
    seen, nothing = ~np.isnan(values), np.empty((0, *values.shape))
    used = np.ones(values.shape[:2], bool)
    if trim:
        counted = np.asarray(seen.any(axis=2))
        used = (counted.cumsum(axis=1) > 0) & (counted[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    terms = nothing if terms is None else terms
    driven, shock_variances = nothing, np.zeros(values.shape)
    if drivers is not None and drivers.shape[2]:
        driven = for_each_species(np.nan_to_num(drivers), values.shape[2])
        shock_variances = _shocks_for_unknown(drivers, used, np.nanvar(values, axis=(0, 1)))
    own = nothing if site_terms is None else _site_bases(site_terms, seen)
    columns = np.concatenate([np.where(seen, values, 0.0)[None], terms, np.zeros_like(driven), own])
    inputs = np.zeros_like(columns)
    inputs[1 + len(terms) : 1 + len(terms) + len(driven)] = driven
    return VarData(
        columns=np.ascontiguousarray(columns[:, used]),
        inputs=np.ascontiguousarray(inputs[:, used]),
        shared=len(terms) + len(driven),
        seen=seen[used],
        error_variances=(np.zeros(values.shape) if error_variances is None else error_variances)[used],
        shock_variances=shock_variances[used],
        site_starts=np.append(0, used.sum(axis=1).cumsum()),
        initial_covariance=np.empty((0, 0)) if initial_covariance is None else initial_covariance,
    )


def for_each_species(variables: Floats, species: int) -> Floats:
    """From (sites, time, variables), a regressor for each species and variable, (regressors, sites, time, species)."""
    return np.einsum("stv,jk->jvstk", variables, np.eye(species)).reshape(-1, *variables.shape[:2], species)


def _shocks_for_unknown(drivers: Floats, used: NDArray[np.bool_], variances: Floats) -> Floats:
    """Where a driver is unknown, so large a shock is allowed that the step says next to nothing.

    A driver's past before a site's first time is unknown too. That gets the series' own variance: any more would leave
    the mean free, and favour a unit root.
    """
    multiples = np.where(np.isnan(drivers).any(axis=2), 10.0, 0.0)
    multiples[np.arange(len(used)), used.argmax(axis=1)] = 1.0
    return multiples[:, :, None] * variances


def _site_bases(terms: Floats, seen: NDArray[np.bool_]) -> Floats:
    """For each site and species, orthonormal regressors that span its terms where it was seen. Any spare ones are zero."""
    bases, sizes, _ = np.linalg.svd(terms * seen.transpose(2, 0, 1)[..., None], full_matrices=False)
    bases *= (sizes > 1e-9 * sizes[..., :1])[:, :, None]
    return np.einsum("jstv,jk->jvstk", bases, np.eye(len(bases))).reshape(-1, *seen.shape)
