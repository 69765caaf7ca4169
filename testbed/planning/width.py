"""Planning for precision: where intervals become narrow enough, beside their real coverage there.

An interval's width varies from series to series, so the target is the chance that it is narrow enough: the "assurance" of
Kelley and Maxwell (2003). That chance takes the place of power.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from testbed.generators.common.coefficients import true_coefficients
from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.solve import Curve, solve
from testbed.study.design import Scenario
from testbed.study.rates import wilson
from testbed.study.scores import truth_on


def solve_for_width(
    sampler: Sampler, scenarios: Mapping[str, Callable[[float, bool], Scenario]], axis: Axis, goal: Goal
) -> tuple[list[dict[str, Any]], list[Curve]]:
    """A solution and a curve for each method and hypothesis."""
    curves = [
        Curve(method, hypothesis, False, scenario)
        for method in sampler.entrants
        for hypothesis, scenario in scenarios.items()
    ]
    crossings = solve(sampler, curves, axis, goal)
    places = [curve.scenario(curve.place(found, axis), False) for curve, found in zip(curves, crossings, strict=True)]
    sampler.ensure((place, curve.method, goal.replicates) for curve, place in zip(curves, places, strict=True))
    solutions = []
    for curve, found, place in zip(curves, crossings, places, strict=True):
        low, high, scales = sampler.intervals(place, curve.method, curve.hypothesis)
        truth = truth_on(scales, true_coefficients(place.generator), curve.hypothesis)
        row = curve.solution(found) | _coverage(low, high, truth) | curve.best_found() | {"reason": None}
        if not len(low) and not row["best_power"]:
            reason = sampler.reasons.get((curve.method, curve.hypothesis), "It gives no interval for this.")
            row |= {"status": "skipped", "reason": reason, "best_power": math.nan, "best_at": math.nan}
        solutions.append(row)
    return solutions, curves


def _coverage(low: np.ndarray, high: np.ndarray, truth: float) -> dict[str, float]:
    names = ("coverage", "coverage_low", "coverage_high")
    if math.isnan(truth):
        return dict.fromkeys(names, math.nan)
    count = int(np.count_nonzero((low <= truth) & (truth <= high)))
    return dict(zip(names, (count / len(low), *wilson(count, len(low))), strict=True))
