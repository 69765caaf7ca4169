"""Comparing the scores of estimates with a baseline."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t

from testbed.errors import InputError
from testbed.files.write import unescape_cell
from testbed.methods.common.p_values import holm
from testbed.study.baseline import KEYS, fisher_p_value, statuses
from testbed.study.scores import COUNTED_IN, SCORE_COLUMNS

COLUMNS = [*KEYS, "quantity", "baseline", "current", "p_value", "status"]
FEWEST = 30
"""The replicates that each side needs for the t test. A score with fewer is not compared."""
_SHARES = ("coverage", "unbounded", "wrong_sign")
_NUMBERS = [name for name in SCORE_COLUMNS if name not in (*KEYS[:3], "scale")]
_ROUNDING = 1e-6


def estimates_beside(summary: Path) -> Path:
    """Where a saved summary's estimates are: estimates.csv for summary.csv, and NAME-estimates.csv for NAME.csv."""
    if summary.is_dir():
        return summary / "estimates.csv"
    return summary.with_name("estimates.csv" if summary.name == "summary.csv" else f"{summary.stem}-estimates.csv")


def read_estimates(file: Path) -> pd.DataFrame:
    """The rows of an estimates.csv, or none if there is no such file."""
    if not file.exists():
        return pd.DataFrame(columns=["scenario", *SCORE_COLUMNS])
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        table[_NUMBERS] = table[_NUMBERS].replace("", "nan").astype(float)
        table[KEYS[:3]] = table[KEYS[:3]].map(unescape_cell)
    except (OSError, ValueError, KeyError):
        raise InputError(f"{file} is not an estimates.csv that `testbed run` wrote. Save it again.") from None
    counts, shares = table[list(set(COUNTED_IN.values()))], table[list(_SHARES)].fillna(0)
    if table.duplicated(KEYS).any() or not (counts >= 0).all(axis=None) or not shares.stack().between(0, 1).all():
        raise InputError(f"{file} has repeated rows, or impossible counts or shares. Save it again.")
    return table


def compare_estimates(current: pd.DataFrame, baseline: pd.DataFrame, level: float, exact: bool) -> pd.DataFrame:
    """A row for each score, whose status is same, moved, missing or new. A baseline without estimates gives no rows.

    Shares get Fisher's exact test and the other scores Welch's t test, with Holm's correction over all of them. A score
    with too few replicates for its test has no p-value, and passes. With ``exact``, any change beyond rounding is a move.
    """
    if baseline.empty:
        return pd.DataFrame(columns=COLUMNS)
    both = _scores(baseline).merge(
        _scores(current), "outer", [*KEYS, "quantity"], suffixes=("_old", "_new"), indicator=True
    )
    shared = both[both._merge == "both"]
    p_values = pd.Series([_p_value(row, exact) for row in shared.itertuples()], shared.index, float).dropna()
    both["p_value"] = pd.Series(holm(p_values.tolist()), p_values.index, float)
    return both.assign(status=statuses(both, level), baseline=both.value_old, current=both.value_new)[COLUMNS]


def _scores(estimates: pd.DataFrame) -> pd.DataFrame:
    """A row for each score. One that has no replicates to go on is kept, as it may have some with another seed."""
    estimates = estimates.astype(dict.fromkeys(_NUMBERS, float))
    by_level = estimates.assign(alpha=estimates.alpha.round(9))
    once = estimates.drop_duplicates(KEYS[:3]).assign(alpha=np.nan)
    known, bounded = once[once.truth.notna()], once[once.intervals > 0]
    present = by_level[by_level.truth.abs() > 0]
    rows_of = {
        "mean": once,
        "bias": known,
        "rmse": known,
        "coverage": known[known.intervals > 0],
        "width": bounded,
        "unbounded": bounded,
        "wrong_sign": by_level[(by_level.truth.abs() > 0) | by_level.wrong_sign.notna()],
        "exaggeration": present,
    }
    return pd.concat(
        rows[KEYS].assign(quantity=name, value=rows[name], mcse=rows[f"{name}_mcse"], total=rows[COUNTED_IN[name]])
        for name, rows in rows_of.items()
    )


def _p_value(row: Any, exact: bool) -> float:
    if np.isclose(row.value_new, row.value_old, rtol=_ROUNDING, atol=0, equal_nan=True):
        return 1.0
    if exact:
        return 0.0
    values, errors = np.array([row.value_old, row.value_new]), np.array([row.mcse_old, row.mcse_new])
    totals = np.array([row.total_old, row.total_new], int)
    if row.quantity in _SHARES and totals.all():
        old, new = np.rint(values * totals).astype(int)
        return fisher_p_value(old, totals[0], new, totals[1])
    if totals.min() < FEWEST or not np.isfinite([values, errors]).all():
        return np.nan
    if not errors.any():
        return 0.0
    if row.quantity in ("rmse", "width", "exaggeration") and (values > 0).all():  # their logs are nearer to normal
        values, errors = np.log(values), errors / values
    variances = errors**2
    df = variances.sum() ** 2 / (variances**2 / _df(row.quantity, totals)).sum()
    return float(2 * t.sf(np.ptp(values) / np.sqrt(variances.sum()), df))


def _df(quantity: str, totals: np.ndarray) -> np.ndarray:
    """The degrees of freedom of a standard error, which is itself uncertain.

    A median's rests on the gaps between about 2 sqrt(n) values. That of a mean square rests on squares, whose kurtosis of
    15 for normal errors makes a variance 7 times as noisy.
    """
    return np.sqrt(totals) if quantity == "width" else totals / 7 if quantity == "rmse" else totals - 1
