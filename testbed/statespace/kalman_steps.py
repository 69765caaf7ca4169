"""The equations of a VAR that is observed with error, and of one step of its Kalman filter. Each entry is a vector."""

from typing import Any, NamedTuple

from testbed.numerics.jit import part
from testbed.numerics.simd import get, put, spread64
from testbed.series import Floats
from testbed.statespace.noisy_point import LEAST_ERROR, PREDATOR_SHOCK, PREY_AR, PREY_ERROR, PREY_SHOCK, SHARED_SHOCK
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
    put_block,
    put_pair,
    scaled,
    symmetric,
    transposed,
)

_DOUBLINGS = 7
"""The process starts 2 ** 7 steps before the series."""


class System(NamedTuple):
    """x(t) = lags[0] @ x(t-1) + lags[1] @ x(t-2) + shock, seen with error. A first-order model leaves lags[1] unused."""

    lags: tuple[Block, Block]
    second_order: bool
    shocks: Block
    """Their covariance."""
    errors: Pair
    """Their variances."""


class Spread(NamedTuple):
    """The covariances of both species' true values."""

    now: Block
    across: Block
    """Of the values now with those at the time before."""
    before: Block


class Gains(NamedTuple):
    """How far a surprise moves the means, with a pair for each species that is seen."""

    now: Block
    before: Block


@part
def system_at(points: Floats) -> System:
    """``points`` is a matrix of one row, with a point in each lane."""
    second_order = points.shape[1] > PREY_AR + 4
    later = PREY_AR + 4 * second_order
    first_lag = get_pair(points, 0, PREY_AR), get_pair(points, 0, PREY_AR + 2)
    second_lag = get_pair(points, 0, later), get_pair(points, 0, later + 2)
    prey, shared, predator = get(points, 0, PREY_SHOCK), get(points, 0, SHARED_SHOCK), get(points, 0, PREDATOR_SHOCK)
    shocks = (prey * prey, prey * shared), (prey * shared, shared * shared + predator * predator)
    prey, predator = get_pair(points, 0, PREY_ERROR)
    errors = prey * prey + spread64(LEAST_ERROR), predator * predator + spread64(LEAST_ERROR)
    return System((first_lag, second_lag), second_order, shocks, errors)


@part
def first_spread(system: System, start: Floats, power: Floats, work: Floats) -> Spread:
    """That before anything is seen. The three matrices are scratch space, with a row for each species at each lag."""
    size = len(start)
    for row in range(size):
        for column in range(size):
            put(start, row, column, spread64(0.0))
            put(power, row, column, spread64(row == column + 2))
    for row in range(2):
        put_pair(start, row, 0, system.shocks[row])
        for lag in range(size // 2):
            put_pair(power, row, 2 * lag, system.lags[lag][row])
    for doubling in range(1, _DOUBLINGS + 1):
        _add_moved_covariance(power, start, work)
        if doubling < _DOUBLINGS:
            _multiply(power, power, work)
            power, work = work, power
    return Spread(get_block(start, 0, 0), get_block(start, 0, size - 2), get_block(start, size - 2, size - 2))


@part
def with_shocks(spread: Spread, prey: float, predator: float) -> Spread:
    """With these further variances of each species' shock."""
    now = spread.now
    now = (now[0][0] + spread64(prey), now[0][1]), (now[1][0], now[1][1] + spread64(predator))
    return Spread(now, spread.across, spread.before)


@part
def observe(spread: Spread, with_seen: Pair, before_with_seen: Pair, precision: Any) -> tuple[Pair, Pair, Spread]:
    """The gains for now and for the time before, and the covariances, once a species has been seen.

    ``with_seen`` holds that species' covariances with both, and ``precision`` is 0 if it was missed.
    """
    gain, before_gain = scaled(with_seen, precision), scaled(before_with_seen, precision)
    less, before_less = scaled(with_seen, spread64(-1.0)), scaled(before_with_seen, spread64(-1.0))
    now = symmetric(add_outer(spread.now, gain, less))
    before = symmetric(add_outer(spread.before, before_gain, before_less))
    return gain, before_gain, Spread(now, add_outer(spread.across, gain, before_less), before)


@part
def predict(spread: Spread, system: System) -> Spread:
    """The covariances a step later."""
    (now, across, before), (first_lag, second_lag), zero = spread, system.lags, spread64(0.0)
    nothing = (zero, zero), (zero, zero)
    ahead_with_now, ahead_variance = add_product(nothing, first_lag, now), system.shocks
    if system.second_order:
        ahead_with_now = add_product(ahead_with_now, second_lag, transposed(across))
        ahead_with_before = add_product(add_product(nothing, first_lag, across), second_lag, before)
        ahead_variance = add_product(ahead_variance, ahead_with_before, transposed(second_lag))
    return Spread(symmetric(add_product(ahead_variance, ahead_with_now, transposed(first_lag))), ahead_with_now, now)


@part
def step_means(
    values: tuple[float, float], mean: Pair, earlier: Pair, gains: Gains, system: System
) -> tuple[Pair, Pair, Pair]:
    """One column's surprises, and its means for the next time and for the one before that."""
    prey_surprise = spread64(values[0]) - mean[0]
    mean = moved(mean, gains.now[0], prey_surprise)
    predator_surprise = spread64(values[1]) - mean[1]
    mean, surprise = moved(mean, gains.now[1], predator_surprise), (prey_surprise, predator_surprise)
    first_lag, second_lag = system.lags
    ahead = dot(first_lag[0], mean), dot(first_lag[1], mean)
    if system.second_order:
        ahead = add_combination(ahead, add_combination(earlier, surprise, gains.before), transposed(second_lag))
    return surprise, ahead, mean


@part
def _add_moved_covariance(transition: Floats, covariance: Floats, work: Floats) -> None:
    """Add transition @ covariance @ transition' to ``covariance``."""
    _multiply(transition, covariance, work)
    for a in range(0, len(work), 2):
        for b in range(0, a + 1, 2):
            block = get_block(covariance, a, b)
            for c in range(0, len(work), 2):
                block = add_product(block, get_block(work, a, c), transposed(get_block(transition, b, c)))
            block = symmetric(block) if a == b else block
            put_block(covariance, a, b, block)
            put_block(covariance, b, a, transposed(block))


@part
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    zeros = spread64(0.0), spread64(0.0)
    for a in range(0, len(out), 2):
        for b in range(0, len(out), 2):
            block = zeros, zeros
            for c in range(0, len(out), 2):
                block = add_product(block, get_block(left, a, c), get_block(right, c, b))
            put_block(out, a, b, block)
