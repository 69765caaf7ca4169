"""A study's network methods, in words and as a table."""

import math

import pandas as pd

from testbed.data.webs import USUAL_FDR
from testbed.report.terminal import folded, text_table
from testbed.study.rates import Z
from testbed.words import counted

_MOST_ROWS = 40
_TITLES = {
    "links_found": "links found",
    "false_discovery_rate": "false discoveries",
    "false_positive_rate": "false positives",
    "wrong_sign_rate": "wrong sign",
    "auprc": "PR area",
}
WEBS_KEY = (
    "Links found, with the right sign, and wrong signs are shares of the true links. False discoveries are a share of "
    "the links reported, and * marks a rate that is clearly above the one asked for. False positives are a share of the "
    "absent links. The area under the precision-recall curve is 100 if every true link has a lower p-value than every "
    "absent one. webs.csv has each with its Monte Carlo error, and at other rates."
)


def too_many_false(webs: pd.DataFrame) -> pd.Series:
    """Where the false discovery rate exceeds the one asked for, beyond Monte Carlo error."""
    return webs.false_discovery_rate - Z * webs.false_discovery_rate_mcse > webs.fdr


def webs_table(webs: pd.DataFrame) -> pd.DataFrame:
    """The scores at the usual false discovery rate, in percent."""
    webs = webs[webs.fdr == USUAL_FDR]
    shown = {
        title: webs[measure].map(lambda share: "" if math.isnan(share) else f"{100 * share:.1f}")
        for measure, title in _TITLES.items()
    }
    shown["false discoveries"] += too_many_false(webs).map({True: "*", False: " "})
    scenarios = webs.scenario.mask(webs.scenario.duplicated(), "")
    return pd.DataFrame({"scenario": scenarios, "test": webs.method, **shown})


def webs_findings(webs: pd.DataFrame) -> list[str]:
    """A sentence on each network method."""
    sentences = []
    for method, rows in webs[webs.fdr == USUAL_FDR].groupby("method", sort=False):
        worst, found = rows.loc[rows.false_discovery_rate.idxmax()], rows.links_found.dropna()
        count, webs_run = int(too_many_false(rows).sum()), counted(len(rows), "web")
        kept = f"exceeds it in {count} of {webs_run}" if count else f"is not shown to exceed it in {webs_run}"
        span = " to ".join(dict.fromkeys(f"{end:.0%}" for end in (found.min(), found.max())))
        sentences.append(
            f"Asked for a false discovery rate of {USUAL_FDR:.0%}, {method} {kept}. Its highest is "
            f"{worst.false_discovery_rate:.1%}, in [{worst.scenario}]."
            + (f" It finds {span} of the true links." if len(found) else "")
        )
    return sentences


def webs_text(webs: pd.DataFrame) -> str:
    """For the terminal. A long table is left to the report."""
    if webs.empty:
        return ""
    table = webs_table(webs)
    if len(table) > _MOST_ROWS:
        return folded(" ".join(webs_findings(webs)))
    return (
        f"Food webs at a false discovery rate of {USUAL_FDR:.0%}, in percent.\n{text_table(table)}\n{folded(WEBS_KEY)}"
    )
