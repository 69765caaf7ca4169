"""What python-calamine does not tell about a workbook, and would be misread without."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

from testbed.files.limits import check_bytes
from testbed.files.table import DAY_ZERO, Row

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of a first and a last cell, counted from 0."""
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*date-value=["']1904""")
_FROM_1904_IN_XLS = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
"""The record Date1904 when set, and the start of the record that follows it."""


def check_unpacked_size(raw: bytes, path: Path) -> None:
    """Refuse a zipped workbook that is too large once unpacked."""
    if raw.startswith(b"PK"):
        check_bytes(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()))


def day_zero(raw: bytes) -> date:
    """The day from which dates count when they are left as plain numbers. Old Macs began in 1904."""
    from_1904 = any(map(_FROM_1904.search, _parts(raw, r"workbook\.xml$|^content\.xml$")))
    return date(1904, 1, 1) if from_1904 or _FROM_1904_IN_XLS in raw else DAY_ZERO


def mark_faulty_cells(raw: bytes, title: str, rows: list[Row]) -> None:
    """Put back an xlsx sheet's errors, such as #REF!, and formulas with no saved value, lest they pass for empty."""
    if not any("" in row.cells for row in rows):
        return
    if not any(re.search(rb'[<:]f[ >]| t="e"', part) for part in _parts(raw, r"worksheets/.*\.xml$")):
        return
    import openpyxl

    for saved_values in (True, False):
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=saved_values)[title]
            sheet.reset_dimensions()  # some programs state a wrong size
            for row, written in zip(rows, sheet.iter_rows(values_only=True), strict=False):
                for i, text in enumerate(written[: len(row.cells)]):
                    is_fault = isinstance(text, str) and text.startswith(("#", "=")) and '""' not in text
                    if is_fault and row.cells[i] == "":  # a formula with "" in it may well yield nothing
                        row.cells[i] = text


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
