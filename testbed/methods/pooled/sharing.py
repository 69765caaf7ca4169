"""Sites that share one series of a species, and so are not replicates of it."""

from typing import NamedTuple

import numpy as np

from testbed.series import Floats

_LEAST_OVERLAP = 4
_SAME = 1e-6
"""Two series are one if their difference has less than this share of their variance."""


class Group(NamedTuple):
    """Sites to be treated as one."""

    sites: list[int]
    species: list[int]
    """Those that some of them share. A site that stands alone has none."""


def sharing_groups(values: Floats) -> list[Group]:
    """Join the sites at which a species has the same values, or values a constant apart, wherever both have one.

    ``values`` is indexed by site, time and species. On logs, a constant apart is one count over different areas.
    """
    same = np.array([_same_series(values[:, :, species]) for species in range(values.shape[2])])
    if not same.any():
        return [Group([site], []) for site in range(len(values))]
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(same.any(axis=0), directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    return [Group(sites.tolist(), np.flatnonzero(same[:, sites].any(axis=(1, 2))).tolist()) for sites in members]


def _same_series(values: Floats) -> np.ndarray:
    """For each pair of different sites, from the sums over the times that both have."""
    seen = (~np.isnan(values)).astype(float)
    values = np.nan_to_num(values)
    values = seen * (values - values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1))
    overlap, sums, squares = seen @ seen.T, values @ seen.T, values**2 @ seen.T
    means = sums / np.maximum(overlap, 1)
    spread = squares - sums * means
    spread_of_difference = spread + spread.T - 2 * (values @ values.T - sums * means.T)
    varies = spread > _SAME * squares
    same = (overlap >= _LEAST_OVERLAP) & varies & varies.T & (spread_of_difference < _SAME * spread)
    np.fill_diagonal(same, False)
    return np.asarray(same)
