"""The likelihood of many independent series that follow one VAR with observation error, each about its own mean.

The Kalman filter's variances do not depend on the values. So sites with the same gaps form a *group*, whose variances
are worked out once, and whose values then pass through the filter side by side.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics.jit import inline, kernel
from testbed.series import Floats
from testbed.statespace.kalman import spread_through
from testbed.statespace.noisy_point import LEAST_ERROR, PREY_AR, PREY_ERROR, is_too_explosive, linear_system

_FIRST_COLUMN, _OWN_COLUMNS, _FIRST_SITE, _SITES, _LENGTH = range(5)


class Panel(NamedTuple):
    """Standardised sites, in groups. Each site's time counts from its own first observation."""

    columns: Floats
    """Indexed by time, species and column. A group's columns are the regressors of each site's own mean, then its sites'
    values, then for each regressor that all sites share a column for each site."""
    inputs: Floats
    """Like ``columns``, the regressors that act on the true abundances. Empty if there are none."""
    seen: NDArray[np.bool_]
    """By group, time and species."""
    extra_shocks: Floats
    """Indexed likewise, a variance of the true abundances that stands in for inputs that are unknown."""
    groups: NDArray[np.int64]
    """A row for each: its first column, how many own regressors, its first site, how many sites, and its length."""
    sites: NDArray[np.int64]
    """Where each site, in the order of the groups, stood among those given."""
    shared: int
    """How many regressors all sites share."""


def panel_of(values: Floats, own_terms: Floats, shared_terms: Floats, drivers: Floats, extra_shocks: Floats) -> Panel:
    """All are indexed by site, time and variable. ``values`` has NaN in its gaps, and a site with none is left out.

    Each site has its own coefficients of ``own_terms``, for each species. All share those of the ``shared_terms``,
    which are in the mean too, and of the ``drivers``, which act on the true abundances.
    """
    seen, members = ~np.isnan(values), defaultdict(list)
    spans = {
        site: slice(at[0], at[-1] + 1) for site, own in enumerate(seen) if len(at := np.flatnonzero(own.any(axis=1)))
    }
    for site, span in spans.items():
        members[tuple(each[site, span].tobytes() for each in (seen, own_terms, extra_shocks))].append(site)
    regressors = np.array([np.dstack([shared_terms, 0 * drivers]), np.dstack([0 * shared_terms, drivers])])
    longest, shared = max(span.stop - span.start for span in spans.values()), 2 * regressors.shape[3]
    group_seen, group_shocks = np.zeros((len(members), longest, 2), bool), np.zeros((len(members), longest, 2))
    columns, inputs, groups = [], [], np.zeros((len(members), 5), np.int64)
    first_column = first_site = 0
    for group, sites in enumerate(members.values()):
        first, span = sites[0], spans[sites[0]]
        own, length = _own_columns(own_terms[first, span], seen[first, span]), span.stop - span.start
        group_seen[group, :length], group_shocks[group, :length] = seen[first, span], extra_shocks[first, span]
        of_sites = np.zeros((2, longest, 2, 1 + shared, len(sites)))  # the columns, and the inputs
        for place, site in enumerate(sites):
            of_sites[0, :length, :, 0, place] = np.nan_to_num(values[site, spans[site]])
            for species in range(2 if shared else 0):
                acting = slice(1 + species * shared // 2, 1 + (1 + species) * shared // 2)
                of_sites[:, :length, species, acting, place] = regressors[:, site, spans[site]]
        block = np.zeros((2, longest, 2, own.shape[2] + (1 + shared) * len(sites)))
        block[0, :length, :, : own.shape[2]], block[..., own.shape[2] :] = own, of_sites.reshape(2, longest, 2, -1)
        columns.append(block[0])
        inputs.append(block[1] if drivers.size else block[1, :0])
        groups[group] = first_column, own.shape[2], first_site, len(sites), length
        first_column, first_site = first_column + block.shape[3], first_site + len(sites)
    return Panel(
        columns=np.concatenate(columns, axis=2),
        inputs=np.concatenate(inputs, axis=2),
        seen=group_seen,
        extra_shocks=group_shocks,
        groups=groups,
        sites=np.array([site for sites in members.values() for site in sites]),
        shared=shared,
    )


def _own_columns(terms: Floats, seen: NDArray[np.bool_]) -> Floats:
    """For each species, orthonormal columns that span the terms where it was seen."""
    blocks = []
    for species in range(2):
        basis, sizes, _ = np.linalg.svd(terms * seen[:, [species]], full_matrices=False)
        basis = basis[:, sizes > 1e-9 * sizes[0]]
        blocks.append(basis[:, None, :] * (np.arange(2) == species)[:, None])
    return np.concatenate(blocks, axis=2)


@kernel
def site_products(point: Floats, panel: Panel) -> tuple[Floats, Floats]:
    """Each site's part of ``noisy_likelihood.filtered_products``, with its own mean integrated out. Sites are the last axis."""
    deviances, products = np.zeros(len(panel.sites)), np.zeros((1 + panel.shared, 1 + panel.shared, len(panel.sites)))
    if len(point) == PREY_AR + 4:
        _all_groups(point, panel, deviances, products, 2)
    else:
        _all_groups(point, panel, deviances, products, 4)
    return deviances, products


@inline
def _all_groups(point: Floats, panel: Panel, deviances: Floats, products: Floats, size: int) -> None:
    transition, shocks, first_covariance = linear_system(point, size)
    if is_too_explosive(first_covariance):
        deviances[0] = np.inf
        return
    for group in range(len(panel.groups)):
        own, first, sites = (
            panel.groups[group, _OWN_COLUMNS],
            panel.groups[group, _FIRST_SITE],
            panel.groups[group, _SITES],
        )
        gains = np.zeros((panel.groups[group, _LENGTH], 2, 1 + size))
        deviance = _gains(point, panel, group, transition, shocks, first_covariance.copy(), gains, size)
        surprises = np.empty((own + len(products) * sites, 2 * len(gains)))
        _filter(panel, panel.groups[group, _FIRST_COLUMN], transition, gains, surprises, size)
        deviance += _fit_out(surprises, own)
        for site in range(sites):
            deviances[first + site] = deviance
            for c in range(len(products)):
                for d in range(c + 1):
                    products[c, d, first + site] = _dot(surprises, own + c * sites + site, own + d * sites + site)


@inline
def _gains(
    point: Floats,
    panel: Panel,
    group: int,
    transition: Floats,
    shocks: Floats,
    covariance: Floats,
    gains: Floats,
    size: int,
) -> float:
    """The filter's variances, as in ``kalman.innovations``. It returns the sum of log(2 pi variance).

    For each time and species, ``gains`` gets the state's change for a standardised surprise, and then 1 over the
    surprise's standard deviation. A gap leaves zeros.
    """
    work, total, scale = np.empty((size, size)), 0.0, 1.0
    for t in range(len(gains)):
        for j in range(2):
            covariance[j, j] += panel.extra_shocks[group, t, j]
        for j in range(2):
            if not panel.seen[group, t, j]:
                continue
            variance = covariance[j, j] + point[PREY_ERROR + j] ** 2 + LEAST_ERROR
            if not variance > 0:
                return np.inf
            scale *= 2 * math.pi * variance
            if not 1e-100 < scale < 1e100:
                total, scale = total + math.log(scale), 1.0
            per_sd = gains[t, j, size] = 1 / math.sqrt(variance)
            for a in range(size):
                gains[t, j, a] = covariance[a, j] * per_sd
            for a in range(size):
                for b in range(size):
                    covariance[a, b] -= gains[t, j, a] * gains[t, j, b]
        spread_through(transition, covariance, shocks, work, size)
    return total + math.log(scale)


@inline
def _filter(panel: Panel, first_column: int, transition: Floats, gains: Floats, surprises: Floats, size: int) -> None:
    """Fill a row of ``surprises`` for each of a group's columns: standardised, and zero in the gaps."""
    means = np.zeros((len(surprises), 4))
    for t in range(len(gains)):
        for c in range(len(surprises)):
            column = np.uint64(first_column + c)  # unsigned, which spares a test for a negative index
            prey, predator, prey_before, predator_before = means[c, 0], means[c, 1], means[c, 2], means[c, 3]
            if len(panel.inputs):
                prey, predator = prey - panel.inputs[t, 0, column], predator - panel.inputs[t, 1, column]
            for j in range(2):
                surprise = (panel.columns[t, j, column] - (predator if j else prey)) * gains[t, j, size]
                surprises[c, 2 * t + j] = surprise
                prey, predator = prey + gains[t, j, 0] * surprise, predator + gains[t, j, 1] * surprise
                if size == 4:
                    prey_before += gains[t, j, 2] * surprise
                    predator_before += gains[t, j, 3] * surprise
            for j in range(2):
                means[c, j] = transition[j, 0] * prey + transition[j, 1] * predator
                if size == 4:
                    means[c, j] += transition[j, 2] * prey_before + transition[j, 3] * predator_before
            means[c, 2], means[c, 3] = prey, predator


@inline
def _fit_out(surprises: Floats, own: int) -> float:
    """Take the fit of the first ``own`` rows out of the rest, and return the log determinant of their products."""
    log_determinant = 0.0
    for k in range(own):
        square = _dot(surprises, k, k)
        if not square > 0:
            return np.inf
        log_determinant += math.log(square)
        for c in range(k + 1, len(surprises)):
            slope, target = _dot(surprises, k, c) / square, np.uint64(c)
            for i in range(surprises.shape[1]):
                surprises[target, i] -= slope * surprises[k, i]
    return log_determinant


@inline
def _dot(rows: Floats, first: int, second: int) -> float:
    total, left, right = 0.0, np.uint64(first), np.uint64(second)
    for i in range(rows.shape[1]):
        total += rows[left, i] * rows[right, i]
    return total


@inline
def panel_products(point: Floats, panel: Panel) -> tuple[float, Floats]:
    """The sums over the sites."""
    deviances, products = site_products(point, panel)
    deviance, totals = 0.0, np.zeros((len(products), len(products)))
    for site in range(len(deviances)):
        deviance += deviances[site]
        for c in range(len(totals)):
            for d in range(c + 1):
                totals[c, d] += products[c, d, site]
    return deviance, totals
