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
    """A comparison with a baseline. It is true if it passed."""

    rates: pd.DataFrame
    """Every rate in either table, with its corrected p-value, and the status same, moved, missing or new.

    ``passes_from`` and ``passes_to`` are the lowest and highest rates that would have passed.
    """
    criterion: str
    notes: list[str] = field(default_factory=list)
    """How large a change the check could have seen, and which methods have too few replicates."""
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The same for each score of the estimates, such as bias and coverage. It is empty if the baseline has none."""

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
        text += f" {count['missing']} of the baseline's are missing." * bool(count["missing"])
        text += f" {count['new']} are new, and were not checked." * bool(count["new"])
        text = "\n".join(filter(None, [text, wrapped(self.notes, "- ")]))
        if self.passed:
            return text
        shown = self.changes.sort_values(["status", "p_value"], ascending=[False, True], kind="stable")
        more = f"\n... and {len(shown) - _MOST_ROWS} more." * (len(shown) > _MOST_ROWS)
        columns = [*KEYS, "quantity", "baseline", "current", "status"]
        return f"{text_table(shown.head(_MOST_ROWS)[columns])}{more}\n\n{text}"


@checked
def check(
    folder: str | PathLike[str], *, against: str | PathLike[str], exact: bool = False, level: float = 0.01
) -> Check:
    """Compare a results folder with a baseline: another folder, or a summary.csv.

    A rate has moved if it differs by more than Monte Carlo error, with ``level`` the chance of any false alarm in the
    whole table. With ``exact``, the counts must be equal. The scores of estimates are checked too if the baseline has
    them: as estimates.csv beside summary.csv, or NAME-estimates.csv beside NAME.csv.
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
