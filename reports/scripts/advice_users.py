"""Simulated users of `testbed advise`, and the claims that they make."""

from typing import NamedTuple

import numpy as np
import saved

from testbed.analysis.outcomes import apply_methods, choose_methods, start_trial
from testbed.data.links import HYPOTHESES
from testbed.errors import InputError
from testbed.methods import USUAL_METHODS
from testbed.methods.common.traits import in_order_of_trust
from testbed.numerics.streams import stream
from testbed.planning.advice import evaluate
from testbed.planning.choice import choose
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.sampler import Goal, Sampler
from testbed.study.design import Scenario
from testbed.study.loading import load_study

REPLICATES = 100
ALPHA = 0.05
SEED = 6
BATCH = 10
FIXED = ["mar-calibrated", "icr", "mar"]
"""The tests whose raw p-values are set beside the advice."""


class User(NamedTuple):
    group: str
    scenario: Scenario
    number: int


def draw_users(table, users, effect_users, development):
    """So many users for each group, who take its scenarios in turn."""
    hard = load_study(saved.ROOT / "experiments" / "hard-worlds.toml").scenarios
    unlinked = [each for each in hard if not each.generator.truth()["any"]]
    real = {"generator": "real-pairs", "table": str(table), "half": 1 if development else 2, "length": [30, 50]}
    one_way = {"generator": "ratio-dependent", "interaction": ["top-down", "bottom-up"], "noise": 0.2}
    cycles = [each for each in _named(hard, "development: two-way cycle") if each.generator.length <= 100]
    groups = {
        "development worlds": (_named(unlinked, "development"), users),
        "held-out worlds": (_named(unlinked, "held out"), 0 if development else users),
        "real pairs": (_scenarios(real), users),
        "two-way cycles": (cycles, effect_users),
        "Zhou's one-way systems": (_scenarios(one_way), effect_users),
    }
    places = [
        (group, scenarios[turn % len(scenarios)])
        for group, (scenarios, count) in groups.items()
        for turn in range(count)
    ]
    return [User(group, scenario, number) for number, (group, scenario) in enumerate(places)]


def _named(scenarios, start):
    return [each for each in scenarios if each.name.startswith(start)]


def _scenarios(block):
    return load_study({"name": "advice", "methods": ["mar"], "scenario": [block]}).scenarios


def claims_of(user):
    """A row for each hypothesis. These are the steps of `advise`, less the simulations that cannot change a claim."""
    series, methods = user.scenario.series(SEED, user.number), choose_methods(USUAL_METHODS, None)
    goal = Goal(target=0.8, alpha=ALPHA, replicates=REPLICATES, seed=user.number)
    trial = start_trial(series, user.scenario.scale, methods)[0]
    observed = apply_methods(trial, methods, goal.seed)
    try:
        worlds = linear_worlds(series, trial.prepared(), {}, stream(goal.seed, "advise"))
    except InputError:
        worlds = None
    sampler, rows = Sampler(methods, goal.seed, jobs=1), []
    for hypothesis in HYPOTHESES:
        tests = observed[observed.hypothesis == hypothesis]
        raw = tests.set_index("method").p_value
        claimed = _claimed_by(sampler, worlds, tests, goal) if worlds else None
        rows.append(
            {
                "group": user.group,
                "scenario": user.scenario.name,
                "hypothesis": hypothesis,
                "effect_present": user.scenario.generator.truth()[hypothesis],
                "users": 1,
                "declined": worlds is None,
                "advice": claimed is not None,
                "by_another_test": claimed not in (None, FIXED[0]),
                **{name: raw[name] <= ALPHA for name in FIXED},
            }
        )
    return rows


def _claimed_by(sampler, worlds, tests, goal):
    """The test that the user is told to report, if its calibrated p-value is significant."""
    hypothesis = tests.hypothesis.iloc[0]
    null = worlds.scenario(worlds.nulls[hypothesis])
    if not _any_could_be_significant(sampler, null, tests[tests.status == "ok"], hypothesis):
        return None
    results = evaluate(sampler, worlds, tests, goal)
    method = choose(results, in_order_of_trust(choose_methods(USUAL_METHODS, None)), ALPHA)[hypothesis].reported
    return method if method and results.set_index("method").calibrated_p_value[method] <= ALPHA else None


def _any_could_be_significant(sampler, null, tests, hypothesis):
    """Drop each test as soon as too many null series have matched its p-value. If none is left, the choice is moot."""
    left = dict(zip(tests.method, tests.p_value, strict=True))
    for count in range(BATCH, REPLICATES + 1, BATCH):
        sampler.ensure(((null, method, count) for method in left), {null.identity: [hypothesis]})
        for method, p_value in list(left.items()):
            as_small = np.count_nonzero(sampler.p_values(null, method, hypothesis) <= p_value)
            if (1 + as_small) / (1 + REPLICATES) > ALPHA:
                del left[method]
    return bool(left)
