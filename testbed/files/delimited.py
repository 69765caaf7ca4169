"""Splitting text into cells."""

import csv
import re
from collections.abc import Collection, Iterator

from testbed.errors import InputError
from testbed.files.header import SEARCHED, find_header, holds_data, under_header
from testbed.files.limits import check_rows
from testbed.files.numerals import is_number
from testbed.files.table import Cells, Row

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|[,;\t])#*|//|%\s)")
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|([^ \t]+)')
_WORD_WITH_UNITS = re.compile(r'"((?:[^"\\]|\\.)*)"|([^\W\d][^ \t(\[]* ?[(\[][^)\]]*[)\]](?![^ \t])|[^ \t]+)')
_PADDING = " \t\n\xa0\u2009\u202f\u200b\ufeff"


def split_text(text: str, wanted: Collection[str], notes: list[str]) -> Cells:
    """The table in a text, with the separator that best brings out the ``wanted`` column names."""
    check_rows(text.count("\n") - 1)
    lines = text.rstrip("\n").split("\n")
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\W*', lines[0], re.I):
        separator, lines[0] = stated[1], ""
    else:
        separator = max(_SEPARATORS, key=lambda each: _fit(lines[:SEARCHED], each, wanted))
        if separator != ",":
            notes.append(f"The columns are separated by {_SEPARATORS[separator]}.")
    return under_header(list(_rows(lines, separator)), wanted, notes, separator, lines[-1].startswith('"'))


def _fit(lines: list[str], separator: str, wanted: Collection[str]) -> tuple[bool, bool, int, int, int]:
    rows: list[Row] = []
    try:
        for row in _rows(lines, separator):
            rows.append(row)
    except InputError:
        pass  # the rows so far decide; if this separator wins, the full pass reports the line
    if not rows:
        return False, False, 0, 0, 0
    position, hits = find_header(rows, wanted)
    width, data = len(rows[position].cells), [row for row in rows[position + 1 :] if holds_data(row)]
    return (
        width > 1 and (bool(data) or hits > 1),
        bool(data),
        hits,
        sum(len(row.cells) - width in (0, 1) for row in data) * (not hits),
        sum(len(row.cells) == width > 1 for row in rows) * (not data),
    )


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    position = 0
    while position < len(lines):
        line, start = lines[position], position + 1
        position += 1
        if mark := _COMMENT.match(line):
            yield Row(start, _cells(line[mark.end() :], separator, start), comment=True)
            continue
        if line.count('"') % 2 and re.search(f'(^|[{separator}]) *"', line):  # a quoted cell with line breaks
            end = next((i for i in range(position, min(position + 20, len(lines))) if lines[i].count('"') % 2), None)
            if end is None or re.search(f'(^|[{separator}])"[^{separator}"]', lines[end]):
                raise InputError(f"Line {start} opens a quotation mark that is never closed. Close or remove it.")
            line, position = "\n".join(lines[start - 1 : end + 1]), end + 1
        yield Row(start, _cells(line, separator, start))


def _cells(line: str, separator: str, number: int) -> list[str]:
    if separator == " ":
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if ("(" in line or "[" in line) and not any(map(is_number, cells)):
            cells = [quoted or bare for quoted, bare in _WORD_WITH_UNITS.findall(line)]
    elif '"' not in line:
        cells = line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(
                f"Line {number} cannot be split into columns: {error}. Check its quotation marks."
            ) from None
    return [cell.strip(_PADDING) for cell in cells]
