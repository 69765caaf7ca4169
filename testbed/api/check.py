"""``testbed.check``."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import pandas as pd

from testbed.api.arguments import checked
from testbed.errors import InputError
from testbed.report.check_text import estimate_notes, sensitivity_notes
from testbed.report.terminal import text_table, wrapped
from testbed.study.baseline import KEYS, compare, finished_tally, read_rates
from testbed.study.baseline_estimates import compare_estimates, estimates_beside, read_estimates
from testbed.words import counted

_MOST_ROWS = 40


@dataclass(frozen=True, repr=False, eq=False)
class Check:
    """What ``check`` returns: a comparison with a baseline. It is true if it passed.

    Attributes
    ----------
    passed : bool
        Whether every rate and score of the baseline is still there, and none has moved.
    changes : DataFrame
        The rates and scores that moved or are missing.
    rates : DataFrame
        Every rate in either table, with its corrected p-value, and the status same, moved, missing or new.
        ``passes_from`` and ``passes_to`` are the lowest and highest rates that would have passed.
    estimates : DataFrame
        The same for each score of the estimates, such as bias and coverage. It is empty if the baseline has none.
    criterion : str
        What counted as a change, in words.
    notes : list of str
        How large a change the check could have seen, and which methods have too few replicates.

    Examples
    --------
    A test that is run on a far weaker effect under the same name has lost its power, so the check fails:

    >>> import testbed
    >>> def study(top_down):
    ...     return {"methods": ["mar"], "scenario": {"name": "lake", "generator": "var", "top_down": top_down}}
    >>> before = testbed.run(study(-0.8), replicates=30, out="strong", jobs=1, progress=False)
    >>> after = testbed.run(study(-0.1), replicates=30, out="weak", jobs=1, progress=False)
    >>> comparison = testbed.check(after, against=before)
    >>> comparison.passed, "top_down" in comparison.changes.hypothesis.tolist()
    (False, True)
    """

    rates: pd.DataFrame
    criterion: str
    notes: list[str] = field(default_factory=list)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _rows(self) -> pd.DataFrame:
        return self.rates if self.estimates.empty else pd.concat([self.rates, self.estimates], ignore_index=True)

    @property
    def changes(self) -> pd.DataFrame:
        """The rates and scores that moved or are missing."""
        return self._rows[self._rows.status.isin(["moved", "missing"])]

    @property
    def passed(self) -> bool:
        """Whether every rate and score of the baseline is still there, and none has moved."""
        return self.changes.empty

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        count = self._rows.status.value_counts().reindex(["missing", "new"], fill_value=0)
        moved = [
            f"{(table.status == 'moved').sum()} of {counted(table.status.isin(['same', 'moved']).sum(), noun)}"
            for table, noun in ((self.rates, "rate"), (self.estimates, "score"))
            if len(table)
        ]
        text = f"{'Passed' if self.passed else 'Failed'}: {' and '.join(moved)} {self.criterion}."
        if count["missing"]:
            text += f" {count['missing']} of the baseline's are missing."
        if count["new"]:
            text += f" {count['new']} are new, and were not checked."
        text = "\n".join(filter(None, [text, wrapped(self.notes, "- ")]))
        if self.passed:
            return text
        shown = self.changes.sort_values(["status", "p_value"], ascending=[False, True], kind="stable")
        more = f"\n... and {len(shown) - _MOST_ROWS} more." if len(shown) > _MOST_ROWS else ""
        columns = [*KEYS, "quantity", "baseline", "current", "status"]
        return f"{text_table(shown.head(_MOST_ROWS)[columns])}{more}\n\n{text}"


@checked
def check(
    folder: str | PathLike[str], *, against: str | PathLike[str], exact: bool = False, level: float = 0.01
) -> Check:
    """Compare a study's results with a baseline, to see whether a change in your code has moved them.

    The scores of estimates are checked too if the baseline has them: as estimates.csv beside summary.csv, or
    NAME-estimates.csv beside NAME.csv.

    Parameters
    ----------
    folder
        A results folder, or what ``run`` returned.
    against
        The baseline: another results folder, or a saved summary.csv.
    exact
        Demand equal counts. Otherwise a rate has moved if it differs by more than Monte Carlo error.
    level
        The chance of any false alarm in the whole comparison.

    Returns
    -------
    Check
        It is true if nothing has moved or gone missing.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 30, "methods": ["mar"], "scenario": {"generator": "var", "top_down": -0.5}}
    >>> before = testbed.run(study, seed=1, out="before", jobs=1, progress=False)
    >>> after = testbed.run(study, seed=2, out="after", jobs=1, progress=False)
    >>> testbed.check(after, against=before).passed
    True
    """
    if not 0 < level < 1:
        raise InputError(f"level = {level} is not allowed: give a number above 0 and below 1.")
    (rates, estimates), (old_rates, old_estimates) = _tables(Path(folder)), _tables(Path(against))
    tables = 1 if old_estimates.empty else 2  # they share the chance of a false alarm equally
    compared = [
        compare(rates, old_rates, level / tables, exact),
        compare_estimates(estimates, old_estimates, level / tables, exact),
    ]
    moves, score_moves = (table.assign(p_value=(tables * table.p_value).clip(upper=1)) for table in compared)
    notes = [] if exact else sensitivity_notes(moves, level / tables) + estimate_notes(score_moves)
    if old_estimates.empty and len(estimates):
        notes.append(
            "The baseline has no estimates, so they were not checked. To guard them, "
            + (
                "run the baseline again."
                if (Path(against) / "manifest.json").is_file()
                else f"save a run's estimates.csv as {estimates_beside(Path(against))}."
            )
        )
    within = f"moved beyond Monte Carlo error (chance of a false alarm: at most {100 * level:g}%)"
    return Check(moves, "have other counts or values" if exact else within, notes, score_moves)


def _tables(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rates and the estimates of a results folder or a saved summary."""
    if (path / "manifest.json").is_file():
        found = finished_tally(path)
        return found.summary, found.estimates
    return read_rates(path), read_estimates(estimates_beside(path))
