"""Write reports/advice.md: how often does a user who follows `testbed advise` claim an effect that is not there?"""

from itertools import cycle

import numpy as np
import pandas as pd
import saved
from claims import claim
from joblib import Parallel, delayed

from testbed.analysis.outcomes import apply_methods, choose_methods, start_trial
from testbed.files.write import write_csv
from testbed.methods import USUAL_METHODS
from testbed.methods.common.traits import in_order_of_trust
from testbed.numerics.streams import stream
from testbed.planning.advice import evaluate
from testbed.planning.choice import choose
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.sampler import Goal, Sampler
from testbed.report.document import Document
from testbed.study.loading import load_study
from testbed.study.rates import wilson
from testbed.words import rate_text

USERS, REPLICATES, BATCH, ALPHA, SEED, MOST_FALSE_CLAIMS = 120, 100, 10, 0.05, 6, 0.08
FIXED = ["mar-trained", "icr", "mar"]


def claims_of(scenario, hypothesis, user):
    """Whether the advice finds the effect, and each fixed test. These are the steps of `advise` for one hypothesis."""
    series, methods = scenario.series(SEED, user), choose_methods(USUAL_METHODS, None)
    trial = start_trial(series, scenario.scale, methods)[0]
    tests = apply_methods(trial, methods, user).query("hypothesis == @hypothesis")
    worlds = linear_worlds(series, trial.prepared(), {}, stream(user, "advise"))
    sampler, claimed = Sampler(methods, user, jobs=1), False
    if _any_could_be_significant(sampler, worlds.scenario(worlds.nulls[hypothesis]), tests, hypothesis):
        results = evaluate(sampler, worlds, tests, Goal(target=0.8, alpha=ALPHA, replicates=REPLICATES, seed=user))
        method = choose(results, in_order_of_trust(methods), ALPHA)[hypothesis].reported
        claimed = bool(method and results.set_index("method").calibrated_p_value[method] <= ALPHA)
    raw = tests.set_index("method").p_value[FIXED] <= ALPHA
    return {"scenario": scenario.name, "hypothesis": hypothesis, "advice": claimed, **raw}


def _any_could_be_significant(sampler, null, tests, hypothesis):
    """Drop each test as soon as too many null series have matched its p-value. If none is left, nothing is claimed."""
    left = tests[tests.status == "ok"].set_index("method").p_value.to_dict()
    for count in range(BATCH, REPLICATES + 1, BATCH):
        sampler.ensure(((null, method, count) for method in left), {null.identity: [hypothesis]})
        for method, p_value in list(left.items()):
            as_small = np.count_nonzero(sampler.p_values(null, method, hypothesis) <= p_value)
            if (1 + as_small) / (1 + REPLICATES) > ALPHA:
                del left[method]
    return bool(left)


def measure(jobs):
    worlds = load_study(saved.ROOT / "experiments" / "hard-worlds.toml").scenarios
    unlinked = [world for world in worlds if not world.generator.truth()["any"]]
    cases = [(world, hypothesis) for hypothesis in ("top_down", "bottom_up") for world in unlinked]
    rows = Parallel(jobs or -1)(delayed(claims_of)(*case, user) for user, case in zip(range(USERS), cycle(cases)))
    write_csv(saved.BASELINES / "advice.csv", pd.DataFrame(rows))


def build_page():
    rows = saved.read("advice")
    rates = {name: rate_text(rows[name].mean(), *wilson(rows[name].sum(), len(rows))) for name in ("advice", *FIXED)}
    page = Document("Does following the advice work?").text(
        claim(
            f"Simulated users who followed `testbed advise` claimed an effect that was not there in **{rates['advice']}** "
            f"of {len(rows)} tests at alpha {ALPHA}.",
            rows.advice.mean() <= MOST_FALSE_CLAIMS,
        )
        + f" Always trusting one test gave {', '.join(f'{rates[name]} for `{name}`' for name in FIXED)}.",
        "Brackets hold 95% Monte Carlo intervals. Each user tested one direction in a series from the "
        "[hard worlds](../experiments/hard-worlds.toml), which have trends, shifts and cycles, but no interaction. They ran "
        f"{REPLICATES} replicates, and claimed an effect if the test that they were told to report had a significant "
        "calibrated p-value. [advice.csv](../data/baselines/advice.csv) has each user's claims.",
    )
    return saved.with_command(page, "advice.py")


main = saved.script("advice", build_page, measure)

if __name__ == "__main__":
    main()
