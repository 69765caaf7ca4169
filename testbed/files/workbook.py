"""Reading the sheets of a workbook: xlsx, xlsm, xlsb, xls or ods."""

import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.files import workbook_extras
from testbed.files.header import SEARCHED, find_header, holds_data, under_header
from testbed.files.limits import check_rows
from testbed.files.numerals import Merged
from testbed.files.table import Cells, Row, fold, parts_of, without_units
from testbed.words import join


def is_workbook(raw: bytes) -> bool:
    """Whether a file begins as a zip archive or an old Office file does."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Workbook:
    """A workbook's sheets as tables. Formulas give their saved values."""

    def __init__(self, raw: bytes, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self._raw, self._path = raw, path
        with self._reading():
            workbook_extras.check_unpacked_size(raw, path)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        self.titles = [each.name for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]

    def titles_named(self, sheet: str | int | Sequence[str | int]) -> dict[str, str | None]:
        """The title for each name or number in "a,b" or a list, or None where there is no such sheet."""
        known = {str(number): title for number, title in enumerate(self.titles, 1)}
        known |= {fold(title): title for title in self.titles}
        names = [str(name) for name in (sheet if isinstance(sheet, list | tuple) else [sheet])]
        parts = [part for name in names for part in ([name] if fold(name) in known else parts_of(name))]
        return {part: known.get(fold(part)) for part in parts}

    def titles_holding(self, needed: Collection[str], wanted: Collection[str]) -> list[str]:
        """The sheet with the ``needed`` species and covariates, or the several that have them between them.

        ``wanted`` adds the other names that a header may have.
        """
        if len(self.titles) == 1:
            return self.titles
        fits, held = {}, {}
        for title in self.titles:
            rows = self._rows(title, SEARCHED)
            texts = {title, *(cell for row in rows for cell in row.cells if isinstance(cell, str))}
            names = {name for text in texts for name in (fold(text), without_units(text))}
            has_data = any(map(holds_data, rows))
            held[title] = names.intersection(needed) if has_data else set()
            fits[title] = (has_data, find_header(rows, wanted)[1])
        chosen: list[str] = []
        lacking = set().union(*held.values())
        while lacking or not chosen:
            scores = {title: (len(held[title] & lacking), *fits[title]) for title in self.titles}
            first, *tied = (title for title, score in scores.items() if score == max(scores.values()))
            if rivals := [title for title in tied if not lacking or held[title] & held[first] & lacking]:
                titles = join([repr(title) for title in (first, *rivals)], "or")
                raise InputError(f"The data could be on the sheet {titles}. Choose with --sheet.")
            chosen.append(first)
            lacking -= held[first]
        return chosen

    def table(self, title: str, wanted: Collection[str], notes: list[str]) -> Cells:
        """The table on a sheet, under the header that best has the ``wanted`` names."""
        rows = self._rows(title)
        with self._reading():
            workbook_extras.mark_faulty_cells(self._raw, title, rows)
            merged = self._book.get_sheet_by_name(title).merged_cell_ranges
            _fill_down(rows, workbook_extras.merged_in_ods(self._raw, title) if merged is None else merged, notes)
            day_zero = workbook_extras.day_zero(self._raw)
        return replace(under_header(rows, wanted, notes), day_zero=day_zero)

    def unknown_sheet(self, name: str) -> InputError:
        """The error for a name that no sheet has."""
        return InputError(unknown_name("sheet", name, self.titles))

    def _rows(self, title: str, most: int | None = None) -> list[Row]:
        with self._reading():
            sheet = self._book.get_sheet_by_name(title)
            check_rows(sheet.height - 1)
            values = sheet.to_python(skip_empty_area=False, nrows=most)
        return [
            Row(line, [_plain(cell) for cell in cells], str(cells[0]).startswith("# "))
            for line, cells in enumerate(values, 1)
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # the libraries pass on whatever their zip and XML parsers raise
            raise InputError(
                f"{self._path} is not a readable workbook ({error}). Save it again as xlsx or CSV, with no password."
            ) from None


def _plain(cell: Any) -> Any:
    """A workbook holds 1970 as 1970.0, which would make a poor name or label."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return cell.strip() if isinstance(cell, str) else cell


def _fill_down(rows: list[Row], ranges: Sequence[workbook_extras.Range], notes: list[str]) -> None:
    """Give a merged cell's value to each of its rows. Across columns it is a title, and stays in the first."""
    filled = 0
    for (top, left), (bottom, _) in ranges:
        if top >= len(rows) or left >= len(rows[top].cells) or (value := rows[top].cells[left]) == "":
            continue
        for row in rows[top + 1 : bottom + 1]:
            row.cells[left] = Merged(value) if type(value) in (int, float) else value
            filled += 1
    if filled:
        notes.append("Merged cells were read as holding for each of their rows.")
