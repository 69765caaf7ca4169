"""Measure which kind of effect ssm-exact names into data/baselines/mechanism.csv, and write reports/mechanism.md."""

from typing import Any, NamedTuple

import pandas as pd
import saved
from claims import claim, paragraph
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
from testbed.study.rates import wilson
from testbed.words import rate_text

SEED = 1994
KINDS = ("consumptive", "nonconsumptive")
MOST_WRONG = 0.15
"""The aim, for the wrong kind in any world."""
HELD_OUT, BY_SIGHT = "consumption with interference", "consumption by sight"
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

    @property
    def settings(self):
        own = ", ".join(f"{key} = {str(value).lower()}" for key, value in ({"years": 16} | self.parameters).items())
        return f"`{self.generator}`: {own}"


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


def shares():
    return verdicts().groupby("world", sort=False).mean()


def with_interval(found):
    """The share of true values, in percent, with its 95% Monte Carlo interval."""
    return rate_text(found.mean(), *wilson(int(found.sum()), len(found)))


def on_wrong_kinds():
    rates = shares()
    return claim(
        f"By default `ssm-exact` names the wrong kind in at most {rates.wrong.max():.0%} of surveys, in each of "
        f"[{len(rates)} worlds](#the-worlds).",
        rates.wrong <= MOST_WRONG,
    )


def on_the_price():
    rates = shares()
    fear, eaten = rates.loc["fear"], rates.loc["consumption"]
    return claim(
        f'The price is that it often finds "an effect, but not its kind". In 16 years it names Lake Michigan\'s fear in '
        f"{fear.right:.0%} of surveys, and twice that lake's consumption in {eaten.right:.0%}, where Marino et al.'s "
        f"comparison gives {fear.right_published:.0%} and {eaten.right_published:.0%}.",
        fear.right < fear.right_published,
        eaten.right < eaten.right_published,
        rates.unknown.mean() > 0.2,
    )


def rates_table(headings):
    """A row for each world, and a column for each of these verdicts."""
    worlds = verdicts().groupby("world", sort=False)
    columns = {heading: worlds[verdict].agg(with_interval) for verdict, heading in headings.items()}
    return pd.DataFrame(columns).rename_axis("Truth").reset_index()


def intervals():
    rows, surveys = [], saved.read("mechanism")
    for name, world in WORLDS.items():
        own, generator = surveys[surveys.world == name], GENERATORS.create(world.generator, world.parameters)
        for kind, parameter in zip(KINDS, ("alpha", "eta"), strict=True) if world.intervals else ():
            truth, ends = getattr(generator, parameter), own[[f"{kind}_low", f"{kind}_high"]].dropna()
            holds = (ends.iloc[:, 0] <= truth) & (truth <= ends.iloc[:, 1])
            median = own[f"{kind}_estimate"].median()
            rows.append([name, parameter, truth, median, len(ends), holds.mean(), with_interval(holds)])
    columns = ["World", "Parameter", "Truth", "Median estimate", "Intervals", "coverage", "Hold the truth"]
    return pd.DataFrame(rows, columns=columns)


def on_intervals(table):
    alpha = table[table.Parameter == "alpha"].set_index("World")
    noisy, exact = alpha.loc["consumption"], alpha.loc["consumption, with exact predator counts"]
    return paragraph(
        claim(
            "**Do not trust the upper end of `alpha`'s interval when the predator is counted with much error.** With the "
            "generator's error, an sd of 0.7 in the logs, the estimate is about half the truth, and most intervals miss it.",
            0.4 < noisy["Median estimate"] / noisy.Truth < 0.6,
            noisy.coverage < 0.5,
        ),
        claim(
            "With exact counts of the predator they hold it, as those of `eta` do either way.",
            exact.coverage >= 0.9,
            table.coverage[table.Parameter == "eta"] >= 0.9,
        ),
    )


def build_page():
    rates, surveys = shares(), saved.read("mechanism")
    page = Document("Consumption or fear?").text(
        paragraph(
            "A kind of effect is named only if it [beats flexible forms of the other](../docs/state-space.md"
            "#consumption-or-fear).",
            on_wrong_kinds(),
            claim(
                f"Marino et al.'s own comparison does so in up to {rates.wrong_published.max():.0%}.",
                rates.wrong_published.max() > MOST_WRONG,
            ),
        ),
        paragraph(
            on_the_price(),
            claim(
                "It seldom names fear that works by migration, and almost never consumption that is far from linear.",
                rates.right["fear, by migration"] < 0.2,
                rates.right[[HELD_OUT, BY_SIGHT]] < 0.05,
            ),
        ),
        paragraph(
            "Rates are in percent at alpha 0.05, with 95% Monte Carlo intervals.",
            claim("No test failed.", surveys[["top_down", *KINDS]].notna()),
            "[mechanism.csv](../data/baselines/mechanism.csv) has each survey's p-values. To make this page again:",
        ),
    )
    page.code("python reports/scripts/mechanism.py\npython reports/scripts/mechanism.py --page-only  # measure nothing")
    page.heading("The default test").table(
        rates_table(
            {"wrong": "Names the wrong kind", "right": "Names the right kind", "unknown": "An effect, but not its kind"}
        )
    )
    page.text(
        paragraph(
            "The flexible forms and the rule were chosen on other surveys from these generators. The refuge was added "
            "because `vertical-migration` has one, so that world is no independent check.",
            claim(
                "Interference is one: it was never used in the design, and no fitted form has its shape. It is called fear "
                f"in {rates.wrong[HELD_OUT]:.0%} of surveys.",
                rates.wrong[HELD_OUT] <= MOST_WRONG,
            ),
            claim(
                f"That is {rates.wrong[HELD_OUT] / rates.effect[HELD_OUT]:.0%} of those that show an "
                "effect at all, so a named kind is still no proof.",
                rates.effect[HELD_OUT] < 0.5,
            ),
        ),
        "A kind is named only where an effect is found at all. So if there is none, a kind is named no more often than "
        "`ssm-exact` raises a false alarm, which [the guide](guide.md#plankton-surveys) gives.",
    )
    page.heading("The published comparison, on the same surveys")
    page.table(rates_table({"wrong_published": "Names the wrong kind", "right_published": "Names the right kind"}))
    table = intervals()
    page.heading("Estimates and intervals").text(on_intervals(table)).table(table.drop(columns="coverage").round(3))
    described = [(name, world.settings, (surveys.world == name).sum()) for name, world in WORLDS.items()]
    return page.heading("The worlds").table(pd.DataFrame(described, columns=["Truth", "Generator", "Surveys"]))


main = saved.script("mechanism", build_page, measure)

if __name__ == "__main__":
    main()
