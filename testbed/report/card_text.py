"""A card in words: each method's verdict, and the summary for a terminal."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from testbed.data.webs import ANY_LINK, USUAL_FDR
from testbed.report.terminal import folded, text_table, wrapped
from testbed.study.scorecard.measures import ENOUGH, POOLED
from testbed.study.scorecard.saved import Card
from testbed.study.scorecard.suite import PAIRS
from testbed.study.scorecard.verdicts import RANKS
from testbed.words import join, some_of

_OF_WEBS = {("size", "rejection_rate"): "false_discovery_rate", ("power", "rejection_rate"): "links_found"}


def has_webs(card: Card) -> bool:
    """Whether any of its worlds is a food web."""
    return bool((card.table.hypothesis == ANY_LINK).any())


class Verdict(NamedTuple):
    """What a card says of one method."""

    headline: str
    details: list[str]


def percent(share: float) -> str:
    """A share in percent, with a decimal where the aims need one."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return "" if math.isnan(share) else f"{100 * share:.{1 if 0 < share < 0.0995 else 0}f}%"


def rows_of(table: pd.DataFrame, section: str, measure: str) -> pd.DataFrame:
    """The rows of one measure. Those of real worlds pool the hypotheses, and a web has its own size and power."""
    measures = (measure, _OF_WEBS.get((section, measure)))
    rows = table[(table.section == section) & table.measure.isin(measures)]
    return rows[rows.hypothesis == POOLED] if section == "real" else rows


def check_names(rows: pd.DataFrame) -> list[str]:
    """Each row's world, with its hypothesis where these rows test several there."""
    several = rows.groupby("world").hypothesis.transform("nunique") > 1
    return rows.world.mask(several, rows.world + " (" + rows.hypothesis + ")").tolist()


def power_checks(table: pd.DataFrame) -> pd.DataFrame:
    """One method's rows of power. A check passes only if it also does at matched size, so false alarms buy nothing."""
    raw, matched = rows_of(table, "power", "rejection_rate"), rows_of(table, "power", "adjusted_power")
    raw, webs = raw[raw.hypothesis != ANY_LINK], raw[raw.hypothesis == ANY_LINK]
    use_matched = matched.verdict.map(RANKS).to_numpy() > raw.verdict.map(RANKS).to_numpy()
    return pd.concat([raw[~use_matched], matched[use_matched], webs]).sort_index()


def verdict_of(card: Card, method: str) -> Verdict:
    """In a card of one set: the counts of checks passed, then where the method goes wrong, worst first."""
    table = card.table[card.table.method == method]
    size, power = rows_of(table, "size", "rejection_rate"), power_checks(table)
    coverage, signs = rows_of(table, "estimates", "coverage"), rows_of(table, "estimates", "wrong_sign_rate")
    counts = [
        f"{_passed(rows)} checks of {name}{_others(rows)}"
        for name, rows in (("size", size), ("power", power))
        if len(rows)
    ]
    details = [
        _failures(size, "It finds effects that are not there, too often to be believed:"),
        _failures(power, "It misses effects that are there. Its power is low in:"),
        _failures(signs, "It reports a significant effect of the wrong sign, in this share of all series:"),
        _failures(coverage, "Its 95% intervals hold the truth too seldom:"),
        _undecided(pd.concat([size, power])),
        *_real(table),
        *_declined(table, pd.concat([size, power])),
    ]
    headline = f"{method} passes {join(counts)}." if counts else f"{method} was scored on real series only."
    if (name := table["set"].iloc[0]) != PAIRS:
        headline = f"In the worlds of {name}, {headline}"
    return Verdict(headline, list(filter(None, details)))


def _passed(rows: pd.DataFrame) -> str:
    return f"{(rows.verdict == 'passes').sum()} of {len(rows)}"


def _others(rows: pd.DataFrame) -> str:
    words = {"fails": "failed", "declines": "declined", "undecided": "undecided", "skipped": "skipped"}
    counts = [f"{count} {word}" for key, word in words.items() if (count := (rows.verdict == key).sum())]
    return f" ({', '.join(counts)})" if counts else ""


def _failures(rows: pd.DataFrame, opening: str) -> str:
    rows = rows.assign(check=check_names(rows), miss=(rows.value - rows.aim).abs())
    failed = rows[rows.verdict == "fails"].sort_values("miss", ascending=False, kind="stable")
    listed = [
        f"{row.check} {percent(row.value)}{' at matched size' * (row.measure == 'adjusted_power')}"
        for row in failed.itertuples()
    ]
    more = [f"and {len(listed) - 5} more"] * (len(listed) > 5)
    return f"{opening} {'; '.join(listed[:5] + more)}." if listed else ""


def _undecided(rows: pd.DataFrame) -> str:
    worlds = rows.world[rows.verdict == "undecided"].unique()
    return f"Within Monte Carlo error of the aim, so undecided: {_quoted(worlds)}." if len(worlds) else ""


def _quoted(worlds: Sequence[str]) -> str:
    return some_of([f"'{world}'" for world in worlds])


def _real(table: pd.DataFrame) -> list[str]:
    wordings = {
        "found": "it finds {} of the directions",
        "wrong_sign_rate": "it gives {} the wrong sign",
        "rejection_rate": "it raises {} false alarms",
    }
    sentences = []
    for world, rows in table[(table.section == "real") & (table.hypothesis == POOLED)].groupby("world", sort=False):
        said = [
            wordings[row.measure].format(percent(row.value))
            + f" ({percent(row.ci_low)} to {percent(row.ci_high)}; the aim is {percent(row.aim)})"
            for row in rows[rows.n > 0].itertuples()
        ]
        reason = rows.reason.iloc[0]
        sentences.append(f"In {world}, {join(said)}. {reason}".strip() if said else f"No score in {world}: {reason}")
    return sentences


def _declined(table: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    failures = rows_of(table, "cost", "failure_rate")
    sentences = [
        f"It failed on {percent(row.value)} of the series, most often with: {row.reason.rstrip('.')}."
        for row in failures[failures.value > 0].itertuples()
    ]
    if len(worlds := checks.world[checks.verdict == "declines"].unique()):
        sentences.append(f"A series with no answer counts against it, so it does not pass {_quoted(worlds)}.")
    for reason, rows in checks[checks.verdict == "skipped"].groupby("reason", sort=False):
        in_part = checks.world[checks.verdict != "skipped"].isin(rows.world).any()
        which = f"{join(list(rows.hypothesis.unique()))} in " if in_part else ""
        sentences.append(f"Skipped, and so not passed: {which}{_quoted(rows.world.unique())}. {reason}")
    return sentences


def summary_table(card: Card) -> pd.DataFrame:
    """A row for each method. Columns that no method has are left out."""

    def rates(section: str, measure: str, show: Callable[[float], str] = percent) -> Callable[[pd.DataFrame], str]:
        def cell(table: pd.DataFrame) -> str:
            values = rows_of(table, section, measure).value
            return " / ".join("-" if math.isnan(each) else show(each) for each in values) * bool(values.count())

        return cell

    def passed(rows: pd.DataFrame) -> str:
        return _passed(rows) if rows.value.notna().any() else ""

    def skipped(table: pd.DataFrame) -> int:
        return (pd.concat([rows_of(table, "size", "rejection_rate"), power_checks(table)]).verdict == "skipped").sum()

    columns: dict[str, Callable[[pd.DataFrame], Any]] = {
        "size": lambda table: passed(rows_of(table, "size", "rejection_rate")),
        "worst": lambda table: percent(rows_of(table, "size", "rejection_rate").value.max()),
        "power": lambda table: passed(power_checks(table)),
        "PR area": lambda table: percent(rows_of(table, "power", "auprc").value.mean()),
        "coverage": lambda table: passed(rows_of(table, "estimates", "coverage")),
        "skipped": lambda table: str(skipped(table) or ""),
        "found": rates("real", "found"),
        "false": rates("real", "rejection_rate"),
        "failed": rates("cost", "failure_rate"),
        "time": rates("cost", "seconds", duration),
    }
    own = {method: card.table[card.table.method == method] for method in card.methods}
    rows = [{"method": method} | {name: show(table) for name, show in columns.items()} for method, table in own.items()]
    summary = pd.DataFrame(rows).assign(series=[str(record.replicates) for record in card.methods.values()])
    return summary.loc[:, (summary != "").any()]


def duration(seconds: float) -> str:
    """Such as "0.05 ms", "24 ms" or "5.5 s"."""
    return f"{seconds:,.1f} s" if seconds >= 0.0995 else f"{1000 * seconds:.2g} ms"


def summary_key(card: Card) -> str:
    """How to read ``summary_table``."""
    sentences = [
        "Size (how often a test finds an effect that is absent), power (how often it finds one that is present) and "
        "coverage (how often its interval holds the truth) are given as checks passed. A skipped check is not passed, "
        f"and with under {ENOUGH} series in a world most are undecided. Time is for one series."
    ]
    if has_webs(card):
        sentences.append(
            f"In a web, links are found at a false discovery rate of {USUAL_FDR:.0%}. Size is the share of them that is "
            "false, power the share of true links found, and PR area the mean area under the precision-recall curve."
        )
    if strangers := " / ".join(rows_of(card.table, "real", "rejection_rate").world.unique()):
        sentences.append(f"Found is the share of known, real effects. False is that of false alarms in {strangers}.")
    return " ".join(sentences)


def card_text(card: Card, judged: Sequence[str]) -> str:
    """The tables of all methods, then the verdicts on those that were asked for."""
    parts, sets = [f"Scorecard: {card.suite}, at alpha {card.suite.alpha:g}"], card.by_set()
    for name, own in sets.items():
        parts.append(f"Worlds of {name}\n" * (len(card.suite.digests) > 1) + text_table(summary_table(own)))
    parts.append(folded(summary_key(card)))
    for method, own in product(judged, sets.values()):
        if method in own.methods:
            headline, details = verdict_of(own, method)
            parts.append(f"{folded(headline)}\n{wrapped(details, '- ')}".strip())
    return "\n\n".join(parts)
