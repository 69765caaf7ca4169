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
from testbed.statespace.pairs import (
    Block,
    Pair,
    add_combination,
    add_outer,
    add_product,
    dot,
    get_block,
    get_pair,
    moved,
    put_pair,
    scaled,
    symmetric,
    transposed,
)
from testbed.statespace.panel import FIRST_COLUMN, FIRST_SITE, LENGTH, OWN_COLUMNS, SITES, Panel

_DOUBLINGS = 7
"""The process starts 2 ** 7 steps before the series."""
_MOST_FIRST_VARIANCE = 1e10
"""A filter that starts from more would lose its precision."""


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

    ``factors`` gets 2 pi times each surprise's variance, after a place for each own regressor. In a first-order model
    nothing that concerns the time before is used.
    """
    columns, inputs, seen, extra_error, extra_shocks = panel[:5]
    count, own, first_column = len(with_own), with_own.shape[1], panel.groups[group, FIRST_COLUMN]
    means, surprises, older = zero_matrices(count, 4), zero_matrices(count, 2), len(system.transition) - 2
    zero, one = spread64(0.0), spread64(1.0)
    nothing = (zero, zero), (zero, zero)
    first_lag, second_lag = get_block(system.transition, 0, 0), get_block(system.transition, 0, older)
    shocks, errors = get_block(system.shocks, 0, 0), get_pair(system.errors, 0, 0)
    now, before = get_block(system.start, 0, 0), get_block(system.start, older, older)
    across = get_block(system.start, 0, older)  # the covariances of both species now with both at the time before
    for t in range(panel.groups[group, LENGTH]):
        if len(inputs):
            extra = spread64(extra_shocks[group, t, 0]), spread64(extra_shocks[group, t, 1])
            now = (now[0][0] + extra[0], now[0][1]), (now[1][0], now[1][1] + extra[1])
            for c in range(count):
                for j in range(2):
                    put(means, c, j, get(means, c, j) - spread64(inputs[t, j, first_column + c]))

        prey_seen, predator_seen = seen[group, t, 0], seen[group, t, 1]
        prey_variance = now[0][0] + errors[0] + spread64(extra_error[group, t, 0])
        with_prey, before_with_prey = now[0], across[0]
        prey_precision = one / prey_variance if prey_seen else zero
        prey_gain, before_prey_gain, now, across, before = _observe(
            now, across, before, with_prey, before_with_prey, prey_precision
        )
        predator_variance = now[1][1] + errors[1] + spread64(extra_error[group, t, 1])
        predator_precision = one / predator_variance if predator_seen else zero
        predator_gain, before_predator_gain, now, across, before = _observe(
            now, across, before, now[1], across[1], predator_precision
        )
        put(factors, 0, own + 2 * t, spread64(2 * math.pi) * prey_variance if prey_seen else one)
        put(factors, 0, own + 2 * t + 1, spread64(2 * math.pi) * predator_variance if predator_seen else one)

        for c in range(count):
            mean = get_pair(means, c, 0)
            prey_surprise = spread64(columns[t, 0, first_column + c] if prey_seen else 0.0) - mean[0]
            mean = moved(mean, prey_gain, prey_surprise)
            predator_surprise = spread64(columns[t, 1, first_column + c] if predator_seen else 0.0) - mean[1]
            mean, surprise = moved(mean, predator_gain, predator_surprise), (prey_surprise, predator_surprise)
            ahead = dot(first_lag[0], mean), dot(first_lag[1], mean)
            if older:
                earlier = add_combination(get_pair(means, c, 2), surprise, (before_prey_gain, before_predator_gain))
                ahead = add_combination(ahead, earlier, transposed(second_lag))
                put_pair(means, c, 2, mean)
            put_pair(means, c, 0, ahead)
            put_pair(surprises, c, 0, surprise)
        _add_products(surprises, (prey_precision, predator_precision), products, with_own)

        ahead_with_now, ahead_variance = add_product(nothing, first_lag, now), shocks
        if older:
            ahead_with_now = add_product(ahead_with_now, second_lag, transposed(across))
            ahead_with_before = add_product(add_product(nothing, first_lag, across), second_lag, before)
            ahead_variance = add_product(shocks, ahead_with_before, transposed(second_lag))
        before, across = now, ahead_with_now
        now = symmetric(add_product(ahead_variance, ahead_with_now, transposed(first_lag)))


@part
def _observe(
    now: Block, across: Block, before: Block, with_seen: Pair, before_with_seen: Pair, precision: Any
) -> tuple[Pair, Pair, Block, Block, Block]:
    """The gains for now and for the time before, and the three covariances, once a species has been seen.

    ``with_seen`` holds that species' covariances with both, and ``precision`` is 0 if it was missed.
    """
    gain, before_gain = scaled(with_seen, precision), scaled(before_with_seen, precision)
    less, before_less = scaled(with_seen, spread64(-1.0)), scaled(before_with_seen, spread64(-1.0))
    now, before = symmetric(add_outer(now, gain, less)), symmetric(add_outer(before, before_gain, before_less))
    return gain, before_gain, now, add_outer(across, gain, before_less), before


@part
def _add_products(rows: Floats, weights: Pair, products: Floats, with_own: Floats) -> None:
    """``rows`` has a pair for each column. Add their weighted products, for the pairs of columns that are needed."""
    sites, own = len(products), with_own.shape[1]
    width = (len(with_own) - own) // sites
    for k in range(own):
        weighted = weights[0] * get(rows, k, 0), weights[1] * get(rows, k, 1)
        for c in range(k, len(with_own)):
            put(with_own, c, k, get(with_own, c, k) + dot(weighted, get_pair(rows, c, 0)))
    for site in range(sites):
        first = own + site * width
        for c in range(width):
            weighted = weights[0] * get(rows, first + c, 0), weights[1] * get(rows, first + c, 1)
            for d in range(c + 1):
                entry = c * width + d
                put(products, site, entry, get(products, site, entry) + dot(weighted, get_pair(rows, first + d, 0)))


@part
def _eliminate_own(products: Floats, with_own: Floats, factors: Floats) -> None:
    """Gaussian elimination of the own regressors. Their pivots go first among the ``factors``."""
    rows = zero_matrices(len(with_own), 2)
    for k in range(with_own.shape[1]):
        pivot = get(with_own, k, k)
        put(factors, 0, k, pivot)
        for c in range(len(with_own)):
            put(rows, c, 0, get(with_own, c, k) if c >= k else spread64(0.0))
        _add_products(rows, (spread64(-1.0) / pivot, spread64(0.0)), products, with_own)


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
