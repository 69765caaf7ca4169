"""A card's page: the verdicts in words, its two figures, and every score behind them."""

import re
from collections.abc import Sequence

import pandas as pd

from testbed.report.card_figures import heat_map, size_against_power
from testbed.report.card_text import check_names, has_webs, percent, rows_of, summary_key, summary_table, verdict_of
from testbed.report.document import Document
from testbed.study.scorecard.saved import Card
from testbed.study.scorecard.suite import PAIRS
from testbed.words import brief, join

PAGE = "card.html"
_HEAT_MAP = (
    "Blue passes. Orange fails (▲ too high, ▼ too low), and is deeper the further it lies from the aim; or has too many "
    "series with no answer (!). Grey is undecided (?): within Monte Carlo error of the aim, or with too few series to say."
)
_SIZE_AND_POWER = (
    "Means over the checks, with two Monte Carlo standard errors. A good test lies on the line, and high. Matched size "
    "takes the cut-off that is exact when the two species are decoupled, so false alarms buy no power. A skipped check "
    "counts as no power and is left out of the size, and brackets give the checks of size that were answered."
)
_OF_WEBS = (
    "Means over the webs, with two Monte Carlo standard errors. Size is the false discovery rate, and a good test lies "
    "on or left of the line, and high. The area under the precision-recall curve needs no cut-off."
)
_OF_ESTIMATES = (
    "The estimate of a direction is the other species' coefficient at lag 1. Brackets hold Monte Carlo standard errors."
)
_ESTIMATES = {"bias": "Bias", "coverage": "Coverage", "wrong_sign": "Wrong sign, of the significant"}


def figure_names(set_name: str) -> list[str]:
    """The names of a set's figures."""
    ending = "" if set_name == PAIRS else "-" + re.sub(r"\W+", "-", set_name)
    return [f"size-and-power{ending}", f"worlds{ending}"]


def card_page(card: Card, judged: Sequence[str]) -> Document:
    """The page, which opens with the verdicts on these methods. With none, every method's follows the figures."""
    page, sets = Document(f"Scorecard of {join(judged)}" if 0 < len(judged) < 4 else "Scorecard"), card.by_set()
    page.text(f"On the {card.suite}, at alpha {card.suite.alpha:g}.")
    for own in sets.values():
        _add_verdicts(page, own, [method for method in judged if method in own.methods])
    for name, own in sets.items():
        _add_set(page, own, name, judged)
    worlds = [(name, text) for name, text in card.suite.worlds.items() if name in set(card.table.world)]
    page.heading("The worlds").table(pd.DataFrame(worlds, columns=["World", "What happens in it"]))
    page.heading("How the scores were made").table(_methods(card))
    digests = join([f"{card.suite.digests[name]} for {name}" for name in sets])
    return page.text(f"card.csv has every score with its Monte Carlo error. The worlds' digest is {digests}.")


def _add_set(page: Document, card: Card, name: str, judged: Sequence[str]) -> None:
    def heading(text: str) -> Document:
        return page.heading(f"{text}: {name}" if len(card.suite.digests) > 1 else text)

    scatter, grid = figure_names(name)
    heading("The methods side by side").table(summary_table(card)).text(summary_key(card))
    page.figure(size_against_power(card), scatter, _OF_WEBS if has_webs(card) else _SIZE_AND_POWER)
    heading("World by world").figure(heat_map(card), grid, _HEAT_MAP)
    if not judged:
        _add_verdicts(heading("Method by method"), card, list(card.methods))
    for method in judged:
        if len(estimates := _estimates(card.table[card.table.method == method])):
            heading(f"The estimates of {method}").table(estimates).text(_OF_ESTIMATES)
    if len(members := _members(card.table)):
        page.heading("Directions found in each known pair").table(members)
    if len(skips := _skips(card.table)):
        heading("What was skipped, and why").table(skips)


def _add_verdicts(page: Document, card: Card, methods: Sequence[str]) -> None:
    for method in methods:
        headline, details = verdict_of(card, method)
        page.findings([(headline, "")]).bullets(details)


def _estimates(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[(table.section == "estimates") & table.measure.isin(_ESTIMATES)].dropna(subset="value")
    cells: dict[str, dict[str, str]] = {}
    for check, row in zip(check_names(rows), rows.itertuples(), strict=True):
        text = (
            f"{row.value:.3f} ({row.mc_se:.3f})"
            if row.measure == "bias"
            else f"{percent(row.value)} ({100 * row.mc_se:.1f})"
        )
        remark = f" {row.verdict}" * (row.verdict not in ("", "passes"))
        cells.setdefault(check, {"World": check})[_ESTIMATES[row.measure]] = text + remark
    return pd.DataFrame(cells.values(), columns=["World", *_ESTIMATES.values()])


def _members(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[(table.measure == "found") & table.aim.isna() & table.value.notna()]
    rows = rows.assign(Pair=[world.rpartition(": ")[2] for world in rows.world])
    return rows.pivot_table("value", "Pair", "method", "sum", sort=False).reset_index()


def _skips(table: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat(
        [rows_of(table, section, "rejection_rate") for section in ("size", "power")] + [table[table.section == "real"]]
    )
    groups = rows[rows.verdict == "skipped"].groupby(["method", "reason"], sort=False).world
    skips = groups.agg(lambda worlds: "; ".join(worlds.unique())).reset_index()
    return skips.set_axis(["Method", "Reason", "Worlds"], axis=1)


def _methods(card: Card) -> pd.DataFrame:
    rows = [
        [
            name,
            record.use,
            brief(record.options) if record.options else "",
            f"{record.replicates:,}",
            record.seed,
            record.versions["testbed"],
        ]
        for name, record in card.methods.items()
    ]
    return pd.DataFrame(rows, columns=["Name", "Method", "Options", "Series in a world", "Seed", "testbed"])
