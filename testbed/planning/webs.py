"""Planning for a food web: where enough of its links are found, beside the real false discovery rate there."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from testbed.data.webs import ANY_LINK, USUAL_FDR
from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.solve import Curve, solve
from testbed.study.design import Scenario
from testbed.study.web_scores import TrueWeb, mean_share, replicate_scores


class LinksCurve(Curve):
    """The share of a web's links that are found stands for the power."""

    def read(self, sampler: Sampler, values: Sequence[float], goal: Goal) -> None:
        for value in values:
            found = mean_share(self.scores(sampler, value, goal).links_found.fillna(0.0))
            self.points[value] = found.value, found.ci_low, found.ci_high

    def scores(self, sampler: Sampler, value: float, goal: Goal) -> pd.DataFrame:
        """Those of each replicate so far."""
        scenario = self.scenario(value, False)
        outcomes = pd.concat(sampler.links[scenario.identity, self.method])
        replicates = range(sampler.count(scenario, self.method))
        return replicate_scores(outcomes, replicates, TrueWeb.of(scenario.generator), goal.fdr or USUAL_FDR)


def solve_for_links(
    sampler: Sampler, scenarios: Mapping[str, Callable[[float, bool], Scenario]], axis: Axis, goal: Goal
) -> tuple[list[dict[str, Any]], list[Curve]]:
    """A solution and a curve for each method."""
    curves = [LinksCurve(method, ANY_LINK, False, scenarios[ANY_LINK]) for method in sampler.entrants]
    solutions = []
    for curve, found in zip(curves, solve(sampler, curves, axis, goal), strict=True):
        place = curve.place(found, axis)
        sampler.ensure(curve.requests([place], goal.replicates))
        false = mean_share(curve.scores(sampler, place, goal).false_discovery_rate)
        rates = {"false_discovery_rate": false.value, "fdr_low": false.ci_low, "fdr_high": false.ci_high}
        row = curve.solution(found) | rates | curve.best_found() | {"reason": None}
        if not curve.answered(sampler):
            reason = sampler.reasons.get((curve.method, ANY_LINK), "It is no network method.")
            row |= dict.fromkeys((*rates, "best_power", "best_at"), math.nan) | {"status": "skipped", "reason": reason}
        solutions.append(row)
    return solutions, list(curves)
