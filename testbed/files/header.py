"""Finding the row of column names among titles and comments."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.numerals import is_number
from testbed.files.table import Cells, Row, fold, left_out, without_units
from testbed.files.time_column import TIME_NAMES
from testbed.files.times import is_time
from testbed.words import counted

SEARCHED = 300
REMARK = re.compile(
    r"\b((grand |sub-?)?totals?|sum|means?|average|avg|median|s\.?[de]|sem|cv|st(an)?d?(ard)?\W*(dev|err)\w*|var(iance)?"
    r"|min(imum)?|max(imum)?|sources?|notes?)\b",
    re.I,
)
"""How the rows that people put under a table begin."""
_FIGURE = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,:/'eETZ+-]*|(\d+\W)?[A-Za-z]{3,9}\W+\d[\d ,]*")
_YEAR_HEADING = re.compile(r"(?:x|y|yr|year)?[_. ]?(1[5-9]\d\d|2[01]\d\d)(?:\.0| \[.*\])?", re.I)
_DECIMAL_YEAR = re.compile(r"(19|20)\d\d\.\d+")
_FEWEST_ACROSS = 4


def holds_data(row: Row) -> bool:
    """Whether a row looks like observations rather than names."""
    filled = [cell for cell in row.cells if cell != ""]
    figures = sum(not isinstance(cell, str) or bool(_FIGURE.fullmatch(cell)) for cell in filled)
    return not row.comment and len(filled) > 1 and figures >= min(2, len(filled) / 3)


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[int, int]:
    """The header's position, and how many of the ``wanted`` (folded) names it has."""
    best, best_key, in_data = 0, (0, False, 0), False
    for position, (row, hits) in enumerate(zip(rows, _names_held(rows[:SEARCHED], wanted), strict=False)):
        data = holds_data(row)
        in_data |= data
        if (data and hits < 2) or (in_data and hits <= best_key[0]):
            continue
        width = sum(cell != "" for cell in row.cells)
        key = (hits if width > 1 else 0, not row.comment, 0 if hits else width)
        if key > best_key or (key == best_key and hits):
            best, best_key = position, key
    if best_key[0] < 2 and (across := _header_of_times(rows[:SEARCHED])) is not None:
        return across, 2
    return best, best_key[0]


def times_across(names: Sequence[Any]) -> dict[int, str]:
    """The time that each column stands for, if several are named by years or dates, or by numbers after a time's name."""
    texts = dict(enumerate(str(name) for name in names))
    if texts and without_units(texts[0]) in TIME_NAMES:
        times = {i: text for i, text in texts.items() if is_time(text)}
    else:
        times = {i: found[1] for i, text in texts.items() if (found := _YEAR_HEADING.fullmatch(text))}
        steps = [abs(int(after) - int(year)) for year, after in pairwise(times.values())]
        if len(times) < _FEWEST_ACROSS or not 0 < median(steps) <= 10:
            times = {i: text for i, text in texts.items() if not is_number(text) and is_time(text)}
            times = times or {i: text for i, text in texts.items() if _DECIMAL_YEAR.fullmatch(text)}
    return times if len(set(times.values())) >= _FEWEST_ACROSS else {}


def _header_of_times(rows: Sequence[Row]) -> int | None:
    """The first row that names times, unless a row above it is as wide, and so is the header."""
    widest = 0
    for position, row in enumerate(rows):
        width = sum(cell != "" for cell in row.cells)
        if width > widest and not row.comment and times_across(row.cells):
            return position
        widest = max(widest, 0 if row.comment else width)
    return None


def _names_held(rows: Sequence[Row], wanted: Collection[str]) -> list[int]:
    """How many ``wanted`` names each row has. One that runs down a column is a long table's label, and no heading."""
    held = [
        {
            (i, name)
            for i, cell in enumerate(row.cells)
            if cell != ""
            for name in (fold(cell), without_units(cell))
            if name in wanted
        }
        for row in rows
    ]
    different_rows = {tuple(map(str, row.cells)): own for row, own in zip(rows, held, strict=True)}
    uses = Counter(place for own in different_rows.values() for place in own)
    return [len({name for i, name in own if uses[i, name] < 3 or len(own) > 2}) for own in held]


def under_header(
    rows: list[Row], wanted: Collection[str], notes: list[str], separator: str | None = None, quoted: bool = False
) -> Cells:
    """The table below the header. ``quoted`` says that the rows begin with a quotation mark, as R's row names do."""
    filled = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not filled:
        raise InputError("The table is empty.")
    position, hits = find_header(filled, wanted)
    header, below = filled[position], filled[position + 1 :]
    if not hits and holds_data(header):
        raise InputError(
            f"Line {header.line} holds data, but the table must begin with a row of column names. Add one."
        )
    kept = {row.line for row in filled}
    dropped = {
        "above the column names": [row.line for row in filled[:position]],
        "comments": [row.line for row in below if row.comment],
        "the column names again": [row.line for row in below if not row.comment and row.cells == header.cells],
        "empty": [row.line for row in rows if row.line > header.line and row.line not in kept],
    }
    notes += [left_out(lines, reason) for reason, lines in dropped.items() if lines]
    body = [row for row in below if not row.comment and row.cells != header.cells]
    names = [" ".join(str(cell).split()) for cell in header.cells]
    if separator and _has_row_names(body, len(names), quoted):
        names.insert(0, "")
        notes.append("The first column has no name, and was taken as R's row names.")
    width = len(names)
    if sum(width - len(row.cells) for row in body) > limits.MAX_CELLS:
        raise InputError(f"Line {header.line} has {width:,} fields, far more than the rows below. Delete the surplus.")
    _check_widths([row for row in body if len(row.cells) != width], width, separator, notes)
    body = [row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width]) for row in body]
    above = filled[position - 1].cells if position else []
    return Cells([name or f"column {i + 1}" for i, name in enumerate(names)], body, notes, separator, above=above)


def _has_row_names(body: list[Row], width: int, quoted: bool) -> bool:
    if not body or any(len(row.cells) != width + 1 for row in body) or all(row.cells[-1] == "" for row in body):
        return False
    first = [row.cells[0] for row in body]
    if len(set(first)) < len(first):
        return False
    if all(cell.isdecimal() and len(cell) < 9 for cell in first):
        return quoted or (int(first[0]) < 1000 and all(int(a) < int(b) for a, b in pairwise(first)))
    return quoted or all(cell[:1].isalpha() for cell in first)


def _check_widths(odd: list[Row], width: int, separator: str | None, notes: list[str]) -> None:
    """Where a value may itself hold the separator, a row of another width may have slipped sideways."""
    odd = [row for row in odd if holds_data(row) and not REMARK.match(str(row.cells[0]))]
    long = [row for row in odd if any(cell != "" for cell in row.cells[width:])]
    for row in odd if separator == " " else long if separator == "," else ():
        fix = "Write NA for a missing value, and put" if separator == " " else "Name every column, and put"
        raise InputError(
            f"Line {row.line} has {len(row.cells)} fields under {width} column names. "
            f"{fix} quotation marks around anything with a {'space' if separator == ' ' else 'comma'} in it."
        )
    if long and separator:
        notes.append(
            f"Ignored the fields past the last column name in {counted(len(long), 'row')}, from line {long[0].line}."
        )
    if short := [row for row in odd if separator and len(row.cells) < width]:
        notes.append(
            f"Took the fields lacking at the end of {counted(len(short), 'row')}, from line {short[0].line}, as "
            "missing."
        )
