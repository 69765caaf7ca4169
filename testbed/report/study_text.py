"""A study's results in the terminal, for a reader who is new to simulation studies."""

from collections.abc import Sequence

import pandas as pd

from testbed.report.study_estimates import estimates_text
from testbed.report.study_webs import webs_text
from testbed.report.terminal import folded, text_table, wrapped
from testbed.study.findings import Contest, caveats, main_alpha
from testbed.study.manifest import StudyRecord
from testbed.study.tally import Tally
from testbed.words import counted, join

_MOST_ROWS, _MOST_METHODS = 24, 8
_MARKS = {"too often": "*", "undecided": "?"}
_HYPOTHESES = {
    "top_down": "the predator affects the prey",
    "bottom_up": "the prey affects the predator",
    "any": "either affects the other",
    "any_link": "some species of the web affects another",
    "consumptive": "the predator eats the prey",
    "nonconsumptive": "the predator frightens the prey",
}


def study_summary(tally: Tally, judged: Sequence[Contest]) -> str:
    """A verdict on each test, then the rates behind it if they are few, then the estimates."""
    study = tally.manifest.study
    alpha = main_alpha(study)
    rates = tally.rates[tally.rates.alpha == alpha]
    unfinished = [f"This study is only {int(100 * tally.done)}% done. Run it again to finish it."] * (tally.done < 1)
    parts = [folded(_opening(study)), webs_text(tally.webs)]
    if len(rates):
        key = (
            f"A false alarm is p <= {alpha:g} for an effect that is not there. A sound test raises them about "
            f"{100 * alpha:g}% of the time. One that raises too many also seems better at finding real effects than it is. "
            "Verdicts count the scenarios that lack an effect, and more replicates may settle one that is undecided."
        )
        parts += [text_table(_verdicts(rates)), folded(key)]
    parts += [
        wrapped(unfinished + caveats(study, rates), "- "),
        *_by_scenario(rates, judged),
        estimates_text(tally.estimates, alpha),
        f"Report: {tally.folder / 'report.html'}",
    ]
    return "\n\n".join(filter(None, parts))


def _opening(study: StudyRecord) -> str:
    counts = [method.replicates for method in study.methods]
    series = f"{'up to ' * (min(counts) < max(counts))}{max(counts):,} simulated series"
    where = "one scenario" if len(study.scenarios) == 1 else f"each of {len(study.scenarios):,} scenarios"
    return f"{study.name}: {counted(len(counts), 'test')}, tried on {series} from {where}."


def _verdicts(rates: pd.DataFrame) -> pd.DataFrame:
    body = []
    for method, rows in rates.groupby("method", sort=False):
        nulls, effects = rows[~rows.effect_present], rows[rows.effect_present]
        body.append([method, _span(nulls.rejection_rate), _span(effects.rejection_rate), _verdict(nulls)])
    return pd.DataFrame(body, columns=["test", "false alarms", "real effects found", "verdict"])


def _span(rates: pd.Series) -> str:
    if rates.empty:
        return "not measured"
    return " to ".join(dict.fromkeys(f"{100 * end:.1f}" for end in (rates.min(), rates.max()))) + "%"


def _verdict(nulls: pd.DataFrame) -> str:
    scenarios = counted(nulls.scenario.nunique(), "scenario")
    for verdict, words in (("too often", "too many false alarms"), ("undecided", "undecided")):
        if count := nulls.scenario[nulls.verdict == verdict].nunique():
            return f"{words} in {count} of {scenarios}"
    return f"sound in {scenarios}" if len(nulls) else "none"


def _by_scenario(rates: pd.DataFrame, judged: Sequence[Contest]) -> list[str]:
    nulls, effects = rates[rates.error_type == "I"], rates[rates.error_type == "II"]
    longest = max(len(rows.groupby(["scenario", "hypothesis"])) for rows in (nulls, effects))
    if longest > _MOST_ROWS or rates.method.nunique() > _MOST_METHODS:
        return ["The report has each scenario's rates."]
    parts = []
    if len(nulls):
        title = "False alarms (type-I error), %. * is too many, and ? is undecided."
        parts.append(f"{folded(title)}\n{text_table(_every_cell(nulls))}")
    if len(effects):
        best = {(each.scenario, each.hypothesis): join(each.leaders, "or") or "none shown sound" for each in judged}
        table = _every_cell(effects)
        table["best sound test"] = [best[cell] for cell, _ in effects.groupby(["scenario", "hypothesis"], sort=False)]
        parts.append(f"Real effects found (power), %.\n{text_table(table)}")
    if parts:
        key = [f"{name}: {words}." for name, words in _HYPOTHESES.items() if name in set(rates.hypothesis)]
        if rates.scenario.str.endswith("decoupled").any():
            key.append("decoupled: the two species come from separate runs, so neither affects the other.")
        parts.append(folded(" ".join([*key, f"Monte Carlo standard errors are at most {100 * rates.mcse.max():.1f}."])))
    return parts


def _every_cell(rows: pd.DataFrame) -> pd.DataFrame:
    methods, body, previous = list(rows.method.unique()), [], None
    for (scenario, hypothesis), own in rows.groupby(["scenario", "hypothesis"], sort=False):
        shown = {
            row.method: f"{100 * row.rejection_rate:.1f}{_MARKS.get(row.verdict, ' ')}" for row in own.itertuples()
        }
        body.append([scenario * (scenario != previous), hypothesis, *(shown.get(method, "- ") for method in methods)])
        previous = scenario
    return pd.DataFrame(body, columns=["scenario", "effect", *(f"{method} " for method in methods)])
