"""The Kalman filter of a VAR that is observed with error, at sixteen points of its parameters at once.

A search needs the likelihood at a point and at a neighbour for each parameter, and one pass gives them all. Every
matrix here has a last axis of *lanes*, one for each point, and ``get`` and ``put`` move all the lanes of one entry.

The filter's variances do not depend on the values. So all the columns of a group of sites pass through it together: their
values, and the regressors whose coefficients are then estimated by generalised least squares (de Jong 1991). The species
are taken one at a time (Koopman and Durbin 2000), so nothing is inverted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from testbed.numerics.jit import part
from testbed.numerics.simd import WIDTH, get, put, spread64, sum_of_logs, zero_matrices
from testbed.series import Floats
from testbed.statespace.noisy_point import (
    LEAST_ERROR,
    PREDATOR_SHOCK,
    PREY_AR,
    PREY_ERROR,
    PREY_SHOCK,
    SHARED_SHOCK,
)
from testbed.statespace.panel import FIRST_COLUMN, FIRST_SITE, LENGTH, OWN_COLUMNS, SITES, Panel

_DOUBLINGS = 7
"""The process starts 2 ** 7 steps before the series."""
_MOST_FIRST_VARIANCE = 1e10
"""A filter that starts from more would lose its precision."""
_GAIN, _WITH_SEEN = 0, 1
"""Rows of scratch space: the filter's gain, and the state's covariance with the species that was just seen."""


class _System(NamedTuple):
    """x(t) = transition @ x(t-1) + shock, where x holds both species at each lag. The first two are seen, with error."""

    transition: Floats
    shocks: Floats
    """Their covariance."""
    errors: Floats
    """One row, of their variances."""
    start: Floats
    """The covariance of the first state."""


@part
def filter_sites(points: Floats, panel: Panel) -> tuple[Floats, Floats]:
    """For each site and lane: the log determinant of 2 pi V, and the lower triangle of columns' V^-1 columns.

    ``points`` has a row for each of up to sixteen lanes. V is the covariance of a site's values, and the columns are
    those values and the regressors that all sites share. Each site's own regressors are integrated out. The results are
    indexed by (site, lane) and by (site, row * columns + column, lane). An impossible point has no finite determinant.
    """
    system, width = _system(points), 1 + panel.shared
    determinants, products = np.zeros((len(panel.sites), WIDTH)), zero_matrices(len(panel.sites), width * width)
    for group in range(len(panel.groups)):
        own, sites = panel.groups[group, OWN_COLUMNS], panel.groups[group, SITES]
        first_site = panel.groups[group, FIRST_SITE]
        own_products, with_own = products[first_site : first_site + sites], zero_matrices(own + width * sites, own)
        factors = zero_matrices(1, own + 2 * panel.groups[group, LENGTH])
        _filter_group(system, panel, group, own_products, with_own, factors)
        _eliminate_own(own_products, with_own, factors)
        totals = sum_of_logs(factors, len(points))
        for lane in range(len(points)):
            steady = system.start[0, 0, lane] + system.start[1, 1, lane] < _MOST_FIRST_VARIANCE
            for site in range(first_site, first_site + sites):
                determinants[site, lane] = totals[lane] if steady else np.inf
    return determinants, products


@part
def _system(points: Floats) -> _System:
    """Lanes beyond the last point repeat it."""
    size = (points.shape[1] - PREY_AR) // 2
    transition, shocks, errors = zero_matrices(size, size), zero_matrices(size, size), zero_matrices(size, size)
    for lane in range(WIDTH):
        row = min(lane, len(points) - 1)
        for j in range(2):
            errors[0, j, lane] = points[row, PREY_ERROR + j] * points[row, PREY_ERROR + j] + LEAST_ERROR
            for state in range(size):
                lag, cause = state >> 1, state & 1
                transition[j, state, lane] = points[row, PREY_AR + 4 * lag + 2 * j + cause]
        for state in range(2, size):
            transition[state, state - 2, lane] = 1.0
        prey, shared, predator = points[row, PREY_SHOCK], points[row, SHARED_SHOCK], points[row, PREDATOR_SHOCK]
        shocks[0, 0, lane], shocks[1, 1, lane] = prey * prey, shared * shared + predator * predator
        shocks[0, 1, lane] = shocks[1, 0, lane] = prey * shared
    start, power, work = _copy(shocks), _copy(transition), zero_matrices(size, size)
    for _ in range(_DOUBLINGS):
        _move_covariance(power, start, start, work)
        _multiply(power, power, work)
        power, work = work, power
    return _System(transition, shocks, errors, start)


@part
def _filter_group(
    system: _System, panel: Panel, group: int, products: Floats, with_own: Floats, factors: Floats
) -> None:
    """Add up the standardised surprises' products: within each site, and ``with_own`` regressors.

    ``factors`` gets 2 pi times each surprise's variance, after a place for each own regressor.
    """
    transition, size, covariance = system.transition, len(system.transition), _copy(system.start)
    count, own, first_column = len(with_own), with_own.shape[1], panel.groups[group, FIRST_COLUMN]
    means, surprises, work = zero_matrices(count, size), zero_matrices(1, count), zero_matrices(size, size)
    for t in range(panel.groups[group, LENGTH]):
        for j in range(2 if len(panel.inputs) else 0):
            put(covariance, j, j, get(covariance, j, j) + spread64(panel.extra_shocks[group, t, j]))
            for c in range(count):
                put(means, c, j, get(means, c, j) - spread64(panel.inputs[t, j, first_column + c]))
        for j in range(2):
            if not panel.seen[group, t, j]:
                put(factors, 0, own + 2 * t + j, spread64(1.0))
                continue
            variance = get(covariance, j, j) + get(system.errors, 0, j) + spread64(panel.extra_error[group, t, j])
            precision = spread64(1.0) / variance
            put(factors, 0, own + 2 * t + j, spread64(2 * math.pi) * variance)
            for a in range(size):
                put(work, _WITH_SEEN, a, get(covariance, a, j))
                put(work, _GAIN, a, get(covariance, a, j) * precision)
            for a in range(size):
                for b in range(size):
                    put(covariance, a, b, get(covariance, a, b) - get(work, _GAIN, a) * get(work, _WITH_SEEN, b))
            for c in range(count):
                surprise = spread64(panel.columns[t, j, first_column + c]) - get(means, c, j)
                put(surprises, 0, c, surprise)
                for a in range(size):
                    put(means, c, a, get(means, c, a) + get(work, _GAIN, a) * surprise)
            _add_products(surprises, precision, products, with_own)
        for c in range(count):
            prey, predator = spread64(0.0), spread64(0.0)
            for a in range(size):
                prey += get(transition, 0, a) * get(means, c, a)
                predator += get(transition, 1, a) * get(means, c, a)
            for a in range(2, size):
                put(means, c, a, get(means, c, a - 2))
            put(means, c, 0, prey)
            put(means, c, 1, predator)
        _move_covariance(transition, covariance, system.shocks, work)


@part
def _add_products(row: Floats, weight: Any, products: Floats, with_own: Floats) -> None:
    """Add ``weight`` times the products of a row's entries, for the pairs of columns that are needed."""
    sites, own = len(products), with_own.shape[1]
    width = (len(with_own) - own) // sites
    for k in range(own):
        weighted = weight * get(row, 0, k)
        for c in range(k, len(with_own)):
            put(with_own, c, k, get(with_own, c, k) + weighted * get(row, 0, c))
    for site in range(sites):
        first = own + site * width
        for c in range(width):
            weighted = weight * get(row, 0, first + c)
            for d in range(c + 1):
                put(
                    products,
                    site,
                    c * width + d,
                    get(products, site, c * width + d) + weighted * get(row, 0, first + d),
                )


@part
def _eliminate_own(products: Floats, with_own: Floats, factors: Floats) -> None:
    """Gaussian elimination of the own regressors. Their pivots go first among the ``factors``."""
    row = zero_matrices(1, len(with_own))
    for k in range(with_own.shape[1]):
        pivot = get(with_own, k, k)
        put(factors, 0, k, pivot)
        for c in range(len(with_own)):
            put(row, 0, c, get(with_own, c, k) if c >= k else spread64(0.0))
        _add_products(row, spread64(-1.0) / pivot, products, with_own)


@part
def _move_covariance(transition: Floats, covariance: Floats, added: Floats, work: Floats) -> None:
    """Set ``covariance`` to transition @ covariance @ transition' + added. ``added`` may be ``covariance`` itself."""
    _multiply(transition, covariance, work)
    for a in range(len(work)):
        for b in range(a + 1):
            entry = get(added, a, b)
            for c in range(len(work)):
                entry += get(work, a, c) * get(transition, b, c)
            put(covariance, a, b, entry)
            put(covariance, b, a, entry)


@part
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    for a in range(len(out)):
        for b in range(len(out)):
            entry = spread64(0.0)
            for c in range(len(out)):
                entry += get(left, a, c) * get(right, c, b)
            put(out, a, b, entry)


@part
def _copy(matrices: Floats) -> Floats:
    copied = zero_matrices(len(matrices), len(matrices))
    for a in range(len(matrices)):
        for b in range(len(matrices)):
            put(copied, a, b, get(matrices, a, b))
    return copied
