"""Comparing error rates with a baseline."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact

from testbed.errors import InputError
from testbed.files.write import unescape_cell
from testbed.methods.common.p_values import holm
from testbed.study.sensitivity import passing_range
from testbed.study.tally import Tally, tally

KEYS = ["scenario", "method", "hypothesis", "alpha"]
_NUMBERS = ["replicates", "failures", "rejection_rate"]
COLUMNS = [*KEYS, "quantity", "baseline", "current", "p_value", "status"]
COLUMNS += ["baseline_replicates", "current_replicates", "passes_from", "passes_to"]


def finished_tally(folder: Path) -> Tally:
    """The tables of a results folder, counted afresh from its outcomes."""
    counted = tally(folder)
    if counted.done < 1:
        raise InputError(f"The study in {folder} is only {int(100 * counted.done)}% done. Run it again to finish it.")
    if counted.rates.empty:
        raise InputError(f"The study in {folder} has no error rates, as every test was skipped. Its report says why.")
    return counted


def read_rates(path: Path) -> pd.DataFrame:
    """The rates in a summary.csv, or in that of a folder."""
    file = path / "summary.csv" if path.is_dir() else path
    try:
        table = pd.read_csv(file, dtype=dict.fromkeys(KEYS[:3], str), keep_default_na=False)
        table[["alpha", *_NUMBERS]] = table[["alpha", *_NUMBERS]].astype(float)
        table[KEYS[:3]] = table[KEYS[:3]].map(unescape_cell)
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{path} is neither a results folder nor a summary.csv that `testbed run` wrote. Check the path."
        ) from None
    if (
        table.empty
        or table.duplicated(KEYS).any()
        or not (table.rejection_rate.between(0, 1) & (table.replicates > 0)).all()
    ):
        raise InputError(f"{file} is empty, or has repeated rows or impossible rates. Save the baseline again.")
    return table


def compare(current: pd.DataFrame, baseline: pd.DataFrame, level: float, exact: bool) -> pd.DataFrame:
    """A row for each rejection rate and each failure rate, whose status is same, moved, missing or new.

    Each pair of counts gets Fisher's exact test. Holm's correction then keeps the chance of any false alarm in the whole
    table below ``level``, however the rates depend on each other. With ``exact``, any difference in a count is a move.
    ``passes_from`` and ``passes_to`` are the lowest and highest rates that would pass, if no other rate had moved.
    """
    both = _counts(baseline).merge(
        _counts(current), "outer", [*KEYS, "quantity"], suffixes=("_old", "_new"), indicator=True
    )
    shared = both[both._merge == "both"]
    tables = shared[["count_old", "replicates_old", "count_new", "replicates_new"]].to_numpy(np.int64)
    if exact:
        both.loc[shared.index, "p_value"] = (tables[:, :2] == tables[:, 2:]).all(axis=1).astype(float)
        limits = (tables[:, 0] / tables[:, 1],) * 2
    else:
        both.loc[shared.index, "p_value"] = holm([fisher_p_value(*counts) for counts in tables.tolist()])
        limits = passing_range(tables[:, 0], tables[:, 1], tables[:, 3], level / max(len(tables), 1))
    both.loc[shared.index, "passes_from"], both.loc[shared.index, "passes_to"] = limits
    both["status"] = statuses(both, level)
    both["baseline"], both["current"] = both.count_old / both.replicates_old, both.count_new / both.replicates_new
    return both.assign(baseline_replicates=both.replicates_old, current_replicates=both.replicates_new)[COLUMNS]


def fisher_p_value(count: int, total: int, new_count: int, new_total: int) -> float:
    """Fisher's exact test that two shares are equal."""
    if count * new_total == new_count * total:
        return 1.0
    return float(fisher_exact([[count, total - count], [new_count, new_total - new_count]]).pvalue)


def statuses(both: pd.DataFrame, level: float) -> np.ndarray:
    """The status of each row of the baseline merged with the current table."""
    conditions = [both._merge == "left_only", both._merge == "right_only", both.p_value <= level]
    return np.select(conditions, ["missing", "new", "moved"], "same")


def _counts(rates: pd.DataFrame) -> pd.DataFrame:
    rates = rates.assign(alpha=rates.alpha.round(9))
    rejections = rates.assign(quantity="rejections", count=(rates.rejection_rate * rates.replicates).round())
    failures = rates.drop_duplicates(KEYS[:3]).assign(
        alpha=np.nan, quantity="failures", count=lambda rows: rows.failures
    )
    return pd.concat([rejections, failures])[[*KEYS, "quantity", "count", "replicates"]]
