"""How many more years or sites a survey needs, by the same power that ranks the methods."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from testbed.planning.axis import Axis
from testbed.planning.calibration import Power, calibrated_power, fewest_replicates
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.worlds import Mixture, Worlds
from testbed.study.design import Scenario

MOST_STEPS = 600
"""The most time steps that the search for enough years looks ahead."""
LONGER_LENGTHS = 4
LARGER_SURVEYS = 2
"""How many are tried for pooled sites, whose replicates cost more."""
_LEAST_FURTHER_SITES = 20
_COLUMNS = ["hypothesis", "method", "status", "more", "ci_low", "ci_high", "searched", "best_power"]

Curve = dict[float, Power]
"""The power at each length, from the present one upward."""


def years_needed(sampler: Sampler, worlds: Worlds, methods: Mapping[str, str | None], goal: Goal) -> pd.DataFrame:
    """How many more years each hypothesis's method needs to reach the target."""
    now, per_year = getattr(worlds.estimate, worlds.length_key), worlds.units_per_year or 1
    axis = Axis(worlds.length_key, now, now + round(min(worlds.most_further_years * per_year, MOST_STEPS)), True)
    return _needed(sampler, worlds, methods, goal, axis, per_year)


def sites_needed(sampler: Sampler, worlds: Worlds, methods: Mapping[str, str | None], goal: Goal) -> pd.DataFrame:
    """The same for more sites, counted for as long as those observed. It is empty for a single series."""
    axis = Axis("sites", worlds.sites, worlds.sites + max(2 * worlds.sites, _LEAST_FURTHER_SITES), True)
    return _needed(sampler, worlds, methods if worlds.sites > 1 else {}, goal, axis, 1)


def _needed(
    sampler: Sampler, worlds: Worlds, methods: Mapping[str, str | None], goal: Goal, axis: Axis, per_unit: float
) -> pd.DataFrame:
    """Each curve starts at the very replicates that gave the method its power, so the two cannot disagree."""
    chosen = {name: method for name, method in methods.items() if method}
    curves: dict[str, Curve] = {name: {} for name in chosen}
    for length in axis.grid(1 + (LARGER_SURVEYS if worlds.sites > 1 else LONGER_LENGTHS)):
        unsettled = {name: method for name, method in chosen.items() if not _settled(curves[name], goal.target)}
        if not unsettled:
            break
        for name, power in _powers(sampler, worlds, unsettled, axis, round(length), goal).items():
            curves[name][length] = power
    rows = []
    for name, curve in curves.items():
        rates, lows, highs = np.array(list(curve.values())).T
        lengths = [crossing(list(curve), each.tolist(), goal.target) for each in (rates, highs, lows)]
        status = "already reached" if rates[0] >= goal.target else "out of reach" if np.isnan(lengths[0]) else "solved"
        more = np.ceil((np.array([*lengths, axis.high]) - axis.low) / per_unit)
        rows.append((name, chosen[name], status, *more, rates.max()))
    return pd.DataFrame(rows, columns=_COLUMNS)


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


def _settled(curve: Curve, target: float) -> bool:
    """The search ends one length past the target, for the sake of the interval, unless it is past that too."""
    powers = list(curve.values())
    if not powers:
        return False
    return powers[0].rate >= target or powers[-1].low >= target or any(each.rate >= target for each in powers[:-1])


def _powers(
    sampler: Sampler, worlds: Worlds, methods: Mapping[str, str], axis: Axis, size: int, goal: Goal
) -> dict[str, Power]:
    effect = _at_size(worlds, worlds.effect, axis, size)
    nulls = {name: _at_size(worlds, worlds.nulls[name], axis, size) for name in methods}
    identities = [null.identity for null in nulls.values()]
    only = {null.identity: name for name, null in nulls.items() if identities.count(null.identity) == 1}
    count = _replicates(goal)
    sampler.ensure(((each, method, count) for name, method in methods.items() for each in (effect, nulls[name])), only)
    return {
        name: calibrated_power(
            sampler.p_values(effect, method, name), sampler.p_values(nulls[name], method, name), goal.alpha
        )
        for name, method in methods.items()
    }


def _replicates(goal: Goal) -> int:
    """About three tenths of those asked for, since long series are slow, and a number at which alpha is a whole rank."""
    per_rank = fewest_replicates(goal.alpha) + 1
    ranks = max(math.ceil(0.3 * goal.replicates / per_rank), 3)
    return min(ranks * per_rank - 1, goal.replicates)


def _at_size(worlds: Worlds, mixture: Mixture, axis: Axis, size: int) -> Scenario:
    if size == axis.low:
        return worlds.scenario(mixture)
    return mixture.resized(axis.key, size).scenario(worlds.own_transform, f"{axis.key} {size}")
