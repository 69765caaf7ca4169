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

from testbed.numerics.jit import lean_part, part
from testbed.numerics.simd import (
    all_below,
    clear,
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
from testbed.statespace.pairs import dot, get_pair, moved, put_pair, scaled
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
_SETTLED = 1e-20
"""The squared relative change in a step below which the filter has settled."""
_TILE = 8
"""How many times go through the variances, then each column, then the products. Each loop's sums so stay in registers."""
_GAINS, _PRECISIONS, _FACTOR = 0, 8, 10
"""Where things lie in a time's row of ``Space.steps``. The factors multiply to det 2 pi V."""
_AHEAD, _EARLIER, _SURPRISES, _WITH_OWN = 0, 2, 4, 4 + 2 * _TILE
"""And in a column's row of ``Space.rows``: pairs for its means at the next time and at the one before that, and for its
surprises at each time of the tile. Then come its products with the own regressors."""


class Space(NamedTuple):
    """Where the filter works, and leaves its results."""

    determinants: Floats
    """By site, 0 and lane: the log determinant of 2 pi V. It is NaN at an impossible point."""
    products: Floats
    """By site, row * columns + column, and lane: the lower triangle of columns' V^-1 columns."""
    rows: Floats
    steps: Floats
    scratch: tuple[Floats, Floats, Floats]


class _Group(NamedTuple):
    """Its ``total`` columns are ``own`` regressors, and then ``width`` for each site, with its values first."""

    number: int
    own: int
    width: int
    total: int
    products: Floats
    """Its sites' rows of ``Space.products``."""


@part
def space_for(parameters: int, panel: Panel) -> Space:
    """For points with so many parameters. A search makes it once."""
    size, width, own, sites = (parameters - PREY_AR) // 2, 1 + panel.shared, 0, 0
    for group in range(len(panel.groups)):
        own, sites = max(own, panel.groups[group, OWN_COLUMNS]), max(sites, panel.groups[group, SITES])
    return Space(
        zero_matrices(len(panel.sites), 1),
        zero_matrices(len(panel.sites), width * width),
        zero_matrices(own + width * sites, _WITH_OWN + own),
        zero_matrices(_TILE, _FACTOR + 1),
        (zero_matrices(size, size), zero_matrices(size, size), zero_matrices(size, size)),
    )


@lean_part
def filter_sites(points: Floats, panel: Panel, space: Space) -> None:
    """Fill in the results in ``space``. ``points`` is a matrix of one row, with a point in each lane.

    V is the covariance of a site's values, and the columns are those values and the regressors that all sites share.
    Each site's own regressors are integrated out.
    """
    system, width = system_at(points), 1 + panel.shared
    spread = first_spread(system, *space.scratch)
    room = spread64(_MOST_FIRST_VARIANCE) - spread.now[0][0] - spread.now[1][1]
    nan_if_impossible = spread64(0.0) / positive_part(room)
    clear(space.products, len(space.products))
    for number in range(len(panel.groups)):
        own, sites = panel.groups[number, OWN_COLUMNS], panel.groups[number, SITES]
        first_site = panel.groups[number, FIRST_SITE]
        group = _Group(number, own, width, own + width * sites, space.products[first_site : first_site + sites])
        clear(space.rows, group.total)
        determinant = _filter_group(system, spread, panel, group, space.steps, space.rows) + nan_if_impossible
        determinant += _eliminate_own(group, space.steps, space.rows)
        for site in range(first_site, first_site + sites):
            put(space.determinants, site, 0, determinant)


@part
def _filter_group(system: System, spread: Spread, panel: Panel, group: _Group, steps: Floats, rows: Floats) -> Any:
    """Add up the products of the standardised surprises, and give log det 2 pi V."""
    about, logs = panel.groups[group.number], (spread64(0.0), spread64(1.0))
    stop, settled, resting = 0, False, False
    while stop < about[LENGTH] and not resting:
        start, stop = stop, min(stop + _TILE, about[LENGTH])
        if not settled:
            spread = _pass_variances(system, spread, panel, group.number, (start, stop), steps)
        for c in range(group.total):
            _pass_column(system, panel, group.number, about[FIRST_COLUMN] + c, (start, stop), steps, rows[c : c + 1])
        _add_products(stop - start, group, steps, rows)
        for t in range(start, stop):
            logs = with_factor(logs, get(steps, t - start, _FACTOR), t)
        if not settled and about[REGULAR_FROM] + 3 <= stop < about[LENGTH] and _gains_rest(steps):
            settled = True
            for step in range(_TILE - 1):
                for entry in range(_FACTOR + 1):
                    put(steps, step, entry, get(steps, _TILE - 1, entry))
        resting = settled and about[CONSTANT_FROM] + 3 <= stop < about[LENGTH] and _regressors_rest(group, rows)
    if not resting:
        return sum_of_logs(logs)
    _finish_values(system, panel.columns[stop : about[LENGTH], :, about[FIRST_COLUMN] :], group, steps, rows)
    return sum_of_logs(logs) + spread64(about[LENGTH] - stop) * log(get(steps, 0, _FACTOR))


@part
def _pass_variances(
    system: System, spread: Spread, panel: Panel, group: int, times: tuple[int, int], steps: Floats
) -> Spread:
    """Fill in ``steps`` for these times, and give the covariances after them."""
    zero, one, two_pi = spread64(0.0), spread64(1.0), spread64(2 * math.pi)
    for t in range(times[0], times[1]):
        step, prey_seen, predator_seen = t - times[0], panel.seen[group, t, 0], panel.seen[group, t, 1]
        if len(panel.inputs):
            spread = with_shocks(spread, panel.extra_shocks[group, t, 0], panel.extra_shocks[group, t, 1])
        prey_variance = spread.now[0][0] + (system.errors[0] + spread64(panel.extra_error[group, t, 0]))
        prey_precision = one / prey_variance if prey_seen else zero
        gain, before_gain, spread = observe(spread, spread.now[0], spread.across[0], prey_precision)
        put_pair(steps, step, _GAINS, gain)
        put_pair(steps, step, _GAINS + 2, before_gain)
        predator_variance = spread.now[1][1] + (system.errors[1] + spread64(panel.extra_error[group, t, 1]))
        predator_precision = one / predator_variance if predator_seen else zero
        gain, before_gain, spread = observe(spread, spread.now[1], spread.across[1], predator_precision)
        put_pair(steps, step, _GAINS + 4, gain)
        put_pair(steps, step, _GAINS + 6, before_gain)
        put_pair(steps, step, _PRECISIONS, (prey_precision, predator_precision))
        factor = two_pi * positive_part(prey_variance) if prey_seen else one
        put(steps, step, _FACTOR, factor * two_pi * predator_variance if predator_seen else factor)
        spread = predict(spread, system)
    return spread


@part
def _gains(steps: Floats, step: int) -> Gains:
    now = get_pair(steps, step, _GAINS), get_pair(steps, step, _GAINS + 4)
    return Gains(now, (get_pair(steps, step, _GAINS + 2), get_pair(steps, step, _GAINS + 6)))


@part
def _pass_column(
    system: System, panel: Panel, group: int, column: int, times: tuple[int, int], steps: Floats, row: Floats
) -> None:
    """Move its means through these times, and keep its surprises."""
    ahead, earlier = get_pair(row, 0, _AHEAD), get_pair(row, 0, _EARLIER)
    for t in range(times[0], times[1]):
        if len(panel.inputs):
            ahead = ahead[0] - spread64(panel.inputs[t, 0, column]), ahead[1] - spread64(panel.inputs[t, 1, column])
        prey = panel.columns[t, 0, column] if panel.seen[group, t, 0] else 0.0
        predator = panel.columns[t, 1, column] if panel.seen[group, t, 1] else 0.0
        surprise, ahead, earlier = step_means((prey, predator), ahead, earlier, _gains(steps, t - times[0]), system)
        put_pair(row, 0, _SURPRISES + 2 * (t - times[0]), surprise)
    put_pair(row, 0, _AHEAD, ahead)
    put_pair(row, 0, _EARLIER, earlier)


@part
def _add_products(times: int, group: _Group, steps: Floats, rows: Floats) -> None:
    """Add the surprises' weighted products at the tile's first ``times``, for the pairs of columns that are needed."""
    for k in range(group.own):
        for c in range(k, group.total):
            put(rows, c, _WITH_OWN + k, get(rows, c, _WITH_OWN + k) + _product(times, c, k, steps, rows))
    for site in range(len(group.products)):
        first = group.own + site * group.width
        for c in range(group.width):
            for d in range(c + 1):
                entry, product = c * group.width + d, _product(times, first + c, first + d, steps, rows)
                put(group.products, site, entry, get(group.products, site, entry) + product)


@part
def _product(times: int, c: int, d: int, steps: Floats, rows: Floats) -> Any:
    prey = predator = spread64(0.0)
    for step in range(times):
        left, right = get_pair(rows, c, _SURPRISES + 2 * step), get_pair(rows, d, _SURPRISES + 2 * step)
        weights = get_pair(steps, step, _PRECISIONS)
        prey, predator = prey + weights[0] * left[0] * right[0], predator + weights[1] * left[1] * right[1]
    return prey + predator


@part
def _gains_rest(steps: Floats) -> bool:
    """Whether the tile's last two steps left them as they were. With two lags, one step could do so by chance."""
    change = spread64(0.0)
    for step in range(_TILE - 3, _TILE - 1):
        for entry in range(_FACTOR):
            last = get(steps, _TILE - 1, entry)
            moved_by = get(steps, step, entry) - last
            moved_by = moved_by if entry < _PRECISIONS else moved_by / last
            change += moved_by * moved_by
    return all_below(change, spread64(_SETTLED))


@part
def _regressors_rest(group: _Group, rows: Floats) -> bool:
    """The same for their surprises."""
    change, values = spread64(0.0), group.own
    for c in range(group.total):
        if c == values:
            values += group.width
        else:
            for entry in range(_WITH_OWN - 4, _WITH_OWN):
                moved_by = get(rows, c, entry) - get(rows, c, entry - 2)
                change += moved_by * moved_by
    return all_below(change, spread64(_SETTLED))


@part
def _finish_values(system: System, columns: Floats, group: _Group, steps: Floats, rows: Floats) -> None:
    """Add the products over these last times, in which only the values' surprises change.

    Each is that of the mean surprises. The values' own squares also get those about their mean.
    """
    gains, precisions, count = _gains(steps, 0), get_pair(steps, 0, _PRECISIONS), spread64(len(columns))
    for c in range(group.total):
        put_pair(rows, c, _SURPRISES, get_pair(rows, c, _WITH_OWN - 2))
    for site in range(len(group.products)):
        c = group.own + site * group.width
        ahead, earlier = get_pair(rows, c, _AHEAD), get_pair(rows, c, _EARLIER)
        sums = squares = spread64(0.0), spread64(0.0)
        for t in range(len(columns)):
            surprise, ahead, earlier = step_means((columns[t, 0, c], columns[t, 1, c]), ahead, earlier, gains, system)
            sums = moved(sums, surprise, spread64(1.0))
            squares = squares[0] + surprise[0] * surprise[0], squares[1] + surprise[1] * surprise[1]
        mean = scaled(sums, spread64(1.0) / count)
        about_mean = squares[0] - sums[0] * mean[0], squares[1] - sums[1] * mean[1]
        put(group.products, site, 0, get(group.products, site, 0) + dot(precisions, about_mean))
        put_pair(rows, c, _SURPRISES, mean)
    put_pair(steps, 0, _PRECISIONS, scaled(precisions, count))
    _add_products(1, group, steps, rows)


@part
def _eliminate_own(group: _Group, steps: Floats, rows: Floats) -> Any:
    """Gaussian elimination of the own regressors. Give the sum of their pivots' logs."""
    logs = zero = spread64(0.0)
    for k in range(group.own):
        pivot = get(rows, k, _WITH_OWN + k)
        logs += log(pivot)
        for c in range(group.total):
            put_pair(rows, c, _SURPRISES, (get(rows, c, _WITH_OWN + k) if c >= k else zero, zero))
        put_pair(steps, 0, _PRECISIONS, (spread64(-1.0) / pivot, zero))
        _add_products(1, group, steps, rows)
    return logs
