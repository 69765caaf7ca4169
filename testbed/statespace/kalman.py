"""The Kalman filter of a VAR that is observed with error, at several points of its parameters at once.

A search needs the likelihood at a point and at a neighbour for each parameter, and a pass gives a batch. Every
matrix here has a last axis of *lanes*, one for each point, and ``get`` and ``put`` move all the lanes of one entry.

The filter's variances do not depend on the values. So all the columns of a group of sites pass through it together: their
values, and the regressors whose coefficients are then estimated by generalised least squares (de Jong 1991). The species
are taken one at a time (Koopman and Durbin 2000), so nothing is inverted.

Once there are no more gaps, the variances soon settle, and after them the surprises of any constant regressor. What has
settled is not computed again. One point *leads*: it decides when, for itself and for its neighbours. So their differences
are smooth, and no result depends on how many lanes the processor has.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from testbed.numerics.jit import lean_part, part
from testbed.numerics.simd import (
    clear,
    first_lane,
    get,
    log,
    positive_part,
    put,
    spread64,
    sum_of_logs,
    with_factor,
    zero_matrices,
)
from testbed.series import Floats
from testbed.statespace.kalman_steps import (
    Gains,
    Spread,
    System,
    first_spread,
    observe,
    predict,
    step_means,
    system_at,
    with_shocks,
)
from testbed.statespace.noisy_point import PREY_AR
from testbed.statespace.pairs import Pair, dot, get_pair, moved, put_pair, scaled, squared_distance
from testbed.statespace.panel import (
    CONSTANT_FROM,
    FIRST_COLUMN,
    FIRST_SITE,
    LENGTH,
    OWN_COLUMNS,
    REGULAR_FROM,
    SITES,
    Panel,
)

_MOST_FIRST_VARIANCE = 1e10
"""A filter that starts from more would lose its precision."""
_FACTORS_IN_A_LOG = 8
_SETTLED = 1e-20
"""The squared relative change in a step below which the filter has settled."""
_SURPRISE, _AHEAD, _EARLIER, _KEPT, _WITH_OWN = 0, 2, 4, 6, 10
"""Where things lie in a column's row of ``Space.columns``: pairs for its surprises, for its means at the next time and at
the one before that, and for a copy of those two. Then come its products with the own regressors."""
_VARIANCES, _REGRESSORS = range(2)


class Space(NamedTuple):
    """Where the filter works, and leaves its results."""

    determinants: Floats
    """By site, 0 and lane: the log determinant of 2 pi V. It is NaN at an impossible point."""
    products: Floats
    """By site, row * columns + column, and lane: the lower triangle of columns' V^-1 columns."""
    settling: np.ndarray
    """By group, the times at which the leading point's ``_VARIANCES`` and ``_REGRESSORS`` settled, or -1."""
    columns: Floats
    scratch: tuple[Floats, Floats, Floats]


class _Layout(NamedTuple):
    """A group's columns: ``own`` regressors, and then ``width`` for each site, with its values first."""

    own: int
    width: int
    total: int


@part
def space_for(parameters: int, panel: Panel) -> Space:
    """For points with so many parameters. A search makes it once."""
    size, width, own, sites = (parameters - PREY_AR) // 2, 1 + panel.shared, 0, 0
    for group in range(len(panel.groups)):
        own, sites = max(own, panel.groups[group, OWN_COLUMNS]), max(sites, panel.groups[group, SITES])
    return Space(
        zero_matrices(len(panel.sites), 1),
        zero_matrices(len(panel.sites), width * width),
        np.zeros((len(panel.groups), 2), np.int64),
        zero_matrices(own + width * sites, _WITH_OWN + own),
        (zero_matrices(size, size), zero_matrices(size, size), zero_matrices(size, size)),
    )


@lean_part
def filter_sites(points: Floats, panel: Panel, space: Space, leads: bool) -> None:
    """Fill in the results in ``space``. ``points`` is a matrix of one row, with a point in each lane.

    The first of them ``leads``, or else all are neighbours of the last that did.
    V is the covariance of a site's values, and the columns are those values and the regressors that all sites share.
    Each site's own regressors are integrated out.
    """
    system, width = system_at(points), 1 + panel.shared
    spread = first_spread(system, *space.scratch)
    room = spread64(_MOST_FIRST_VARIANCE) - spread.now[0][0] - spread.now[1][1]
    nan_if_impossible = spread64(0.0) / positive_part(room)
    clear(space.products, len(space.products))
    for group in range(len(panel.groups)):
        own, sites = panel.groups[group, OWN_COLUMNS], panel.groups[group, SITES]
        first_site, layout = panel.groups[group, FIRST_SITE], _Layout(own, width, own + width * sites)
        products = space.products[first_site : first_site + sites]
        clear(space.columns, layout.total)
        determinant = _filter_group(system, spread, panel, group, layout, space, products, leads) + nan_if_impossible
        determinant += _eliminate_own(layout, space.columns, products)
        for site in range(first_site, first_site + sites):
            put(space.determinants, site, 0, determinant)


@part
def _filter_group(
    system: System,
    spread: Spread,
    panel: Panel,
    group: int,
    layout: _Layout,
    space: Space,
    products: Floats,
    leads: bool,
) -> Any:
    """Add up the products of the standardised surprises, and give log det 2 pi V."""
    columns, inputs, seen, extra_error, extra_shocks, groups = panel[:6]
    first_column, length = groups[group, FIRST_COLUMN], groups[group, LENGTH]
    zero, one, two_pi = spread64(0.0), spread64(1.0), spread64(2 * math.pi)
    gains, precisions, factor, logs = Gains(spread.now, spread.now), (zero, zero), one, (zero, one)
    t, settled, resting, rows, settling = 0, False, False, space.columns, space.settling
    if leads:
        settling[group, _VARIANCES] = settling[group, _REGRESSORS] = -1
    while t < length and not resting:
        prey_seen, predator_seen = seen[group, t, 0], seen[group, t, 1]
        if not settled:
            was = spread
            if len(inputs):
                spread = with_shocks(spread, extra_shocks[group, t, 0], extra_shocks[group, t, 1])
            prey_variance = spread.now[0][0] + (system.errors[0] + spread64(extra_error[group, t, 0]))
            prey_precision = one / prey_variance if prey_seen else zero
            prey_gain, prey_before, spread = observe(spread, spread.now[0], spread.across[0], prey_precision)
            predator_variance = spread.now[1][1] + (system.errors[1] + spread64(extra_error[group, t, 1]))
            predator_precision = one / predator_variance if predator_seen else zero
            predator_gain, predator_before, spread = observe(
                spread, spread.now[1], spread.across[1], predator_precision
            )
            gains = Gains((prey_gain, predator_gain), (prey_before, predator_before))
            precisions, spread = (prey_precision, predator_precision), predict(spread, system)
            factor = two_pi * positive_part(prey_variance) if prey_seen else one
            factor *= two_pi * predator_variance if predator_seen else one
            if leads and t >= groups[group, REGULAR_FROM] and _has_settled(spread, was, precisions, system):
                settling[group, _VARIANCES] = t
            settled = t == settling[group, _VARIANCES]

        for c in range(layout.total):
            at, ahead = first_column + c, get_pair(rows, c, _AHEAD)
            if len(inputs):
                ahead = ahead[0] - spread64(inputs[t, 0, at]), ahead[1] - spread64(inputs[t, 1, at])
            values = columns[t, 0, at] if prey_seen else 0.0, columns[t, 1, at] if predator_seen else 0.0
            surprise, ahead, earlier = step_means(values, ahead, get_pair(rows, c, _EARLIER), gains, system)
            put_pair(rows, c, _SURPRISE, surprise)
            put_pair(rows, c, _AHEAD, ahead)
            if system.second_order:
                put_pair(rows, c, _EARLIER, earlier)
        _add_products(precisions, layout, rows, products)
        logs = with_factor(logs, factor, t, _FACTORS_IN_A_LOG)
        if leads and settled and t > groups[group, CONSTANT_FROM] and _regressors_rest(layout, rows):
            settling[group, _REGRESSORS] = t
        resting = t == settling[group, _REGRESSORS]
        t += 1

    left = spread64(length - t)
    if t < length:  # a constant's product with any column is that with the column's mean
        for site in range(len(products)):
            c = layout.own + site * layout.width
            means = get_pair(rows, c, _AHEAD), get_pair(rows, c, _EARLIER)
            mean_surprise, squares = _run_values(columns[t:length, :, first_column + c], means, gains, system)
            put_pair(rows, c, _SURPRISE, mean_surprise)
            put(products, site, 0, get(products, site, 0) + dot(precisions, squares))
        _add_products(scaled(precisions, left), layout, rows, products)
    return sum_of_logs(logs) + left * log(factor)


@part
def _has_settled(spread: Spread, was: Spread, precisions: Pair, system: System) -> bool:
    change = squared_distance(spread.now, was.now)
    if system.second_order:
        change += squared_distance(spread.across, was.across) + squared_distance(spread.before, was.before)
    return bool(first_lane(change * dot(precisions, precisions)) < _SETTLED)


@part
def _regressors_rest(layout: _Layout, rows: Floats) -> bool:
    """Whether their means are as they were when this was last asked."""
    change, values = spread64(0.0), layout.own
    for c in range(layout.total):
        if c == values:
            values += layout.width
        else:
            means = get_pair(rows, c, _AHEAD), get_pair(rows, c, _EARLIER)
            change += squared_distance(means, (get_pair(rows, c, _KEPT), get_pair(rows, c, _KEPT + 2)))
            put_pair(rows, c, _KEPT, means[0])
            put_pair(rows, c, _KEPT + 2, means[1])
    return bool(first_lane(change) < _SETTLED)


@part
def _run_values(values: Floats, means: tuple[Pair, Pair], gains: Gains, system: System) -> tuple[Pair, Pair]:
    """Pass them through a settled filter. Give the mean surprises, and the sums of squares about those."""
    ahead, earlier = means
    sums = squares = spread64(0.0), spread64(0.0)
    for t in range(len(values)):
        surprise, ahead, earlier = step_means((values[t, 0], values[t, 1]), ahead, earlier, gains, system)
        sums = moved(sums, surprise, spread64(1.0))
        squares = squares[0] + surprise[0] * surprise[0], squares[1] + surprise[1] * surprise[1]
    mean = scaled(sums, spread64(1 / len(values)))
    return mean, (squares[0] - sums[0] * mean[0], squares[1] - sums[1] * mean[1])


@part
def _add_products(weights: Pair, layout: _Layout, rows: Floats, products: Floats) -> None:
    """Add the surprises' weighted products, for the pairs of columns that are needed."""
    own, width, total = layout
    for k in range(own):
        weighted = weights[0] * get(rows, k, _SURPRISE), weights[1] * get(rows, k, _SURPRISE + 1)
        for c in range(k, total):
            put(rows, c, _WITH_OWN + k, get(rows, c, _WITH_OWN + k) + dot(weighted, get_pair(rows, c, _SURPRISE)))
    for site in range(len(products)):
        first = own + site * width
        for c in range(width):
            weighted = weights[0] * get(rows, first + c, _SURPRISE), weights[1] * get(rows, first + c, _SURPRISE + 1)
            for d in range(c + 1):
                entry, other = c * width + d, get_pair(rows, first + d, _SURPRISE)
                put(products, site, entry, get(products, site, entry) + dot(weighted, other))


@part
def _eliminate_own(layout: _Layout, rows: Floats, products: Floats) -> Any:
    """Gaussian elimination of the own regressors. Give the sum of their pivots' logs."""
    logs = zero = spread64(0.0)
    for k in range(layout.own):
        pivot = get(rows, k, _WITH_OWN + k)
        logs += log(pivot)
        for c in range(layout.total):
            put_pair(rows, c, _SURPRISE, (get(rows, c, _WITH_OWN + k) if c >= k else zero, zero))
        _add_products((spread64(-1.0) / pivot, zero), layout, rows, products)
    return logs
