"""A power analysis: each method's solution, beside its real size there."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd

from testbed.data.links import DIRECTIONS
from testbed.errors import InputError, unknown_name
from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.solve import Crossing, Curve, solve
from testbed.planning.width import solve_for_width
from testbed.study.design import Scenario
from testbed.study.rates import rejection_columns, size_verdict

Maker = Callable[[Mapping[str, Any]], Scenario]
LEVELS = 5
"""How many values of a second parameter are tried."""


def along(make: Maker, key: str, level: Mapping[str, float]) -> Callable[[float, bool], Scenario]:
    """The scenario at each value of a parameter, coupled or decoupled."""
    return cache(lambda value, decoupled: make({**level, key: value, "decoupled": decoupled}))


def choose_hypotheses(make: Maker, axis: Axis, asked: Sequence[str], goal: Goal) -> list[str]:
    """The hypotheses asked for, or the directions that are present. Power against an absent effect is refused, but not a width."""
    truths = [make({axis.key: value}).generator.truth() for value in axis.grid(3)]
    present = [name for name in truths[0] if any(truth.get(name) for truth in truths)]
    for name in asked:
        if name not in truths[0]:
            raise InputError(unknown_name("hypothesis", name, truths[0]))
    chosen = list(asked) or [name for name in DIRECTIONS if name in present]
    if goal.width is not None:
        return chosen or list(DIRECTIONS)
    chosen = chosen or ["any"]
    if absent := [name for name in chosen if name not in present]:
        raise InputError(
            f"This scenario lacks the effect {absent[0]}, so there is no power to find. Set an effect with --set."
        )
    return chosen


def analyse_power(
    sampler: Sampler, make: Maker, axes: Sequence[Axis], hypotheses: Sequence[str], goal: Goal
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The solutions along the first axis, at each level of the second if there is one, and every point tried."""
    axis, solutions, points = axes[0], [], []
    levels = [{axes[1].key: value} for value in axes[1].grid(LEVELS)] if len(axes) > 1 else [{}]
    solver = _solve_for_power if goal.width is None else solve_for_width
    for level in levels:
        rows, curves = solver(sampler, along(make, axis.key, level), axis, hypotheses, goal)
        at_level = {"second_value": next(iter(level.values()))} if level else {}
        solutions += [at_level | row for row in rows]
        points += [at_level | point for curve in curves for point in _points(curve, sampler)]
    return pd.DataFrame(solutions), pd.DataFrame(points)


def _points(curve: Curve, sampler: Sampler) -> Iterator[dict[str, Any]]:
    for value, (power, low, high) in sorted(curve.points.items()):
        yield {
            "method": curve.method,
            "hypothesis": curve.hypothesis,
            "adjusted": curve.adjusted,
            "value": value,
            "power": power,
            "ci_low": low,
            "ci_high": high,
            "replicates": sampler.count(curve.scenario(value, False), curve.method),
        }


def _solve_for_power(
    sampler: Sampler, scenario: Callable[[float, bool], Scenario], axis: Axis, hypotheses: Sequence[str], goal: Goal
) -> tuple[list[dict[str, Any]], list[Curve]]:
    """A solution for each method and hypothesis, and its raw and size-adjusted curves."""
    curves = [
        Curve(m, h, adjusted, scenario) for m in sampler.entrants for h in hypotheses for adjusted in (False, True)
    ]
    crossings = solve(sampler, curves, axis, goal)
    pairs = list(zip(curves[::2], crossings[::2], crossings[1::2], strict=True))
    nulls = [scenario(curve.place(raw, axis), True) for curve, raw, _ in pairs]
    sampler.ensure((null, curve.method, goal.replicates) for (curve, _, _), null in zip(pairs, nulls, strict=True))
    solutions = []
    for (curve, raw, adjusted), null in zip(pairs, nulls, strict=True):
        size = rejection_columns(sampler.p_values(null, curve.method, curve.hypothesis), goal.alpha)
        row = _solution(curve, raw, adjusted, size, goal.alpha)
        if size["failures"] == size["replicates"] and not row["best_power"]:
            row |= {
                "status": "skipped",
                "reason": sampler.reasons.get((curve.method, curve.hypothesis), "It does not test this."),
            }
            row |= dict.fromkeys(("type_i_error", "type_i_low", "type_i_high", "best_power", "best_at"), math.nan)
        solutions.append(row)
    return solutions, curves


def _solution(
    curve: Curve, raw: Crossing, adjusted: Crossing, size: Mapping[str, float], alpha: float
) -> dict[str, Any]:
    rate, low, high = size["rejection_rate"], size["ci_low"], size["ci_high"]
    return {
        **curve.solution(raw),
        "type_i_error": rate,
        "type_i_low": low,
        "type_i_high": high,
        "verdict": size_verdict(alpha, rate, low, high, size["failures"] / size["replicates"]),
        "adjusted_status": adjusted.status,
        "adjusted_value": adjusted.value,
        "adjusted_ci_low": adjusted.low,
        "adjusted_ci_high": adjusted.high,
        **curve.best_found(),
        "reason": None,
    }
