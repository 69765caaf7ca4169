"""Series that follow one VAR with observation error, laid out for the Kalman filter.

Sites with the same gaps form a *group*, which passes through the filter together. A single series is a group of one.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.series import Floats

FIRST_COLUMN, OWN_COLUMNS, FIRST_SITE, SITES, LENGTH, REGULAR_FROM, CONSTANT_FROM = range(7)


class Panel(NamedTuple):
    """Standardised sites, in groups. Each site's time counts from its own first observation."""

    columns: Floats
    """Indexed by time, species and column. A group's columns are the regressors of each site's own mean, and then
    for each site its values and the regressors that all sites share."""
    inputs: Floats
    """Like ``columns``, the regressors that act on the true abundances. Empty if there are none."""
    seen: NDArray[np.bool_]
    """By group, time and species."""
    extra_error: Floats
    """Indexed likewise, a known variance of observation error, beside the one that is estimated."""
    extra_shocks: Floats
    """Indexed likewise, a variance of the true abundances that stands in for inputs that are unknown."""
    groups: NDArray[np.int64]
    """A row for each: its first column, how many own regressors, its first site, how many sites, its length, and
    the two times of ``_tail``."""
    sites: NDArray[np.int64]
    """Where each site, in the order of the groups, stood among those given."""
    shared: int
    """How many regressors all sites share."""


def single_series(columns: Floats, inputs: Floats, extra_error: Floats, extra_shocks: Floats) -> Panel:
    """Column 0 holds the values, with NaN in their gaps. The others count as shared, so their weights can be read."""
    seen = ~np.isnan(columns[:, :, 0])
    tail = _tail(seen, [extra_error, extra_shocks], None if len(inputs) else columns[:, :, 1:])
    return Panel(
        columns=columns,
        inputs=inputs,
        seen=seen[None],
        extra_error=np.ascontiguousarray(extra_error[None]),
        extra_shocks=np.ascontiguousarray(extra_shocks[None]),
        groups=np.array([[0, 0, 0, 1, len(columns), *tail]]),
        sites=np.zeros(1, np.int64),
        shared=columns.shape[2] - 1,
    )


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
    columns, inputs, groups = [], [], np.zeros((len(members), 7), np.int64)
    first_column = first_site = 0
    for group, sites in enumerate(members.values()):
        first, span = sites[0], spans[sites[0]]
        own, length = _own_columns(own_terms[first, span], seen[first, span]), span.stop - span.start
        group_seen[group, :length], group_shocks[group, :length] = seen[first, span], extra_shocks[first, span]
        of_sites = np.zeros((2, longest, 2, len(sites), 1 + shared))  # the columns, and the inputs
        for place, site in enumerate(sites):
            of_sites[0, :length, :, place, 0] = np.nan_to_num(values[site, spans[site]])
            for species in range(2 if shared else 0):
                acting = slice(1 + species * shared // 2, 1 + (1 + species) * shared // 2)
                of_sites[:, :length, species, place, acting] = regressors[:, site, spans[site]]
        block = np.zeros((2, longest, 2, own.shape[2] + (1 + shared) * len(sites)))
        block[0, :length, :, : own.shape[2]], block[..., own.shape[2] :] = own, of_sites.reshape(2, longest, 2, -1)
        columns.append(block[0])
        inputs.append(block[1] if drivers.size else block[1, :0])
        of_means = np.concatenate([own, of_sites[0, :length, :, :, 1:].reshape(length, 2, -1)], axis=2)
        tail = _tail(seen[first, span], [extra_shocks[first, span]], None if drivers.size else of_means)
        groups[group] = first_column, own.shape[2], first_site, len(sites), length, *tail
        first_column, first_site = first_column + block.shape[3], first_site + len(sites)
    return Panel(
        columns=np.concatenate(columns, axis=2),
        inputs=np.concatenate(inputs, axis=2),
        seen=group_seen,
        extra_error=np.zeros(group_shocks.shape),
        extra_shocks=group_shocks,
        groups=groups,
        sites=np.array([site for sites in members.values() for site in sites]),
        shared=shared,
    )


def _tail(seen: NDArray[np.bool_], variances: list[Floats], regressors: Floats | None) -> tuple[int, int]:
    """The time from which nothing is missed and no known variance changes, and that from which no regressor does.

    The filter can then settle. ``regressors`` is None if there are drivers, which are never taken to be constant.
    """
    irregular = ~seen
    for each in filter(np.count_nonzero, variances):
        irregular |= each != each[-1]
    return _after_last(irregular), len(seen) if regressors is None else _after_last(regressors != regressors[-1])


def _after_last(marks: NDArray[np.bool_]) -> int:
    """The time after the last that has any mark."""
    places = marks.ravel().nonzero()[0]
    return int(places[-1]) // marks[0].size + 1 if len(places) else 0


def _own_columns(terms: Floats, seen: NDArray[np.bool_]) -> Floats:
    """For each species, orthonormal columns that span the terms where it was seen."""
    blocks = []
    for species in range(2):
        basis, sizes, _ = np.linalg.svd(terms * seen[:, [species]], full_matrices=False)
        basis = basis[:, sizes > 1e-9 * sizes[0]]
        blocks.append(basis[:, None, :] * (np.arange(2) == species)[:, None])
    return np.concatenate(blocks, axis=2)
