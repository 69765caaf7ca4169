"""Reading the time, from one column or from a year and its parts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.files.coded_times import decoded, with_centuries
from testbed.files.dates import read_dates, spelling
from testbed.files.numerals import is_number, number, read_numbers
from testbed.files.options import FileOptions
from testbed.files.table import Cells, Column
from testbed.files.time_parts import SEASONS, dates_from_parts, part_named, whole_numbers

_WINTER = re.compile(r"(\d{4}|\d\d)[-/\u2013](\d\d|\d{4})")
_SHORT_YEAR = re.compile(r"['\u2019](\d\d)")
_PART = rf"(?P<part>{'|'.join(SEASONS)}|q[1-4]|[wm]\d\d?)"
_YEAR_AND_PART = [re.compile(rf"(?P<year>\d{{4}})[\W_]*{_PART}"), re.compile(rf"{_PART}[\W_]+(?P<year>\d{{4}})")]
_PART_LETTERS = {"q": "quarter", "w": "week", "m": "month"}


def is_time(cell: Any) -> bool:
    """Whether a cell is a number or a date."""
    if is_number(cell) or spelling(cell) is not None:
        return True
    return bool(_year_and_part(cell) or _WINTER.fullmatch(str(cell)) or _SHORT_YEAR.fullmatch(str(cell)))


def read_times(table: Cells, positions: Sequence[int], options: FileOptions) -> NDArray[Any]:
    """The numbers, or ``datetime64`` dates, in these columns."""
    column, *parts = (table.column(i) for i in positions)
    notes = table.notes
    if parts:
        return dates_from_parts(_years(column, notes), parts, notes)
    if all(_is_winter(cell) for cell in column.cells):
        notes.append(f"Seasons such as {column.cells[0]} were read as their first year.")
        return np.array(_years(column, notes), dtype=float)
    if all(_SHORT_YEAR.fullmatch(str(cell)) for cell in column.cells):
        return np.array(_years(column, notes), dtype=float)
    if all(_year_and_part(cell) for cell in column.cells):
        return _from_one_cell(column, notes)
    sample = column.cells[:: max(1, len(column.cells) // 50)]
    if sum(not is_number(cell) and is_time(cell) for cell in sample) > len(sample) / 2 or _month_dot_year(column):
        return read_dates(column, options.get("dates"), notes)
    for row, cell in enumerate(column.cells):
        if not is_number(cell):
            raise column.error(
                row, "is not a year or other number, nor in a column of dates like 2024-03-31. Correct it."
            )
    values = read_numbers([column], {"decimal": options.get("decimal")}, table.separator, notes)[0]
    for row in np.flatnonzero(np.abs(values) > 1e19).tolist():
        raise column.error(row, "is too large for a time. Correct it.")
    return decoded(column, values, table.day_zero, notes)


def _is_winter(cell: Any) -> bool:
    """Such as 1990/91."""
    found = _WINTER.fullmatch(str(cell))
    return found is not None and f"{int(found[1]) + 1:02}".endswith(found[2])


def _years(column: Column, notes: list[str]) -> list[int]:
    """Years of four digits or two. Of 1990/91, the first."""
    cells = [re.split(r"\D", cell)[0] if _is_winter(cell) else cell for cell in column.cells]
    cells = [cell[1:] if _SHORT_YEAR.fullmatch(str(cell)) else cell for cell in cells]
    values = [number(cell, "point") for cell in cells]
    if all(value is not None and 0 <= value < 100 for value in values) and not part_named(column.name):
        short = whole_numbers(column._replace(cells=cells), "year", 0, 99)
        return with_centuries(column.name, short, notes).astype(int).tolist()
    return whole_numbers(column._replace(cells=cells), "year", 1000, 9998)


def _year_and_part(cell: Any) -> re.Match[str] | None:
    """Such as 2024 Q1, 2024-W05 or Spring 2024."""
    return next(filter(None, (pattern.fullmatch(str(cell).casefold()) for pattern in _YEAR_AND_PART)), None)


def _from_one_cell(column: Column, notes: list[str]) -> NDArray[np.datetime64]:
    found = [each for cell in column.cells if (each := _year_and_part(cell))]
    name = "season" if found[0]["part"] in SEASONS else _PART_LETTERS[found[0]["part"][0]]
    parts = column._replace(name=name, cells=[each["part"] for each in found])
    years = whole_numbers(column._replace(cells=[each["year"] for each in found]), "year", 1000, 9998)
    return dates_from_parts(years, [parts], notes)


def _month_dot_year(column: Column) -> bool:
    cells = column.cells
    return all(isinstance(cell, str) and re.fullmatch(r"(0?[1-9]|1[0-2])\.(1[89]|20)\d\d", cell) for cell in cells)
