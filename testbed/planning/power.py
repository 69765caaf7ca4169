"""A power analysis: each method's solution, beside its real size there."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import pandas as pd

from testbed.data.known_errors import errors_matter
from testbed.data.links import CHANGES, DIRECTIONS, directions_in
from testbed.data.webs import ANY_LINK
from testbed.errors import InputError, unknown_name
from testbed.methods.common.base import Method
from testbed.methods.common.traits import in_order_of_trust, traits_of
from testbed.methods.common.trial import Trial
from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.solve import Crossing, Curve, solve
from testbed.planning.webs import solve_for_links
from testbed.planning.width import solve_for_width
from testbed.study.batch import Replicates
from testbed.study.design import Scenario
from testbed.study.rates import rejection_columns, size_verdict

Maker = Callable[[Mapping[str, Any]], Scenario]
LEVELS = 5
"""How many values of a second parameter are tried."""


def along(make: Maker, key: str, level: Mapping[str, float], hypothesis: str) -> Callable[[float, bool], Scenario]:
    """The scenario at each value of a parameter, or its matching null."""

    @cache
    def scenario(value: float, null: bool) -> Scenario:
        changes = {**level, key: value, "decoupled": False}
        return matching_null(make, changes, hypothesis) if null else make(changes)

    return scenario


def matching_null(make: Maker, changes: Mapping[str, Any], hypothesis: str) -> Scenario:
    """The same scenario with the tested effect alone set to 0, so that the other direction and any driver stay.

    Where no parameter of the effect's name removes it, the species are taken from independent runs.
    """
    effects = dict.fromkeys(directions_in(hypothesis), 0.0)
    if effects.keys() <= type(make(changes).generator).model_fields.keys():
        with suppress(InputError):  # the model may be unstable without the effect
            null = make({**changes, **effects})
            if null.generator.truth().get(hypothesis) is False:
                return null
    return make({**changes, "decoupled": True})


def leading_tests(methods: Mapping[str, Method], scenario: Scenario, seed: int) -> dict[str, Method]:
    """The test that would lead an analysis of this design, and then the trusted ones that would stand in for it."""
    trusted = [name for name in in_order_of_trust(methods) if traits_of(methods[name]).precedence is not None]
    trial = Replicates(scenario, seed, range(1), one_by_one=True).trial(0)
    able = [name for name in trusted if isinstance(trial, Trial) and not methods[name].reason_to_skip(trial.observed)]
    if able[1:] and isinstance(trial, Trial):
        with suppress(InputError):  # the simulations will report it
            able = [name for name in able if methods[name].takes_errors or not errors_matter(trial.prepared())] or able
    return {name: methods[name] for name in able or trusted}


def choose_hypotheses(make: Maker, axis: Axis, asked: Sequence[str], goal: Goal) -> list[str]:
    """The hypotheses asked for, or the directions that are present. Power against an absent effect is refused, but not a width."""
    truths = [make({axis.key: value}).generator.truth() for value in axis.grid(3)]
    present = [name for name in truths[0] if any(truth.get(name) for truth in truths)]
    for name in asked:
        if name not in truths[0]:
            raise InputError(unknown_name("hypothesis", name, truths[0]))
    if ANY_LINK in truths[0] and not asked:
        if goal.width is not None:
            raise InputError(f"For a width in a web, name a link with --hypothesis, such as {next(iter(truths[0]))!r}.")
        asked = [ANY_LINK]
    chosen = list(asked) or [name for name in (*DIRECTIONS, *CHANGES) if name in present]
    changes = [name for name in CHANGES if name in truths[0]]
    if goal.width is not None:
        return chosen or changes or list(DIRECTIONS)
    chosen = chosen or changes or ["any"]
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
    solver = solve_for_links if goal.fdr else _solve_for_power if goal.width is None else solve_for_width
    for level in levels:
        scenarios = {hypothesis: along(make, axis.key, level, hypothesis) for hypothesis in hypotheses}
        rows, curves = solver(sampler, scenarios, axis, goal)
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
    sampler: Sampler, scenarios: Mapping[str, Callable[[float, bool], Scenario]], axis: Axis, goal: Goal
) -> tuple[list[dict[str, Any]], list[Curve]]:
    """A solution for each method and hypothesis, and its raw and size-adjusted curves."""
    curves = [
        Curve(method, hypothesis, adjusted, scenario)
        for method in sampler.entrants
        for hypothesis, scenario in scenarios.items()
        for adjusted in (False, True)
    ]
    crossings = solve(sampler, curves, axis, goal)
    pairs = list(zip(curves[::2], crossings[::2], crossings[1::2], strict=True))
    nulls = [curve.scenario(curve.place(raw, axis), True) for curve, raw, _ in pairs]
    sampler.ensure((null, curve.method, goal.replicates) for (curve, _, _), null in zip(pairs, nulls, strict=True))
    solutions = []
    for (curve, raw, adjusted), null in zip(pairs, nulls, strict=True):
        size = rejection_columns(sampler.p_values(null, curve.method, curve.hypothesis), goal.alpha)
        row = _solution(curve, raw, adjusted, size, goal.alpha)
        row["null"] = "decoupled" if null.generator.decoupled else "effect removed"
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
