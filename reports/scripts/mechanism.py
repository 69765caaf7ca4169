"""Measure which kind of effect ssm-exact names into data/baselines/mechanism.csv, and write reports/mechanism.md."""

from typing import Any, NamedTuple

import pandas as pd
import saved
from claims import claim
from joblib import Parallel, delayed

import testbed
from testbed.files.write import write_csv
from testbed.generators import GENERATORS
from testbed.methods.common.base import narrowed
from testbed.methods.common.likelihood_ratio import KINDS_OF_EFFECT, closest_rival
from testbed.methods.common.trial import Trial
from testbed.methods.ssm_exact import ExactStateSpace
from testbed.numerics.streams import stream
from testbed.numerics.threads import one_thread
from testbed.report.document import Document

SEED = 1994
KINDS = ("consumptive", "nonconsumptive")
MOST_WRONG = 0.15
"""The aim, for the wrong kind in any world."""
HELD_OUT = "consumption with interference"
SDE, MIGRATION = "seasonal-sde", "vertical-migration"


class World(NamedTuple):
    generator: str
    parameters: dict[str, Any]
    surveys: int
    intervals: int = 0
    """How many of the surveys also get intervals. Only in the fitted model's own world is there a truth to hold."""

    @property
    def truth(self):
        """Its one kind of effect."""
        effects = GENERATORS.create(self.generator, self.parameters).effects()
        (kind,) = (kind for kind in KINDS_OF_EFFECT if effects[kind])
        return kind


WORLDS = {
    "fear": World(SDE, {}, 100, intervals=50),
    "fear, by migration": World(MIGRATION, {"consumption": False, "years": 8}, 25),
    "fear, in an invasion": World("invasion", {"years": 8}, 25),
    "consumption": World(SDE, {"effect": "consumptive", "alpha": 0.05}, 50, intervals=25),
    "consumption, with exact predator counts": World(
        SDE, {"effect": "consumptive", "alpha": 0.05, "predator_error_sd": 0}, 25, intervals=25
    ),
    "twice the consumption": World(SDE, {"effect": "consumptive", "alpha": 0.1, "years": 6}, 50),
    "consumption with interference": World(SDE, {"effect": "consumptive", "alpha": 0.4, "interference": 5}, 60),
    "consumption by sight": World(MIGRATION, {"migration": False, "years": 8}, 100),
    "consumption by sight, for longer": World(MIGRATION, {"migration": False}, 25),
    "consumption, in an invasion": World("invasion", {"effect": "consumptive", "alpha": 0.15, "years": 8}, 40),
}


@one_thread()
def tested(name, replicate):
    """One survey's row."""
    world = WORLDS[name]
    series = testbed.simulate(world.generator, world.parameters, seed=SEED, replicate=replicate).series
    method = narrowed(ExactStateSpace(), intervals=replicate < world.intervals)
    outcomes = Trial(series, "none").apply(method, stream(SEED, name))
    row = {"world": name, "truth": world.truth, "replicate": replicate, "top_down": outcomes["top_down"].p_value}
    for kind in KINDS_OF_EFFECT:
        found = outcomes[kind]
        row |= {
            kind: found.p_value,
            f"{kind}_published": found.details.get("published_p_value"),
            f"{kind}_rival": closest_rival(found),
            f"{kind}_estimate": found.estimate,
            f"{kind}_low": found.ci_low,
            f"{kind}_high": found.ci_high,
        }
    return row


def measure(jobs):
    surveys = [(name, replicate) for name, world in WORLDS.items() for replicate in range(world.surveys)]
    rows = Parallel(jobs or -1)(delayed(tested)(*survey) for survey in surveys)
    write_csv(saved.BASELINES / "mechanism.csv", pd.DataFrame(rows), digits=4)


def verdicts():
    """For each survey, whether it gets an effect, the right kind and the wrong one. A failure counts as none."""
    rows = saved.read("mechanism")
    found = {"world": rows.world, "effect": rows.top_down <= 0.05}
    for suffix in ("", "_published"):
        eaten, afraid = (rows[kind + suffix] <= 0.05 for kind in KINDS)
        is_fear = rows.truth == "nonconsumptive"
        found |= {f"right{suffix}": afraid.where(is_fear, eaten), f"wrong{suffix}": eaten.where(is_fear, afraid)}
    table = pd.DataFrame(found)
    return table.assign(unknown=table.effect & ~table.right & ~table.wrong)


def rates_table(rates, surveys):
    percent = (100 * rates).map("{:.0f}".format)
    columns = {
        "Surveys": surveys.world.value_counts()[rates.index],
        "Wrong kind": percent.wrong + " (" + percent.wrong_published + ")",
        "Right kind": percent.right + " (" + percent.right_published + ")",
        "An effect, but not its kind": percent.unknown,
    }
    return pd.DataFrame(columns).rename_axis("Truth").reset_index()


def scores(surveys, name, kind, parameter):
    """The median estimate over the truth, and the coverage."""
    own, world = surveys[surveys.world == name], WORLDS[name]
    truth = getattr(GENERATORS.create(world.generator, world.parameters), parameter)
    low, high = own[[f"{kind}_low", f"{kind}_high"]].dropna().to_numpy().T
    return own[f"{kind}_estimate"].median() / truth, ((low <= truth) & (truth <= high)).mean()


def on_intervals(surveys):
    ratio, noisy = scores(surveys, "consumption", "consumptive", "alpha")
    exact = scores(surveys, "consumption, with exact predator counts", "consumptive", "alpha")[1]
    fear = scores(surveys, "fear", "nonconsumptive", "eta")[1]
    return claim(
        "**Quote `alpha`'s interval, and not its estimate, when the predator is counted with much error.** With an sd of "
        f"0.7 in the logs, the median estimate is {ratio:.0%} of the truth, and {noisy:.0%} of "
        f"{WORLDS['consumption'].intervals} intervals hold it. With exact counts of the predator {exact:.0%} do. "
        f"Of {WORLDS['fear'].intervals} intervals for `eta`, {fear:.0%} hold the truth despite that error.",
        ratio < 0.7,
        noisy >= 0.8,
        min(exact, fear) >= 0.9,
    )


def build_page():
    rates, surveys = verdicts().groupby("world", sort=False).mean(), saved.read("mechanism")
    page = Document("Consumption or fear?").text(
        claim(
            "`ssm-exact` names a kind of effect only if it [beats flexible forms of the other](../docs/state-space.md"
            f"#consumption-or-fear). So it names the wrong kind in at most {rates.wrong.max():.0%} of surveys, where Marino "
            f"et al.'s own comparison does so in up to {rates.wrong_published.max():.0%}. The price is that it often finds "
            '"an effect, but not its kind".',
            rates.wrong.max() <= MOST_WRONG < rates.wrong_published.max(),
            rates.unknown.mean() > 0.2,
            surveys[["top_down", *KINDS]].notna(),
        ),
        "Rates are in percent at alpha 0.05, with those of the published comparison in brackets. So few surveys give standard "
        "errors of up to 10 points. [The script](scripts/mechanism.py) has each world's settings, and "
        "[mechanism.csv](../data/baselines/mechanism.csv) each survey's p-values.",
    )
    page.table(rates_table(rates, surveys)).text(
        "The flexible forms and the rule were chosen on other surveys from these generators. Only interference was held out, "
        f"and no fitted form has its shape. There, {rates.wrong[HELD_OUT] / rates.effect[HELD_OUT]:.0%} of the surveys that "
        "show an effect are called fear, so a named kind is no proof."
    )
    page.heading("Estimates and intervals").text(on_intervals(surveys))
    return saved.with_command(page, "mechanism.py")


main = saved.script("mechanism", build_page, measure)

if __name__ == "__main__":
    main()
