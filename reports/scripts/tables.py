"""Selections and tables of rates that several pages use."""

import pandas as pd

from testbed.data.links import HYPOTHESES
from testbed.study.rates import size_verdict
from testbed.words import rate_text


def of(rows, *methods):
    return rows[rows.method.isin(methods)]


def too_often(rows):
    """For each absent effect, whether the test is shown to reject too often."""
    return rows.verdict[~rows.effect_present] == "too often"


def rate_grid(rows, methods):
    """Scenarios by methods, in percent. A test that rejects too often is bold."""
    cells = [_cell(row) for row in rows.itertuples()]
    grid = rows.assign(cell=cells).pivot_table("cell", ["scenario", "hypothesis"], "method", "first", sort=False)
    return grid[[name for name in methods if name in grid]].fillna("").reset_index()


def _cell(row):
    verdict = size_verdict(row.alpha, row.rejection_rate, row.ci_low, row.ci_high)
    eager = not row.effect_present and verdict == "too often"
    return ("**{:.1f}**" if eager else "{:.1f}").format(100 * row.rejection_rate)


def declined(rows):
    """For each row, the share of series on which the method gave no answer. Those count as not rejecting."""
    return rows.failures / rows.replicates


def side_by_side(rows, keys, methods, declines_of="mar-calibrated"):
    """A row for each scenario, and in each cell the rates of its hypotheses in percent. Too often is bold."""
    body = []
    for key, own in rows.groupby(keys, sort=False):
        hypotheses = [name for name in HYPOTHESES if name in set(own.hypothesis)]
        cells = [_joined(own[own.method == method], hypotheses) for method in methods]
        body.append([*key, *cells, f"{100 * declined(own[own.method == declines_of]).max():.1f}"])
    return pd.DataFrame(body, columns=[*keys, *methods, "declined"])


def _joined(rows, hypotheses):
    cells = {row.hypothesis: _cell(row) for row in rows.itertuples()}
    return " / ".join(cells.get(name, "-") for name in hypotheses) if cells else ""


def with_interval(row):
    return rate_text(row.rejection_rate, row.ci_low, row.ci_high)


def highest(rows):
    """The row with the highest rate."""
    return rows.nlargest(1, "rejection_rate").iloc[0]


def span(rates):
    """The least and the greatest of some rates, in whole percent."""
    low, high = (f"{100 * rate:.0f}" for rate in (rates.min(), rates.max()))
    return f"{low}%" if low == high else f"{low} to {high}%"
