"""Reading the sheets of a workbook: xlsx, xlsm, xlsb, xls or ods."""

import io
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.files.header import SEARCHED, find_header, holds_data, under_header
from testbed.files.numerals import Merged
from testbed.files.table import Cells, Row, fold, parts_of, without_units
from testbed.files.workbook_extras import Extras, Range, check_extent
from testbed.words import join


def is_workbook(raw: bytes) -> bool:
    """Whether a file begins as a zip archive or an old Office file does."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Workbook:
    """A workbook's sheets as tables. Formulas give their saved values."""

    def __init__(self, raw: bytes, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._path = path
        with self._reading():
            self._extras = Extras(raw, path)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self.titles = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        self.hidden = [each.name for each in sheets if each.name not in self.titles]
        """The sheets that are read only by name."""

    def titles_named(self, sheet: str | int | Sequence[str | int]) -> dict[str, str | None]:
        """The title for each name or number in "a,b" or a list, or None where there is no such sheet."""
        known = {str(number): title for number, title in enumerate(self.titles, 1)}
        known |= {fold(title): title for title in (*self.hidden, *self.titles)}
        names = [str(name) for name in (sheet if isinstance(sheet, list | tuple) else [sheet])]
        parts = [part for name in names for part in ([name] if fold(name) in known else parts_of(name))]
        return {part: known.get(fold(part)) for part in parts}

    def titles_holding(self, needed: Collection[str], wanted: Collection[str]) -> list[str]:
        """The sheet with the ``needed`` species and covariates, or the several that have them between them.

        ``wanted`` adds the other names that a header may have.
        """
        if not self.titles:
            raise InputError(f"{self._path} has no visible sheet of cells. Name a hidden one with --sheet.")
        if len(self.titles) == 1:
            return self.titles
        fits, held = {}, {}
        for title in self.titles:
            rows = self._sheet(title, SEARCHED)[0]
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
        rows, merged = self._sheet(title)
        _fill_down(rows, merged, notes)
        return replace(under_header(rows, wanted, notes), day_zero=self._extras.day_zero)

    def unknown_sheet(self, name: str) -> InputError:
        """The error for a name that no sheet has."""
        return InputError(unknown_name("sheet", name, [*self.titles, *self.hidden]))

    def _sheet(self, title: str, most: int | None = None) -> tuple[list[Row], list[Range]]:
        """The rows that hold something, among the first ``most``, and the merged cells."""
        with self._reading():
            faulty = self._extras.faulty_cells(title)
            sheet = self._book.get_sheet_by_name(title, load_merged_cells=not self._extras.is_ods)
            merged = self._extras.ods_sheets[title].merged if self._extras.is_ods else sheet.merged_cell_ranges
        ends = [place for place in (sheet.end, *faulty) if place]
        check_extent(title, ends)
        width = 1 + max((left for _, left in ends), default=0)
        filled = dict(islice(_filled_rows(sheet, width), most))
        for (top, left), text in faulty.items():
            if most is None or top < most:
                filled.setdefault(top, [""] * width)[left] = text
        return [Row(top + 1, cells, str(cells[0]).startswith("# ")) for top, cells in sorted(filled.items())], merged

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:  # the libraries pass on whatever their zip and XML parsers raise
            if not isinstance(error, Exception) and not _is_panic(error):
                raise
            raise InputError(
                f"{self._path} is not a readable workbook ({error}). Save it again as xlsx or CSV, with no password."
            ) from None


def _is_panic(error: BaseException) -> bool:
    """Whether calamine's Rust code gave up. The class of that error is no Exception, and cannot be imported."""
    return type(error).__name__ == "PanicException"


def _filled_rows(sheet: Any, width: int) -> Iterator[tuple[int, list[Any]]]:
    """Each row that is not empty, with its place. An error such as #REF! is given as its text."""
    from python_calamine import CellError

    if sheet.start is None:
        return
    top, before = -1, [""] * sheet.start[1]
    try:
        for top, cells in enumerate(sheet.iter_rows(preserve_errors=True)):
            if cells.count("") < len(cells):
                cells = before + [cell.value if isinstance(cell, CellError) else _plain(cell) for cell in cells]
                yield top, cells + [""] * (width - len(cells))
    except BaseException as error:
        if not isinstance(error, OverflowError | ValueError) and not _is_panic(error):
            raise
        raise InputError(
            f"Line {top + 2} of the sheet {sheet.name!r} has a number that is formatted as a date or time, but is too "
            "large for one. Clear it, or format it as a number."
        ) from None


def _plain(cell: Any) -> Any:
    """A workbook holds 1970 as 1970.0, which would make a poor name or label."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return cell.strip() if isinstance(cell, str) else cell


def _fill_down(rows: list[Row], ranges: Sequence[Range], notes: list[str]) -> None:
    """Give a merged cell's value to each of its rows. Across columns it is a title, and stays in the first."""
    tops, filled = [row.line - 1 for row in rows], 0
    for (top, left), (bottom, _) in ranges:
        spanned = rows[bisect_left(tops, top) : bisect_right(tops, bottom)]
        if not spanned or spanned[0].line != top + 1 or left >= len(spanned[0].cells):
            continue
        value = spanned[0].cells[left]
        for row in spanned[1:] if value != "" else ():
            row.cells[left] = Merged(value) if type(value) in (int, float) else value
            filled += 1
    if filled:
        notes.append("Merged cells were read as holding for each of their rows.")
