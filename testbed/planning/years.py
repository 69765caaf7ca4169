"""How many more years or sites a survey needs, as it is or counted more precisely, by the same power that ranks the methods."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from testbed.planning.axis import Axis
from testbed.planning.calibration import Power, calibrated_power, fewest_replicates
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.worlds import FittedGenerators, Mixture
from testbed.study.design import Scenario

MOST_STEPS = 600
"""The most time steps that the search for enough years looks ahead."""
LONGER_LENGTHS = 4
LARGER_SURVEYS = 2
"""How many are tried for pooled sites, whose replicates cost more."""
FINER = 0.5
"""The multiple of its standard errors that a more precise survey would have."""
NO_GAIN = "no clear gain"
_LEAST_FURTHER_SITES = 20
_COLUMNS = ["hypothesis", "method", "status", "more", "ci_low", "ci_high", "searched", "best_power"]

Curve = dict[float, Power]
"""The power at each length, from the present one upward."""


def years_needed(
    sampler: Sampler, worlds: FittedGenerators, methods: Mapping[str, str | None], goal: Goal
) -> pd.DataFrame:
    """How many more years each hypothesis's method needs to reach the target."""
    return _needed(sampler, worlds, methods, goal, _further_years(worlds), worlds.units_per_year or 1)


def _further_years(worlds: FittedGenerators) -> Axis:
    now, per_year = getattr(worlds.estimate, worlds.length_key), worlds.units_per_year or 1
    return Axis(worlds.length_key, now, now + round(min(worlds.most_further_years * per_year, MOST_STEPS)), True)


def finer_years_needed(
    sampler: Sampler, worlds: FittedGenerators, methods: Mapping[str, str | None], goal: Goal
) -> pd.DataFrame:
    """The same, if the further years have ``FINER`` times the standard errors. It is empty unless errors are known.

    The status is "no clear gain" where the saving is under one Monte Carlo standard error of the years needed as now.
    """
    methods = methods if worlds.known_errors else {}
    as_now, finer = (years_needed(sampler, each, methods, goal) for each in (worlds, worlds.with_further_errors(FINER)))
    saves = finer.more < (as_now.more + as_now.ci_low) / 2
    finer.loc[(as_now.status == "solved") & ~saves, "status"] = NO_GAIN
    return finer


def power_by_years(
    sampler: Sampler, worlds: FittedGenerators, methods: Mapping[str, str | None], goal: Goal
) -> pd.DataFrame:
    """The powers that those two searches met, by ``error_factor`` and ``more`` years. The sampler has them already."""
    axis, per_year = _further_years(worlds), worlds.units_per_year or 1
    rows = [
        (name, factor, (length - axis.low) / per_year, *power)
        for factor in ((1.0, FINER) if worlds.known_errors else ())
        for name, curve in _curves(sampler, worlds.with_further_errors(factor), methods, goal, axis).items()
        for length, power in curve.items()
    ]
    return pd.DataFrame(rows, columns=["hypothesis", "error_factor", "more", "power", "ci_low", "ci_high"])


def sites_needed(
    sampler: Sampler, worlds: FittedGenerators, methods: Mapping[str, str | None], goal: Goal
) -> pd.DataFrame:
    """The same for more sites, counted for as long as those observed. It is empty for a single series."""
    axis = Axis("sites", worlds.sites, worlds.sites + max(2 * worlds.sites, _LEAST_FURTHER_SITES), True)
    return _needed(sampler, worlds, methods if worlds.sites > 1 else {}, goal, axis, 1)


def _needed(
    sampler: Sampler,
    worlds: FittedGenerators,
    methods: Mapping[str, str | None],
    goal: Goal,
    axis: Axis,
    per_unit: float,
) -> pd.DataFrame:
    rows = []
    for name, curve in _curves(sampler, worlds, methods, goal, axis).items():
        rates, lows, highs = np.array(list(curve.values())).T
        enough = [crossing(list(curve), each.tolist(), goal.target) for each in (rates, highs, lows)]
        status = "already reached" if rates[0] >= goal.target else "out of reach" if np.isnan(enough[0]) else "solved"
        more = np.ceil((np.array([*enough, axis.high]) - axis.low) / per_unit)
        rows.append((name, methods[name], status, *more, rates.max()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _curves(
    sampler: Sampler, worlds: FittedGenerators, methods: Mapping[str, str | None], goal: Goal, axis: Axis
) -> dict[str, Curve]:
    """Each curve starts at the very replicates that gave the method its power, so the two cannot disagree."""
    chosen = {name: method for name, method in methods.items() if method}
    curves: dict[str, Curve] = {name: {} for name in chosen}
    lengths = axis.grid(1 + (LARGER_SURVEYS if worlds.sites > 1 else LONGER_LENGTHS))
    while pending := {name: each for name in chosen if (each := next_length(curves[name], lengths, goal))}:
        length = min(pending.values())
        wanted = [name for name in pending if pending[name] == length]
        searching = {name: chosen[name] for name in pending}
        for name, power in _powers(sampler, worlds, searching, wanted, axis, round(length), goal).items():
            curves[name] = dict(sorted({**curves[name], length: power}.items()))
    return curves


def crossing(lengths: list[float], powers: list[float], target: float) -> float:
    """The first length with the target power, or NaN. Between lengths, power's probit is linear in their square root."""
    after = next((index for index, power in enumerate(powers) if power >= target), None)
    if after is None:
        return math.nan
    if after == 0:
        return lengths[0]
    shorter, longer = lengths[after - 1 : after + 1]
    probits = ndtri(np.clip(powers[after - 1 : after + 1], 0.001, 0.999))
    length = float(np.interp(ndtri(target), probits, np.sqrt([shorter, longer]))) ** 2
    return min(max(length, shorter + 1), longer)


def next_length(curve: Curve, lengths: Sequence[float], goal: Goal) -> float | None:
    """The next of these ``lengths`` to try, or None once those on each side of the answer and of its interval's ends are known.

    Power is taken to grow with length, so none is tried below one that is clearly too short.
    """
    if not curve:
        return lengths[0]
    if curve[lengths[0]].rate >= goal.target:
        return None
    for level in ("rate", "high", "low"):
        powers = {length: getattr(power, level) for length, power in curve.items()}
        if length := _toward_crossing(powers, lengths, goal):
            return length
    return None


def _toward_crossing(powers: Mapping[float, float], lengths: Sequence[float], goal: Goal) -> float | None:
    """The shortest hopeful length among those where these powers must first reach the target, or else the longest."""
    enough = min((length for length, power in powers.items() if power >= goal.target), default=math.inf)
    too_short = max((length for length in powers if length < enough), default=enough)
    between = [length for length in lengths if too_short < length < enough]
    for length in between:
        if hopeful_power(powers[too_short], length / too_short, goal.alpha) >= goal.target:
            return length
    return max(between, default=None)


def hopeful_power(power: float, times_as_long: float, alpha: float) -> float:
    """The power of a two-sided normal test on a longer series. It grows more slowly where the effect's size is uncertain."""
    critical = ndtri(1 - alpha / 2)
    return float(ndtr((ndtri(power) + critical) * math.sqrt(times_as_long) - critical))


def _powers(
    sampler: Sampler,
    worlds: FittedGenerators,
    methods: Mapping[str, str],
    wanted: Sequence[str],
    axis: Axis,
    size: int,
    goal: Goal,
) -> dict[str, Power]:
    """The power for each ``wanted`` hypothesis. A series is simulated once, so it is tested for all that may come to need it."""
    effect = _at_size(worlds, worlds.effect, axis, size)
    nulls = {name: _at_size(worlds, worlds.nulls[name], axis, size) for name in methods}
    only = defaultdict(list)
    for name, null in nulls.items():
        only[effect.identity].append(name)
        only[null.identity].append(name)
    count, alpha = _replicates(goal), goal.alpha
    requests = [(each, methods[name], count) for name in wanted for each in (effect, nulls[name])]
    sampler.ensure(requests, only)
    return {
        name: calibrated_power(
            sampler.p_values(effect, methods[name], name), sampler.p_values(nulls[name], methods[name], name), alpha
        )
        for name in wanted
    }


def _replicates(goal: Goal) -> int:
    """About three tenths of those asked for, since long series are slow, and a number at which alpha is a whole rank."""
    per_rank = fewest_replicates(goal.alpha) + 1
    ranks = max(math.ceil(0.3 * goal.replicates / per_rank), 3)
    return min(ranks * per_rank - 1, goal.replicates)


def _at_size(worlds: FittedGenerators, mixture: Mixture, axis: Axis, size: int) -> Scenario:
    if size == axis.low:
        return worlds.scenario(mixture)
    return mixture.resized(axis.key, size).scenario(worlds.own_transform, f"{axis.key} {size}")
