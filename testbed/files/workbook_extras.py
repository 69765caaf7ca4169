"""What python-calamine does not tell about a workbook, and would be misread without."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

from testbed.errors import InputError
from testbed.files.limits import check_bytes
from testbed.files.table import DAY_ZERO, Row

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of a first and a last cell, counted from 0."""
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FAR_CELL = re.compile(rb'<c r="([A-Z]{3}\d{6,})"[^>]*(?<!/)>(?!</c>)')
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*date-value=["']1904""")
_FROM_1904_IN_XLS = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
"""The record Date1904 when set, and the start of the record that follows it."""


def check_unpacked_size(raw: bytes, path: Path) -> None:
    """Refuse a zipped workbook that is too large once unpacked."""
    if raw.startswith(b"PK"):
        check_bytes(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()))
    for sheet in _parts(raw, r"worksheets/.*\.xml$"):  # calamine holds every cell up to the farthest, empty or not
        if far := _FAR_CELL.search(sheet):
            raise InputError(f"{path} has a stray value in the cell {far[1].decode()}. Clear it, or save as CSV.")


def day_zero(raw: bytes) -> date:
    """The day from which dates count when they are left as plain numbers. Old Macs began in 1904."""
    from_1904 = any(map(_FROM_1904.search, _parts(raw, r"workbook\.xml$|^content\.xml$")))
    return date(1904, 1, 1) if from_1904 or _FROM_1904_IN_XLS in raw else DAY_ZERO


def mark_faulty_cells(raw: bytes, title: str, rows: list[Row]) -> None:
    """Put back an xlsx sheet's errors, such as #REF!, and formulas with no saved value, lest they pass for empty."""
    if not any(re.search(rb'[<:]f[ >]| t="e"', part) for part in _parts(raw, r"worksheets/.*\.xml$")):
        return
    import openpyxl

    for saved_values in (True, False):
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=saved_values)[title]
            sheet.reset_dimensions()  # some programs state a wrong size
            for top, written in enumerate(sheet.iter_rows(values_only=True)):
                for left, text in enumerate(written):
                    if isinstance(text, str) and text.startswith(("#", "=")) and '""' not in text:  # it may yield ""
                        _put_if_empty(rows, top, left, text)


def _put_if_empty(rows: list[Row], top: int, left: int, text: str) -> None:
    """The table grows to take a row below its last."""
    width = len(rows[0].cells) if rows else 0
    rows += [Row(line + 1, [""] * width) for line in range(len(rows), top + 1)]
    if left < width and rows[top].cells[left] == "":
        rows[top].cells[left] = text


def merged_in_ods(raw: bytes, title: str) -> list[Range]:
    """The cells of an ods sheet that are merged over several rows."""
    ranges = []
    for part in _parts(raw, r"^content\.xml$"):
        if b"number-rows-spanned" not in part:
            continue
        sheets = {each.get(f"{_ODS}name"): each for each in ElementTree.fromstring(part).iter(f"{_ODS}table")}
        top = 0
        for row in sheets[title].iter(f"{_ODS}table-row"):
            left = 0
            for cell in row:
                if (height := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                    ranges.append(((top, left), (top + height - 1, left)))
                left += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            top += int(row.get(f"{_ODS}number-rows-repeated", 1))
    return ranges


def _parts(raw: bytes, pattern: str) -> Iterator[bytes]:
    """The files in a zipped workbook whose names match."""
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        yield from (archive.read(name) for name in archive.namelist() if re.search(pattern, name))
