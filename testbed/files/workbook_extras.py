"""What python-calamine does not tell about a workbook, and would be misread without."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.table import DAY_ZERO, Unsaved

Place = tuple[int, int]
"""A cell's row and column, counted from 0."""
Range = tuple[Place, Place]
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*date-value=["']1904""")
_FROM_1904_IN_XLS = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
"""The record Date1904 when set, and the start of the record that follows it."""
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class OdsSheet(NamedTuple):
    """An ods sheet's cells that are merged over several rows, and those that hold an error or an unsaved formula."""

    merged: list[Range]
    faulty: dict[Place, str]


class Extras:
    """A workbook's XML. An xls file has none."""

    def __init__(self, raw: bytes, path: Path) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        parts = self._archive.infolist() if self._archive else []
        limits.check_bytes(path, sum(part.file_size for part in parts))
        self._names = {part.filename.casefold(): part.filename for part in parts}
        self._workbook, content = self._read("xl/workbook.xml"), self._read("content.xml")
        from_1904 = _FROM_1904.search(self._workbook or content) or _FROM_1904_IN_XLS in raw
        self.day_zero = date(1904, 1, 1) if from_1904 else DAY_ZERO
        """The day from which dates count when they are left as plain numbers. Old Macs began in 1904."""
        self.is_ods = bool(content)
        self.ods_sheets = dict(_ods_sheets(content)) if content else {}

    def faulty_cells(self, title: str) -> dict[Place, str]:
        """The cells that calamine would give as empty or 0: formulas that were never calculated, and errors in ods.

        Programs that cannot calculate save no value, or save 0 and ask for a calculation on loading. A sheet with a
        far-off cell is refused on the way.
        """
        if self.is_ods:
            return self.ods_sheets[title].faulty
        if not self._workbook:
            return {}
        placeholders = ("", "0") if _NOT_CALCULATED.search(self._workbook) else ("",)
        formulas, ends = dict[Place, str](), {}
        for (top, left), cell in _xlsx_cells(self._sheet(title)):
            ends[top] = left
            parts = {_tag(part): part.text or "" for part in cell}
            is_text = cell.get("t") in ("str", "inlineStr") and len(parts) > 1
            if "f" in parts and parts.get("v", "") in placeholders and not is_text:
                formulas[top, left] = Unsaved(f"={parts['f']}")
        check_extent(title, ends.items())
        return formulas

    def _sheet(self, title: str) -> bytes:
        sheet = next(each for each in fromstring(self._workbook).iterfind(".//{*}sheet") if each.get("name") == title)
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        targets = {
            each.get("Id"): each.get("Target", "") for each in fromstring(self._read("xl/_rels/workbook.xml.rels"))
        }
        return self._read(posixpath.join("/xl", targets[key]).lstrip("/"))

    def _read(self, name: str) -> bytes:
        found = self._names.get(name.casefold())
        return self._archive.read(found) if self._archive and found else b""


def check_extent(title: str, row_ends: Iterable[Place]) -> None:
    """Refuse a sheet whose values span too many cells, since calamine holds them all, empty or not."""
    places = sorted(row_ends)
    if not places:
        return
    lowest, widest = places[-1], max(places, key=lambda place: place[1])
    if (lowest[0] + 1) * (widest[1] + 1) > limits.MAX_CELLS:
        usual_width = sorted(left for _, left in places)[(len(places) - 1) // 2] + 1
        top, left = lowest if (lowest[0] + 1) / len(places) > (widest[1] + 1) / usual_width else widest
        raise InputError(
            f"The sheet {title!r} reaches to the cell {_letters(left)}{top + 1}, and so spans more than the limit of "
            f"{limits.MAX_CELLS:,} cells. Clear that cell if it is a stray, or save only the columns needed."
        )


def _xlsx_cells(sheet: bytes) -> Iterator[tuple[Place, Element]]:
    """The cells that hold something. A row or cell that states no place follows the one before."""
    top = -1
    for _, row in iterparse(io.BytesIO(sheet)):
        if row.tag.endswith("}row"):
            top, left = int(row.get("r", top + 2)) - 1, -1
            for cell in row:
                left = _column(cell.attrib["r"].rstrip("0123456789")) if "r" in cell.attrib else left + 1
                if len(cell):
                    yield (top, left), cell
            row.clear()


def _ods_sheets(content: bytes) -> Iterator[tuple[str, OdsSheet]]:
    """Each sheet by its title. One with a far-off cell is refused, since calamine loads them all on opening."""
    top, ends, sheet = 0, {}, OdsSheet([], {})
    for _, element in iterparse(io.BytesIO(content)):
        if element.tag == f"{_ODS}table-row":
            left, repeats = 0, int(element.get(f"{_ODS}number-rows-repeated", 1))
            for cell in element:
                if (height := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                    sheet.merged.append(((top, left), (top + height - 1, left)))
                kinds = [value for name, value in cell.items() if name.endswith("}value-type")]
                if "error" in kinds:
                    sheet.faulty[top, left] = "".join(cell.itertext()).strip()
                elif (formula := cell.get(f"{_ODS}formula")) and not kinds and not len(cell):
                    sheet.faulty[top, left] = Unsaved(formula.removeprefix("of:"))
                left += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if kinds:
                    ends[top + repeats - 1] = left - 1
            top += repeats
            element.clear()
        elif element.tag == f"{_ODS}table":
            title = element.get(f"{_ODS}name", "")
            check_extent(title, ends.items())
            yield title, sheet
            top, ends, sheet = 0, {}, OdsSheet([], {})


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    """0 for A, and 26 for AA."""
    return 26 * (_column(letters[:-1]) + 1) + ascii_uppercase.index(letters[-1].upper()) if letters else -1


def _letters(column: int) -> str:
    return _letters(column // 26 - 1) + ascii_uppercase[column % 26] if column >= 0 else ""
