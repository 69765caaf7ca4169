"""Random worlds for training `mar-trained`. Every pair draws its own dynamics, background and survey.

Arrays are (pairs, time, species), on the log scale, with the prey first. Nothing here comes from a real series.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from testbed.numerics import Floats

BURN_IN = 40
PREDATION = np.array([-1, 1])
"""The usual sign of the effect on each species."""
PREDATION_SHARE = 0.85
"""The share of simulated pairs whose effects have those signs. In the others, each sign is drawn evenly."""
DELAY_SHARES = (0.72, 0.16, 0.12)


class Pairs(NamedTuple):
    """Simulated pairs and their truth."""

    values: Floats
    effect: np.ndarray
    """The delay of the effect on each species, with its sign, or 0, (pairs, species)."""
    alike: np.ndarray
    """Whether the species have the same kind of dynamics or background, (pairs,)."""
    common_cause: np.ndarray
    """Whether they share shocks or a driver, (pairs,)."""


def log_uniform(rng: Generator, low: float, high: float, shape: int | tuple[int, ...]) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def matched(own: Floats, same: np.ndarray) -> Floats:
    """Give the predator the prey's draw where ``same``. Species are the last axis."""
    own[same, ..., 1] = own[same, ..., 0]
    return own


def red_noise(rng: Generator, pairs: int, length: int) -> Floats:
    """A driver of unit variance for each pair, which may be persistent or seasonal, (pairs, time)."""
    memory, noise = rng.uniform(0, 0.9, pairs), rng.standard_normal((length, pairs))
    for t in range(1, length):
        noise[t] = memory * noise[t - 1] + np.sqrt(1 - memory**2) * noise[t]
    turns = np.arange(length)[:, None] / log_uniform(rng, 4, 40, pairs) + rng.random(pairs)
    driver = noise + (rng.random(pairs) < 0.25) * rng.uniform(0, 4, pairs) * np.sin(2 * np.pi * turns)
    return (driver / driver.std(axis=0)).T


def background(rng: Generator, pairs: int, length: int, alike: np.ndarray) -> Floats:
    """A trend, shift, recovery, hump, cycle or slow drift for each species, from faint to strong, in standard deviations."""
    shape, time = (pairs, 1, 2), np.arange(length)[:, None]
    share = time / length
    date = rng.uniform(0.1, 0.9, shape)
    date = np.where(alike[:, None, None], date[..., :1] + rng.normal(0, 0.15, shape), date).clip(0.08, 0.92)
    width = matched(log_uniform(rng, 0.05, 0.35, shape), alike) * rng.uniform(0.8, 1.25, shape)
    detuning = 1 + rng.uniform(0, 0.08, (pairs, 1, 1)) * rng.standard_normal(shape)
    period = matched(log_uniform(rng, 3, 30, shape), alike) * detuning
    kind = matched(rng.choice(7, shape, p=[0.18, 0.2, 0.07, 0.13, 0.15, 0.17, 0.1]), alike)
    curves = [
        share,
        share > date,
        (share > date) + rng.normal(0, 1, shape) * (share > rng.random(shape)),
        -np.logaddexp(0, (0.6 * date - share) * 2 / width),
        np.exp(-0.5 * ((share - date) / width) ** 2),
        np.sin(2 * np.pi * (time / period + rng.random(shape))),
        rng.standard_normal((pairs, length, 2)).cumsum(axis=1).cumsum(axis=1),
    ]
    curve = np.choose(kind, curves)
    curve = (curve - curve[:, :1]) / (curve.std(axis=1, keepdims=True) + 1e-9)
    size = matched(log_uniform(rng, 0.35, 6, shape), alike) * rng.uniform(0.75, 1.33, shape)
    return curve * size * matched(rng.choice([-1, 1], shape), alike & (rng.random(pairs) < 0.7))


def own_dynamics(rng: Generator, curved: np.ndarray, two_way: np.ndarray, alike: np.ndarray) -> Floats:
    """Each species' coefficients on its own last two values, (pairs, 2, species)."""
    shape = (len(alike), 2)
    first = np.where(rng.random(shape) < 0.8, rng.uniform(0.1, 1.08, shape).clip(max=1), rng.uniform(-0.6, 0.3, shape))
    second = (rng.random(shape) < 0.25) * rng.uniform(-0.4, 0.4, shape) * (1 - np.abs(first) / 2)
    chaotic = curved[:, None] & (rng.random((len(alike), 1)) + rng.uniform(-0.2, 0.2, shape) < 0.45)
    first, second = np.where(chaotic, rng.uniform(-2.3, 0, shape), first), second * ~chaotic
    modulus = rng.uniform(0.65, np.where(curved, 1.15, 0.98)[:, None], shape)
    cycling = ~chaotic & (rng.random(shape) < np.where(two_way, 0.08, 0.27)[:, None])
    first = np.where(cycling, 2 * modulus * np.cos(2 * np.pi / log_uniform(rng, 3.5, 22, shape)), first)
    return matched(np.stack([first, np.where(cycling, -(modulus**2), second)], axis=1), alike)


def effects(rng: Generator, present: np.ndarray) -> np.ndarray:
    """Signed delays for the effects that are present."""
    usual = rng.random((len(present), 1)) < PREDATION_SHARE
    sign = np.where(usual, PREDATION, rng.choice([-1, 1], present.shape))
    return present * sign * rng.choice([1, 2, 3], present.shape, p=DELAY_SHARES)


def damped(own: Floats, cross: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Shrink the roots of the linearised dynamics until none has a modulus above ``most``."""
    companion = np.tile(np.eye(6, k=-2), (len(own), 1, 1))
    for species in range(2):
        companion[:, species, species:4:2] = own[..., species]
        companion[:, species, 1 - species :: 2] = cross[..., species]
    factor = np.minimum(1, most / np.abs(np.linalg.eigvals(companion)).max(axis=1))
    powers = factor[:, None, None] ** np.arange(1, 4)[:, None]
    return own * powers[:, :2], cross * powers


def discrete_pairs(rng: Generator, pairs: int, length: int, forcing: Floats) -> Pairs:
    """Growth that depends on the last three steps: on the logs (Gompertz), or where ``curved`` on abundance (Ricker)."""
    steps, shape = BURN_IN + length, (pairs, 2)
    present = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], bool)[rng.choice(4, pairs, p=[0.32, 0.25, 0.25, 0.18])]
    linked, two_way = present.any(axis=1), present.all(axis=1)
    curved, alike = rng.random(pairs) < (0.45 if forcing.any() else 0.2), rng.random(pairs) < 0.3
    effect = effects(rng, present)
    strength = rng.uniform(0.2, 0.85, shape) * min(1, (45 / length) ** (0.5 * rng.random()))
    cross = (np.sign(effect) * strength)[:, None] * (np.abs(effect)[:, None] == np.arange(1, 4)[:, None])
    cross[:, 1:] += cross[:, :-1] * (rng.random((pairs, 1, 2)) < 0.15) * rng.uniform(0, 0.7, (pairs, 1, 2))
    most = np.where(two_way, rng.uniform(0.85, np.where(curved, 1.2, 0.99)), 1.0)
    own = own_dynamics(rng, curved, two_way, alike)
    own, cross = damped(own, cross, np.where(curved & (~two_way | (own[:, 0].min(axis=1) < -0.6)), np.inf, most))

    common = rng.random(pairs) < np.where(linked, 0.12, 0.33)
    shocks = rng.standard_normal((pairs, steps, 2))
    heavy = rng.random(pairs) < 0.12
    shocks[heavy] = rng.standard_t(3.5, shocks[heavy].shape) / 1.4
    shared = np.where(rng.random((pairs, 1)) < 0.5, red_noise(rng, pairs, steps), rng.standard_normal((pairs, steps)))
    loading = (
        rng.uniform(0.4, 2, (pairs, 1)) * rng.uniform(0.7, 1.3, shape) * rng.choice([-1, 1], shape, p=[0.15, 0.85])
    )
    loading *= common[:, None]
    shocks = (shocks + shared[..., None] * loading[:, None]) / np.sqrt(1 + loading[:, None] ** 2)
    scale = log_uniform(rng, 0.06, 0.5, (pairs, 1, 1)) * log_uniform(rng, 0.65, 1.5, (pairs, 1, 2))
    shocks = (shocks + forcing) * scale

    felt = np.zeros_like(shocks)  # real changes of level, such as a collapse, to which the other species responds
    moved = rng.random((pairs, 1, 2)) < 0.13
    felt[:, BURN_IN:] = moved * scale * 1.3 * background(rng, pairs, length, np.zeros(pairs, bool))
    path = grow(own, cross, curved[:, None], shocks, felt)
    return Pairs(path[:, BURN_IN:], effect, alike, common)


def grow(own: Floats, cross: Floats, curved: np.ndarray, shocks: Floats, felt: Floats) -> Floats:
    """Run the discrete dynamics. A pair that explodes or dies out becomes NaN."""
    shocks, felt, own, cross = (np.ascontiguousarray(each.swapaxes(0, 1)) for each in (shocks, felt, own, cross))
    path, density, seen = np.zeros((3, *shocks.shape))
    for t in range(3, len(path)):
        growth = (own[0] - 1) * density[t - 1] + own[1] * density[t - 2] + (cross[::-1] * seen[t - 3 : t]).sum(axis=0)
        path[t] = (path[t - 1] + growth + shocks[t]).clip(-80, 80)
        density[t] = np.where(curved, np.expm1(path[t]), path[t])
        seen[t] = np.where(curved, np.expm1((path[t] + felt[t]).clip(max=80)), path[t] + felt[t])[:, ::-1]
    path[:, np.abs(path).max(axis=(0, 2)) >= 80] = np.nan
    return (path + felt).swapaxes(0, 1)


def consumer_cycles(rng: Generator, pairs: int, length: int) -> Floats:
    """Two runs of each of many Rosenzweig-MacArthur systems, (2, pairs, time, species).

    They range from damped to strongly cycling, with 5 to 30 counts in a cycle. Some predators take time to mature, and
    some series start far from the attractor, as experiments do.
    """
    substeps, shape = 5, (2, pairs)
    rest = log_uniform(rng, 0.25, 3, pairs)  # the prey's equilibrium, over the half-saturation density
    capacity = (1 + 2 * rest) * log_uniform(rng, 0.7, 1.9, pairs)  # it cycles beyond 1 + 2 rest
    ratio = log_uniform(rng, 0.2, 2.5, pairs)  # of the predator's mortality to the prey's growth
    speed = 2 * np.pi / log_uniform(rng, 4.5, 24, pairs) / np.sqrt(ratio * (1 - rest / capacity) / (1 + rest))
    prey_rate, mortality = speed / substeps, ratio * speed / substeps
    maturing = np.where(rng.random(pairs) < 0.3, 1 - np.exp(-mortality * rng.uniform(2, 8, pairs)), 1.0)
    shock_sd = log_uniform(rng, 0.03, 0.3, pairs) * log_uniform(rng, 0.6, 1.6, (2, 1, pairs))
    refuge = log_uniform(rng, 1e-4, 3e-2, pairs)

    logs, intake = rng.normal(0, 0.8, (2, *shape)), np.ones(shape)  # abundances are relative to the equilibrium
    path = np.empty((BURN_IN + length, 2, *shape))
    for t in range(len(path)):
        for _ in range(substeps):
            prey, predator = np.exp(logs)
            eaten = (1 - rest / capacity) * predator * (1 + rest) / (1 + rest * prey)
            logs[0] = (logs[0] + prey_rate * (1 - rest * prey / capacity - eaten + refuge / (prey + refuge))).clip(
                -14, 6
            )
            prey = np.exp(logs[0])
            intake += maturing * (prey * (1 + rest) / (1 + rest * prey) - intake)
            logs[1] = (logs[1] + mortality * (intake - 1)).clip(-14, 6)
        logs += shock_sd * rng.standard_normal(logs.shape)
        path[t] = logs
    path = path.transpose(2, 3, 0, 1)
    return np.where(rng.random((pairs, 1, 1)) < 0.25, path[:, :, :length], path[:, :, BURN_IN:])


def follower(rng: Generator, cause: Floats, effect: np.ndarray) -> Floats:
    """A species that responds to the cause's log or its abundance, and has no effect in return, (pairs, time)."""
    pairs, length = cause.shape
    cause = np.where(rng.random((pairs, 1)) < 0.75, cause, np.exp(cause / 2))
    cause = (cause - cause.mean(axis=1, keepdims=True)) / cause.std(axis=1, keepdims=True)
    earlier = np.take_along_axis(cause, (np.arange(length) - np.abs(effect)[:, None]).clip(0), axis=1)
    push = np.sign(effect)[:, None] * earlier
    now = rng.uniform(0, 0.6, (pairs, 1)) * ((np.abs(effect) == 1) & (rng.random(pairs) < 0.5))[:, None]
    push += now * (np.sign(effect)[:, None] * cause - push)  # in continuous time it responds within the step
    path = (push + log_uniform(rng, 0.1, 1.5, (pairs, 1)) * rng.standard_normal(cause.shape)).T
    memory = rng.uniform(0, 0.85, pairs)
    for t in range(1, length):
        path[t] += memory * path[t - 1]
    return (path / path.std(axis=0)).T * log_uniform(rng, 0.3, 1.5, (pairs, 1))


def continuous_pairs(rng: Generator, pairs: int, length: int) -> Pairs:
    """Consumer cycles: coupled, from separate runs, or with one species replaced by a mere follower of the other."""
    lead_in = 4
    values, twin = consumer_cycles(rng, pairs, lead_in + length)
    kind = rng.choice(4, pairs, p=[0.1, 0.14, 0.2, 0.56])
    effect = effects(rng, kind[:, None] == np.arange(2))
    for species in range(2):
        follows = kind == species
        values[follows, :, species] = follower(rng, values[follows, :, 1 - species], effect[follows, species])
    values[kind == 2, :, 1] = twin[kind == 2, :, 1]
    effect[kind == 3] = PREDATION
    return Pairs(values[:, lead_in:], effect, kind == 2, np.zeros(pairs, bool))


def with_strangers(rng: Generator, pairs: Pairs) -> Pairs:
    """Give some of the prey the predator of another pair, whatever its dynamics."""
    chosen = rng.permutation(len(pairs.values))[: len(pairs.values) // 9]
    pairs.values[chosen, :, 1] = pairs.values[np.roll(chosen, 1), :, 1]
    pairs.effect[chosen], pairs.alike[chosen], pairs.common_cause[chosen] = 0, False, False
    return pairs


def with_backgrounds(rng: Generator, pairs: Pairs) -> Pairs:
    """Add changes that neither species feels. They are most frequent where there is no effect to explain them."""
    count, length, _ = pairs.values.shape
    chosen = rng.random(count) < np.where(pairs.effect.any(axis=1) | pairs.common_cause, 0.22, 0.6)
    alike = rng.random(count) < 0.6
    shown = chosen[:, None, None] & (alike[:, None, None] | (rng.random((count, 1, 2)) < 0.7))
    added = shown * pairs.values.std(axis=1, keepdims=True) * background(rng, count, length, alike)
    return pairs._replace(values=pairs.values + added, alike=np.where(chosen, alike, pairs.alike))


def with_errors(rng: Generator, values: Floats) -> Floats:
    """Add counting error, which may change in size, and wild counts."""
    pairs, length, _ = values.shape
    shape, same = (pairs, 1, 2), rng.random(pairs) < 0.6
    spread = values.std(axis=1, keepdims=True)
    spread = np.where(
        rng.random((pairs, 1, 1)) < 0.6, spread, np.minimum(spread, np.diff(values, axis=1).std(axis=1)[:, None])
    )
    error = matched(rng.uniform(-0.25, 0.75, shape).clip(0.002), same) * rng.uniform(0.8, 1.25, shape)
    early = np.arange(length)[:, None] < length * matched(rng.uniform(0.15, 0.7, shape), same)
    changed = matched((rng.random(shape) < 0.06) * rng.uniform(0.5, 2.5, shape), same)
    error = np.hypot(error, changed * (early == (rng.random((pairs, 1, 1)) < 0.8)))
    wild = rng.random(values.shape) < matched((rng.random(shape) < 0.07) * rng.uniform(0.01, 0.08, shape), same)
    signs = rng.choice([-1, 1], values.shape)
    return values + spread * (error * rng.standard_normal(values.shape) + wild * signs * rng.uniform(2, 7, shape))


def reported(rng: Generator, logs: Floats) -> tuple[Floats, bool]:
    """One pair as a survey might report it, (time, species), and whether that is on the log scale."""
    time, chance = np.arange(len(logs)), rng.random(4)
    logs = logs - logs.mean(axis=0)
    which = [slice(0, 2), slice(0, 2), slice(0, 1), slice(1, 2)][rng.integers(4)]
    if chance[0] < 0.09:  # small counts
        abundance = np.exp(logs[:, which])
        counts = rng.poisson(abundance / abundance.mean(axis=0) * log_uniform(rng, 1, 60, 1))
        logs[:, which] = np.log(counts + 0.5 * (counts == 0).any(axis=0))
    elif chance[0] < 0.12:  # a limit of detection
        logs[:, which] = np.maximum(logs[:, which], np.quantile(logs[:, which], rng.uniform(0.05, 0.5), axis=0))
    if chance[1] < 0.04:  # smoothed on both sides
        weights = np.exp(-np.abs(np.arange(-12, 13)) / rng.uniform(0.5, 3))
        total = convolve1d(np.ones(len(logs)), weights, mode="constant")[:, None]
        logs[:, which] = convolve1d(logs[:, which], weights, axis=0, mode="constant") / total
    elif chance[1] < 0.055:  # a running mean
        logs[:, which] = lfilter(np.ones(width := rng.integers(2, 6)) / width, 1, logs[:, which], axis=0)
    elif chance[1] < 0.13:  # interpolated from uneven counts
        kept = time[rng.random(len(time)) < rng.uniform(0.45, 0.95)]
        for column in logs[:, which].T if len(kept) else ():
            column[:] = np.log(np.interp(time, kept, np.exp(column[kept])))
    logged = bool(chance[2] > 0.05)
    values = logs if logged else np.exp(logs / np.maximum(1, logs.std(axis=0)))
    if chance[3] < 0.16:  # missed counts
        values[rng.random((len(time), rng.integers(1, 3))) < np.full(2, rng.uniform(0.01, 0.35))] = np.nan
    elif chance[3] < 0.2:  # a long break, or one each winter
        period = len(time) if rng.random() < 0.5 else rng.integers(6, 30)
        values[(time + rng.integers(period)) % period < period * rng.uniform(0.1, 0.55)] = np.nan
    return values, logged


def measured_drivers(rng: Generator, pairs: int, length: int) -> tuple[Floats, Floats]:
    """Known terms, (pairs, time, terms), and what they add to each species' growth from the burn-in on, in shocks."""
    steps, lags = BURN_IN + length, [(0, 1), (0, 1), (0,), (1,), (0, 1, 2)][rng.integers(5)]
    drivers = [red_noise(rng, pairs, steps) for _ in range(rng.choice([1, 2, 3, 6], p=[0.6, 0.2, 0.1, 0.1]))]
    terms = np.dstack([np.roll(driver, lag, axis=1) for driver in drivers for lag in lags])
    acting = rng.choice(len(lags), (pairs, 1, 2))
    size = (
        (rng.random((pairs, 1, 1)) < 0.7)
        * log_uniform(rng, 0.3, 12, (pairs, 1, 1))
        * rng.uniform(0.6, 1.4, acting.shape)
    )
    return terms[:, BURN_IN:], np.take_along_axis(terms, acting, axis=2) * size * rng.choice([-1, 1, 1], acting.shape)


def deseasonalized(rng: Generator, values: Floats) -> tuple[Floats, Floats]:
    """The values as counted many times a year, perhaps not in winter, less their seasonal mean; and that mean's terms."""
    pairs, length, _ = values.shape
    steps = min(rng.choice([4, 12, 12, 26]), length // 4)
    season = np.arange(length) % steps
    values[:, season >= steps * rng.choice([0.6, 0.8, 1, 1])] = np.nan
    for step in range(steps):
        own = values[:, season == step]
        counted = np.maximum((~np.isnan(own)).sum(axis=1, keepdims=True), 1)
        values[:, season == step] -= np.nansum(own, axis=1, keepdims=True) / counted
    terms = season[:, None] == np.unique(season[~np.isnan(values).all(axis=(0, 2))])[1:]
    return values, np.tile(terms.astype(float), (pairs, 1, 1))


def draw(rng: Generator, count: int, length: int) -> tuple[Pairs, Floats, np.ndarray]:
    """Pairs of one length as they are reported, with their known terms, and whether each is on the log scale."""
    cycles = count // 4
    terms, forcing = np.empty((count, length, 0)), np.zeros((count, 1, 1))
    design = rng.choice(["plain", "driven", "seasonal"], p=[0.8, 0.14, 0.06])
    if design == "driven":
        terms, forcing = measured_drivers(rng, count, length)
    parts = discrete_pairs(rng, count - cycles, length, forcing[cycles:]), continuous_pairs(rng, cycles, length)
    pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    terms = np.roll(terms, -cycles, axis=0)
    alive = np.isfinite(pairs.values).all(axis=(1, 2))
    pairs = Pairs(*(each[alive] for each in pairs))
    pairs = with_backgrounds(rng, pairs if design == "driven" else with_strangers(rng, pairs))
    logs = with_errors(rng, pairs.values)
    logs /= np.maximum(1, logs.std(axis=1, keepdims=True) / 8)  # random walks would pass any real range
    values, logged = map(np.array, zip(*(reported(rng, each) for each in logs), strict=True))
    values, terms = deseasonalized(rng, values) if design == "seasonal" and length >= 24 else (values, terms[alive])
    return pairs._replace(values=values), terms, logged
