"""The Kalman filter of a VAR that is observed with error, at sixteen points of its parameters at once.

A search needs the likelihood at a point and at a neighbour for each parameter, and one pass gives them all. Every
matrix here has a last axis of *lanes*, one for each point, and ``get`` and ``put`` move all the lanes of one entry.

The filter's variances do not depend on the values. So all the columns of a group of sites pass through it together: their
values, and the regressors whose coefficients are then estimated by generalised least squares (de Jong 1991). The species
are taken one at a time (Koopman and Durbin 2000), so nothing is inverted.

Once there are no more gaps, the variances soon settle, and after them the surprises of any constant regressor. What has
settled is not computed again.
"""

import math
from typing import Any, NamedTuple

from testbed.numerics.jit import part
from testbed.numerics.simd import (
    all_below,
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
    squared_distance,
    symmetric,
    transposed,
)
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

_DOUBLINGS = 7
"""The process starts 2 ** 7 steps before the series."""
_MOST_FIRST_VARIANCE = 1e10
"""A filter that starts from more would lose its precision."""
_SETTLED = 1e-20
"""The squared relative change in a step below which the filter has settled."""
_AHEAD, _EARLIER, _KEPT = 0, 2, 4
"""Where a column's pairs lie: its means for the next time and for the one before that, and a copy of both."""


class _System(NamedTuple):
    """x(t) = transition @ x(t-1) + shock, where x holds both species at each lag. The first two are seen, with error."""

    transition: Floats
    shocks: Block
    """Their covariance."""
    errors: Pair
    """Their variances."""
    start: Floats
    """The covariance of the first state."""


class _Update(NamedTuple):
    """What takes a column's means from one time to the next."""

    lags: tuple[Block, Block]
    gains: Block
    """A pair for each species that is seen."""
    earlier_gains: Block
    """The same for the means at the time before."""
    second_order: bool


@part
def filter_sites(points: Floats, panel: Panel) -> tuple[Floats, Floats]:
    """For each site and lane: the log determinant of 2 pi V, and the lower triangle of columns' V^-1 columns.

    ``points`` is a matrix of one row, with a point in each lane. V is the covariance of a site's values, and the columns
    are those values and the regressors that all sites share. Each site's own regressors are integrated out. The results
    are indexed by (site, 0, lane) and by (site, row * columns + column, lane). An impossible point's determinant is NaN.
    """
    system, width = _system(points), 1 + panel.shared
    determinants, products = zero_matrices(len(panel.sites), 1), zero_matrices(len(panel.sites), width * width)
    room = spread64(_MOST_FIRST_VARIANCE) - get(system.start, 0, 0) - get(system.start, 1, 1)
    nan_if_impossible = spread64(0.0) / positive_part(room)
    for group in range(len(panel.groups)):
        own, sites = panel.groups[group, OWN_COLUMNS], panel.groups[group, SITES]
        first_site = panel.groups[group, FIRST_SITE]
        own_products, with_own = products[first_site : first_site + sites], zero_matrices(own + width * sites, own)
        determinant = _filter_group(system, panel, group, own_products, with_own) + nan_if_impossible
        if own:
            determinant += _eliminate_own(own_products, with_own, width)
        for site in range(first_site, first_site + sites):
            put(determinants, site, 0, determinant)
    return determinants, products


@part
def _system(points: Floats) -> _System:
    size = (points.shape[1] - PREY_AR) // 2
    space = zero_matrices(4 * size, size)
    transition, start, power, work = space[:size], space[size : 2 * size], space[2 * size : 3 * size], space[3 * size :]
    for row in range(size):
        for state in range(size):
            lag, cause = state >> 1, state & 1
            entry = get(points, 0, PREY_AR + 4 * lag + 2 * row + cause) if row < 2 else spread64(state == row - 2)
            put(transition, row, state, entry)
            put(power, row, state, entry)
    prey, shared, predator = get(points, 0, PREY_SHOCK), get(points, 0, SHARED_SHOCK), get(points, 0, PREDATOR_SHOCK)
    shocks = (prey * prey, prey * shared), (prey * shared, shared * shared + predator * predator)
    put_pair(start, 0, 0, shocks[0])
    put_pair(start, 1, 0, shocks[1])
    for doubling in range(1, _DOUBLINGS + 1):
        _add_moved_covariance(power, start, work)
        if doubling < _DOUBLINGS:
            _multiply(power, power, work)
            power, work = work, power
    prey, predator = get_pair(points, 0, PREY_ERROR)
    errors = prey * prey + spread64(LEAST_ERROR), predator * predator + spread64(LEAST_ERROR)
    return _System(transition, shocks, errors, start)


@part
def _filter_group(system: _System, panel: Panel, group: int, products: Floats, with_own: Floats) -> Any:
    """Add up the standardised surprises' products: within each site, and ``with_own`` regressors. Give log det 2 pi V.

    In a first-order model nothing that concerns the time before is used.
    """
    columns, inputs, seen, extra_error, extra_shocks, groups = panel[:6]
    count, first_column, length = len(with_own), groups[group, FIRST_COLUMN], groups[group, LENGTH]
    own, width = with_own.shape[1], 1 + panel.shared
    means, surprises, older = zero_matrices(count, 8), zero_matrices(count, 2), len(system.transition) - 2
    zero, one, two_pi = spread64(0.0), spread64(1.0), spread64(2 * math.pi)
    lags, errors = (get_block(system.transition, 0, 0), get_block(system.transition, 0, older)), system.errors
    now, before = get_block(system.start, 0, 0), get_block(system.start, older, older)
    across = get_block(system.start, 0, older)  # the covariances of both species now with both at the time before
    update, precisions, factor, logs = _Update(lags, now, now, older > 0), (zero, zero), one, (zero, one)
    t, settled, resting = 0, False, False
    while t < length and not resting:
        prey_seen, predator_seen = seen[group, t, 0], seen[group, t, 1]
        if not settled:
            was = now, across, before
            if len(inputs):
                extra = spread64(extra_shocks[group, t, 0]), spread64(extra_shocks[group, t, 1])
                now = (now[0][0] + extra[0], now[0][1]), (now[1][0], now[1][1] + extra[1])
            prey_variance = now[0][0] + errors[0] + spread64(extra_error[group, t, 0])
            prey_precision = one / prey_variance if prey_seen else zero
            prey_gain, before_prey_gain, now, across, before = _observe(
                now, across, before, now[0], across[0], prey_precision
            )
            predator_variance = now[1][1] + errors[1] + spread64(extra_error[group, t, 1])
            predator_precision = one / predator_variance if predator_seen else zero
            predator_gain, before_predator_gain, now, across, before = _observe(
                now, across, before, now[1], across[1], predator_precision
            )
            update = _Update(lags, (prey_gain, predator_gain), (before_prey_gain, before_predator_gain), older > 0)
            precisions = prey_precision, predator_precision
            factor = two_pi * positive_part(prey_variance) if prey_seen else one
            factor *= two_pi * predator_variance if predator_seen else one
            now, across, before = _predict(now, across, before, system.shocks, update)
            change = squared_distance(now, was[0])
            if older:
                change += squared_distance(across, was[1]) + squared_distance(before, was[2])
            is_regular = t >= groups[group, REGULAR_FROM]
            settled = is_regular and all_below(change * dot(precisions, precisions), spread64(_SETTLED))

        for c in range(count):
            at, ahead = first_column + c, get_pair(means, c, _AHEAD)
            if len(inputs):
                ahead = ahead[0] - spread64(inputs[t, 0, at]), ahead[1] - spread64(inputs[t, 1, at])
            values = columns[t, 0, at] if prey_seen else 0.0, columns[t, 1, at] if predator_seen else 0.0
            surprise, ahead, earlier = _step(values, ahead, get_pair(means, c, _EARLIER), update)
            put_pair(surprises, c, 0, surprise)
            put_pair(means, c, _AHEAD, ahead)
            if older:
                put_pair(means, c, _EARLIER, earlier)
        _add_products(surprises, precisions, products, with_own, width)
        logs = with_factor(logs, factor, t)
        resting = settled and t >= groups[group, CONSTANT_FROM] and _regressors_rest(means, own, width)
        t += 1

    left = spread64(length - t)
    if t < length:  # a constant's product with any column is that with the column's mean
        for site in range(len(products)):
            c = own + site * width
            mean, squares = _run_values(columns[t:length], first_column + c, means[c : c + 1], update, precisions)
            put_pair(surprises, c, 0, mean)
            put(products, site, 0, get(products, site, 0) + squares)
        _add_products(surprises, scaled(precisions, left), products, with_own, width)
    return sum_of_logs(logs) + left * log(factor)


@part
def _step(values: tuple[float, float], mean: Pair, earlier: Pair, update: _Update) -> tuple[Pair, Pair, Pair]:
    """One column's surprises, and its two means for the next time."""
    prey_surprise = spread64(values[0]) - mean[0]
    mean = moved(mean, update.gains[0], prey_surprise)
    predator_surprise = spread64(values[1]) - mean[1]
    mean, surprise = moved(mean, update.gains[1], predator_surprise), (prey_surprise, predator_surprise)
    first_lag, second_lag = update.lags
    ahead = dot(first_lag[0], mean), dot(first_lag[1], mean)
    if update.second_order:
        ahead = add_combination(ahead, add_combination(earlier, surprise, update.earlier_gains), transposed(second_lag))
    return surprise, ahead, mean


@part
def _regressors_rest(means: Floats, own: int, width: int) -> bool:
    """Whether their means are as they were when this was last asked. Each site's values come before its regressors."""
    change, values = spread64(0.0), own
    for c in range(len(means)):
        if c == values:
            values += width
        else:
            present = get_pair(means, c, _AHEAD), get_pair(means, c, _EARLIER)
            change += squared_distance(present, (get_pair(means, c, _KEPT), get_pair(means, c, _KEPT + 2)))
            put_pair(means, c, _KEPT, present[0])
            put_pair(means, c, _KEPT + 2, present[1])
    return all_below(change, spread64(_SETTLED))


@part
def _run_values(columns: Floats, column: int, means: Floats, update: _Update, precisions: Pair) -> tuple[Pair, Any]:
    """Pass a column through a settled filter. Give its mean surprises, and their standardised squares about those."""
    ahead, earlier, one = get_pair(means, 0, _AHEAD), get_pair(means, 0, _EARLIER), spread64(1.0)
    sums = squares = spread64(0.0), spread64(0.0)
    for t in range(len(columns)):
        surprise, ahead, earlier = _step((columns[t, 0, column], columns[t, 1, column]), ahead, earlier, update)
        sums = moved(sums, surprise, one)
        squares = squares[0] + surprise[0] * surprise[0], squares[1] + surprise[1] * surprise[1]
    mean = scaled(sums, spread64(1 / len(columns)))
    return mean, dot(precisions, (squares[0] - sums[0] * mean[0], squares[1] - sums[1] * mean[1]))


@part
def _predict(now: Block, across: Block, before: Block, shocks: Block, update: _Update) -> tuple[Block, Block, Block]:
    """The three covariances, a step later."""
    zero, (first_lag, second_lag) = spread64(0.0), update.lags
    nothing = (zero, zero), (zero, zero)
    ahead_with_now, ahead_variance = add_product(nothing, first_lag, now), shocks
    if update.second_order:
        ahead_with_now = add_product(ahead_with_now, second_lag, transposed(across))
        ahead_with_before = add_product(add_product(nothing, first_lag, across), second_lag, before)
        ahead_variance = add_product(shocks, ahead_with_before, transposed(second_lag))
    return symmetric(add_product(ahead_variance, ahead_with_now, transposed(first_lag))), ahead_with_now, now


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
def _add_products(rows: Floats, weights: Pair, products: Floats, with_own: Floats, width: int) -> None:
    """``rows`` has a pair for each column. Add their weighted products, for the pairs of columns that are needed."""
    sites, own = len(products), with_own.shape[1]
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
def _eliminate_own(products: Floats, with_own: Floats, width: int) -> Any:
    """Gaussian elimination of the own regressors. Give the sum of their pivots' logs."""
    rows, logs = zero_matrices(len(with_own), 2), spread64(0.0)
    for k in range(with_own.shape[1]):
        pivot = get(with_own, k, k)
        logs += log(pivot)
        for c in range(len(with_own)):
            put(rows, c, 0, get(with_own, c, k) if c >= k else spread64(0.0))
        _add_products(rows, (spread64(-1.0) / pivot, spread64(0.0)), products, with_own, width)
    return logs


@part
def _add_moved_covariance(transition: Floats, covariance: Floats, work: Floats) -> None:
    """Add transition @ covariance @ transition' to ``covariance``."""
    _multiply(transition, covariance, work)
    for a in range(len(work)):
        for b in range(a + 1):
            entry = get(covariance, a, b)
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
