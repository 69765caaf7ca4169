"""Each method's size and power on series like the user's, and which to believe."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from testbed.methods.base import Method
from testbed.outcome import HYPOTHESES
from testbed.planning.axis import Axis
from testbed.planning.power import along
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.solve import Curve, solve
from testbed.planning.worlds import Mixture, Worlds
from testbed.study.design import Scenario
from testbed.study.rates import rejection_columns, size_verdict

MORE_YEARS = {"var": 200, "seasonal-sde": 50}
"""How far ahead the search for enough years looks. A series with many steps a year gets at most 600 more steps."""


def scenario_of(worlds: Worlds, mixture: Mixture) -> Scenario:
    """A fitted generator, ready to run."""
    return Scenario("", "fitted", mixture, (), worlds.transform)


def evaluate(sampler: Sampler, worlds: Worlds, observed: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    """Add to each observed test its size, its power, and its p-value's rank among those simulated under the null."""
    observed = observed[observed.hypothesis.isin(HYPOTHESES)]
    nulls, effect = (
        {name: scenario_of(worlds, each) for name, each in worlds.nulls.items()},
        scenario_of(worlds, worlds.effect),
    )
    working = observed.method[observed.status == "ok"].unique()
    every = [*nulls.values(), effect]
    only = {
        null.identity: name
        for name, null in nulls.items()
        if sum(each.identity == null.identity for each in every) == 1
    }
    sampler.ensure(((each, method, goal.replicates) for each in every for method in working), only)
    truth, rows = worlds.estimate.truth(), []
    for test in observed.itertuples():
        row: dict[str, Any] = {
            key: getattr(test, key) for key in ("method", "hypothesis", "status", "reason", "p_value")
        }
        if test.status == "ok":
            null = sampler.p_values(nulls[test.hypothesis], test.method, test.hypothesis)
            size = rejection_columns(null, goal.alpha)
            numbers = size["rejection_rate"], size["ci_low"], size["ci_high"]
            answered = null[np.isfinite(null)]  # the observed series did give an answer
            row["calibrated_p_value"] = (1 + np.count_nonzero(answered <= test.p_value)) / (1 + len(answered))
            row |= dict(zip(("type_i_error", "type_i_low", "type_i_high"), numbers, strict=True))
            row["verdict"] = size_verdict(goal.alpha, *numbers, size["failures"] / len(null))
            if truth[test.hypothesis]:
                found = rejection_columns(sampler.p_values(effect, test.method, test.hypothesis), goal.alpha)
                row |= {"power": found["rejection_rate"], "power_low": found["ci_low"], "power_high": found["ci_high"]}
        rows.append(row)
    rates = ["type_i_error", "type_i_low", "type_i_high", "verdict", "power", "power_low", "power_high"]
    return pd.DataFrame(
        rows, columns=["method", "hypothesis", "status", "reason", "p_value", "calibrated_p_value", *rates]
    )


def recommend(results: pd.DataFrame) -> dict[str, str | None]:
    """The most powerful method that holds its size. The observed p-values play no part."""
    valid = results[(results.verdict == "holds") & results.power.notna()].sort_values(
        "power", ascending=False, kind="stable"
    )
    return {name: next(iter(valid.method[valid.hypothesis == name]), None) for name in HYPOTHESES}


def years_needed(sampler: Sampler, worlds: Worlds, recommended: Mapping[str, str | None], goal: Goal) -> pd.DataFrame:
    """How much longer the series must be for each recommended method to reach the target, at the best estimates."""
    now, per_year = getattr(worlds.estimate, worlds.length_key), worlds.units_per_year or 1
    axis = Axis(worlds.length_key, now, now + round(min(MORE_YEARS[worlds.name] * per_year, 600)), True)
    cls, settings = type(worlds.estimate), worlds.estimate.changed_settings()
    transform = "none" if worlds.name == "var" else worlds.transform
    scenario = along(
        lambda changes: Scenario("", worlds.name, cls(**{**settings, **changes}), (), transform), axis.key, {}
    )
    curves = [Curve(method, name, False, scenario) for name, method in recommended.items() if method]
    brief = goal.model_copy(update={"replicates": max(goal.replicates * 3 // 10, 1)})
    rows = []
    for curve, found in zip(curves, solve(sampler, curves, axis, brief, grid=4), strict=True):
        more = [
            np.ceil((value - now) / per_year) if not math.isnan(value) else value
            for value in (found.value, found.low, found.high, axis.high)
        ]
        rows.append(
            (curve.hypothesis, curve.method, found.status, *more, max(power for power, _, _ in curve.points.values()))
        )
    return pd.DataFrame(
        rows, columns=["hypothesis", "method", "status", "more", "ci_low", "ci_high", "searched", "best_power"]
    )


def fitted_study(
    worlds: Worlds, methods: Mapping[str, Method], options: Mapping[str, Mapping[str, Any]], goal: Goal
) -> dict[str, Any]:
    """The best estimates as a study's keys: first the effect and its decoupled twin, then each null."""
    first = {
        "name": "fitted",
        "generator": worlds.name,
        **worlds.estimate.changed_settings(),
        "decoupled": [False, True],
    }
    nulls = {f"null for {name}": each for name, each in zip(worlds.nulls, worlds.null_estimates, strict=False)}
    others = [
        {"name": name, "generator": worlds.name, **each.changed_settings()}
        for name, each in nulls.items()
        if each != worlds.estimate
    ]
    uses = {name: {"use": own["use"]} for name, own in options.items() if isinstance(own.get("use"), str)}
    tables = {name: uses.get(name, {}) | method.changed_settings() for name, method in methods.items()}
    return {
        "name": "fitted",
        "description": f"Fitted by testbed advise: {worlds.description}.",
        "seed": goal.seed,
        "alpha": goal.alpha,
        "transform": "none" if worlds.name == "var" else worlds.transform,
        "methods": list(methods),
        "method": tables,
        "scenario": [first, *others],
    }
