"""Each method's size and power on series like the user's, and the study that repeats those series."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from testbed.data.links import HYPOTHESES
from testbed.methods.common.base import Method
from testbed.numerics import Floats
from testbed.planning.calibration import calibrated, calibrated_power
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.worlds import FittedGenerators
from testbed.study.rates import rejection_columns, size_verdict

_OBSERVED = ("method", "hypothesis", "status", "reason", "p_value")
_ESTIMATED = ("estimate", "ci_low", "ci_high", "sign", "delay")
_SIMULATED = (
    *("calibrated_p_value", "type_i_error", "type_i_low", "type_i_high", "verdict", "power", "power_low", "power_high"),
    *("calibrated_power", "calibrated_power_low", "calibrated_power_high", "failure_rate"),
)


def evaluate(sampler: Sampler, worlds: FittedGenerators, observed: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    """Add to each observed test its size, its power, and its p-value's rank among those simulated under the null."""
    observed = observed[observed.hypothesis.isin(HYPOTHESES)]
    nulls = {name: worlds.scenario(each) for name, each in worlds.nulls.items()}
    effect = worlds.scenario(worlds.effect)
    working = observed.method[observed.status == "ok"].unique()
    every = [*nulls.values(), effect]
    only = {
        null.identity: [name]
        for name, null in nulls.items()
        if sum(each.identity == null.identity for each in every) == 1
    }
    needed = [*(nulls[name] for name in observed.hypothesis.unique()), effect]
    sampler.ensure(((each, method, goal.replicates) for each in needed for method in working), only)
    truth, rows = worlds.estimate.truth(), []
    for test in observed.itertuples():
        row: dict[str, Any] = {key: getattr(test, key) for key in (*_OBSERVED, *_ESTIMATED)}
        if test.status == "ok":
            null, asked = nulls[test.hypothesis], (test.method, test.hypothesis)
            row["calibrated_p_value"] = calibration(sampler, worlds, *asked)(test.p_value)
            row |= _size_columns(sampler.p_values(null, *asked), goal.alpha)
            if truth[test.hypothesis]:
                row |= _power_columns(sampler.p_values(effect, *asked), sampler.p_values(null, *asked), goal.alpha)
        rows.append(row)
    return pd.DataFrame(rows, columns=[*_OBSERVED, *_SIMULATED, *_ESTIMATED])


def calibration(sampler: Sampler, worlds: FittedGenerators, method: str, hypothesis: str) -> Callable[[float], float]:
    """What turns a p-value of this test into a calibrated one, once ``evaluate`` has simulated its null."""
    null = worlds.scenario(worlds.nulls[hypothesis])

    def rank(p_value: float) -> float:
        simulated = sampler.p_values(null, method, hypothesis)
        return float(calibrated(np.array([p_value]), simulated)[0])

    return rank


def _size_columns(null: Floats, alpha: float) -> dict[str, Any]:
    size = rejection_columns(null, alpha)
    rate, low, high = size["rejection_rate"], size["ci_low"], size["ci_high"]
    failure_rate = size["failures"] / len(null)
    return {
        "type_i_error": rate,
        "type_i_low": low,
        "type_i_high": high,
        "verdict": size_verdict(alpha, rate, low, high, failure_rate),
        "failure_rate": failure_rate,
    }


def _power_columns(p_values: Floats, null: Floats, alpha: float) -> dict[str, float]:
    raw, power = rejection_columns(p_values, alpha), calibrated_power(p_values, null, alpha)
    return {
        "power": raw["rejection_rate"],
        "power_low": raw["ci_low"],
        "power_high": raw["ci_high"],
        "calibrated_power": power.rate,
        "calibrated_power_low": power.low,
        "calibrated_power_high": power.high,
    }


def fitted_study(
    worlds: FittedGenerators, methods: Mapping[str, Method], options: Mapping[str, Mapping[str, Any]], goal: Goal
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
        if each.settings() != worlds.estimate.settings()
    ]
    left_out = f" These scenarios leave out the {worlds.kept}, and so the cost of fitting them." if worlds.kept else ""
    uses = {name: {"use": own["use"]} for name, own in options.items() if isinstance(own.get("use"), str)}
    tables = {name: uses.get(name, {}) | method.changed_settings() for name, method in methods.items()}
    return {
        "name": "fitted",
        "description": f"Fitted by testbed advise: {worlds.description}.{left_out}",
        "seed": goal.seed,
        "alpha": goal.alpha,
        "transform": worlds.own_transform,
        "methods": list(methods),
        "method": tables,
        "scenario": [first, *others],
    }
