"""A table's cells before they are read as times or numbers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from testbed.errors import InputError, UnnamedRole, listing, unknown_name
from testbed.words import counted, join

DAY_ZERO = date(1899, 12, 30)


class Unsaved(str):
    """A workbook's formula that has no saved value."""


class Row(NamedTuple):
    """A line of a file. Cells are trimmed text, or a workbook's numbers and dates; an empty one is ``""``."""

    line: int
    cells: list[Any]
    comment: bool = False


class Column(NamedTuple):
    """A column's cells, and the line of each."""

    name: str
    cells: list[Any]
    lines: list[int]
    unit: str

    def error(self, row: int, problem: str) -> InputError:
        """The error for one cell."""
        if isinstance(self.cells[row], Unsaved):
            problem = (
                "is a formula with no saved value. Open the file in a spreadsheet, recalculate it (in LibreOffice with "
                "Ctrl+Shift+F9) and save it."
            )
        return InputError(f"{self.unit.title()} {self.lines[row]}: {str(self.cells[row])!r} in {self.name!r} {problem}")

    def refuse_unsaved(self) -> None:
        """Stop at a formula with no saved value."""
        for row in (i for i, cell in enumerate(self.cells) if isinstance(cell, Unsaved)):
            raise self.error(row, "")


@dataclass(frozen=True)
class Cells:
    """Named columns over rows. ``notes`` collects every guess and every row left out."""

    names: list[str]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    unit: str = "line"
    """What messages call a row."""
    day_zero: date = DAY_ZERO
    """The day from which a spreadsheet's day numbers count."""
    source: str = ""
    """What messages call the file or sheet, where there are several."""
    above: Sequence[Any] = ()
    """The row above the column names."""
    aside: Sequence[Row] = ()
    """The rows that ``where`` left out only for their sex, stage or age."""

    def heading_above(self, position: int) -> str:
        """The heading over a group of columns, which stands above the first of them."""
        return next((str(cell) for cell in reversed(self.above[: position + 1]) if cell != ""), "")

    def encoding_hint(self) -> str:
        """What to add to a list of names, if the encoding was a guess."""
        is_a_guess = any("not UTF-8" in note for note in self.notes)
        return " If these names look garbled, give --encoding." if is_a_guess else ""

    def matches(self, name: str) -> list[int]:
        """The columns with this name, or failing that with this name in any case and spacing, or before its units."""
        exact = [i for i, own in enumerate(self.names) if own == name]
        folded = exact or [i for i, own in enumerate(self.names) if fold(own) == fold(name)]
        return folded or [i for i, own in enumerate(self.names) if without_units(own) == fold(name)]

    def find(self, name: str) -> int:
        """The one column with this name."""
        found = self.matches(name)
        if not found:
            hint = self.encoding_hint()
            if sum(words_of(name) < words_of(own) for own in self.names) > 1:
                hint += " If these are sites side by side, give --by site."
            if name in ("prey", "predator") and not any(name in fold(own) for own in self.names):
                raise UnnamedRole(name, f"Choose from: {listing(self.names)}.{hint}")
            raise InputError(unknown_name("column", name, self.names) + hint)
        if any(row.cells[i] != row.cells[found[0]] for i in found[1:] for row in self.rows):
            if len({fold(self.names[i]) for i in found}) > 1:
                raise InputError(
                    f"{name!r} could be {join([repr(self.names[i]) for i in found], 'or')}. Name it in full."
                )
            places = join([str(i + 1) for i in found])
            sites = " If the row above names their sites, give --by site." if self.heading_above(found[0]) else ""
            raise InputError(f"Columns {places} are each named {name!r}, and they differ. Rename all but one.{sites}")
        return found[0]

    def split(self, names: str | Sequence[str]) -> list[str]:
        """The names in "a,b" or a list of such. A column's own name is never split."""
        whole = [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
        return [part for name in whole for part in ([name] if self.matches(name) else parts_of(name))]

    def column(self, position: int) -> Column:
        cells, lines = [row.cells[position] for row in self.rows], [row.line for row in self.rows]
        return Column(self.names[position], cells, lines, self.unit)

    def without(self, lines: Sequence[int], reason: str) -> "Cells":
        """The table without these rows, which are noted."""
        if not lines:
            return self
        self.notes.append(left_out(lines, reason, self.unit))
        gone = set(lines)
        return replace(self, rows=[row for row in self.rows if row.line not in gone])


def fold(name: object) -> str:
    """A name, whatever its letter case, spacing and invisible characters."""
    text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", str(name)))
    return " ".join(text.casefold().split())


def label_key(label: object) -> str:
    """A folded label, less the stop at its end: Daphnia sp. is Daphnia sp."""
    return re.sub(r"(?<=[^\W\d])[.,;]$", "", fold(label))


def without_units(name: object) -> str:
    """A folded name, less the brackets at its end: algae for Algae (cells/ml)."""
    return re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", fold(name))


def words_of(name: str) -> set[str]:
    """The words in a name such as log_prey, logPrey or Sample date."""
    return set(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", name))))


def parts_of(names: str) -> list[str]:
    """The names between commas."""
    return [part.strip() for part in names.split(",") if part.strip()] or [names]


def left_out(lines: Sequence[int], reason: str, unit: str = "line") -> str:
    """The note for dropped rows, with runs of lines as ranges."""
    lines = sorted(set(lines))
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in runs[:12]]
    places = join([*shown, "others"] if len(runs) > 12 else shown)
    return f"Left out {counted(len(lines), 'row')} ({reason}): {unit}{'s' * (len(lines) > 1)} {places}."
