"""Reading cells as numbers, whichever the decimal mark."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.files.options import FileOptions
from testbed.files.table import Column
from testbed.numerics import Floats
from testbed.words import counted

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "nat",
        "null",
        "none",
        "missing",
        ".",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "?",
    }
)
_SPACES = " \xa0\u2009\u202f'\u2019"
_TO_ASCII = {0x2212: ord("-")} | {0xFEE0 + code: code for code in range(ord("+"), ord("9") + 1)}
"""The typographer's minus, and the full-width digits and marks of East Asian keyboards."""
_SPELLINGS = {
    mark: (
        re.compile(
            rf"[-+]?(?=[{point}]?\d)(\d*|[1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+)([{point}]\d*)?([eE][-+]?\d+)?"
        ),
        str.maketrans(point, ".", group + _SPACES),
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}


class Derived(float):
    """A number that stands for an event or a date. The file did not spell it, so it is no code for missing."""


class Merged(float):
    """A number that a workbook's merged cell lends to the rows below its first."""


def number(cell: Any, mark: str) -> float | None:
    """A cell's value with the decimal ``mark`` point or comma, or None if it is no number so spelt."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None
    pattern, plain = _SPELLINGS[mark]
    text = cell if cell.isascii() else cell.translate(_TO_ASCII)
    return float(text.translate(plain)) if pattern.fullmatch(text) else None


def is_number(cell: Any) -> bool:
    """Whether a cell is a number with either mark."""
    return number(cell, "point") is not None or number(cell, "comma") is not None


def is_missing(cell: Any) -> bool:
    """Whether a cell is a usual spelling of missing."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def missing_codes(options: FileOptions) -> list[str]:
    """The user's own codes for missing."""
    return _listed(options.get("missing"))


def kept_values(options: FileOptions) -> list[float]:
    """The values that the user says are real, though they look like codes."""
    values = []
    for text in _listed(options.get("keep")):
        if (value := number(text.replace(",", "."), "point")) is None:
            raise InputError(f"--keep takes a number that is real though it looks like a code, not {text!r}.")
        values.append(value)
    return values


def _listed(codes: str | float | Sequence[str | float] | None) -> list[str]:
    listed = [] if codes is None else [codes] if isinstance(codes, str | int | float) else codes
    return [str(code).strip().casefold() for code in listed]


def read_numbers(
    columns: Sequence[Column], options: FileOptions, separator: str | None, notes: list[str]
) -> list[Floats]:
    """The columns' values, with NaN for missing. A column that leaves its decimal mark open follows the others."""
    columns = [_blanked(column, missing_codes(options), notes) for column in columns]
    readings = [{mark: _values(column, mark) for mark in _SPELLINGS} for column in columns]
    shown = [_mark_shown(column, reading, options) for column, reading in zip(columns, readings, strict=True)]
    in_file, values = set(shown) - {None}, []
    for column, reading, mark in zip(columns, readings, shown, strict=True):
        if mark is None:
            mark = next(iter(in_file)) if len(in_file) == 1 else None
            mark = _settle(column, reading, mark, separator, notes)
        if mark == "comma" and not options.get("decimal"):
            notes.append(f"{column.name} was read with a decimal comma.")
        elif mark == "point" and any(isinstance(cell, str) and "," in cell for cell in column.cells):
            notes.append(f"Commas in {column.name} were read as thousands separators.")
        for row in np.flatnonzero(np.isinf(reading[mark])):
            raise column.error(int(row), "is not finite. Correct or clear it.")
        values.append(reading[mark])
    return values


def refuse_text(column: Column, options: FileOptions) -> None:
    """Stop at a cell that is neither a number nor missing."""
    for row, cell in enumerate(_blanked(column, missing_codes(options), []).cells):
        if cell != "" and not is_number(cell):
            raise _not_a_number(column, row)


def _not_a_number(column: Column, row: int) -> InputError:
    cell = str(column.cells[row])
    if re.match(r"<|b\.?d\.?l?\.?$|tr(ace)?\.?$", cell, re.I):  # the gaps would all be at the lowest values
        return column.error(
            row, "is below detection, not missing. Write a number in its place, such as half the limit."
        )
    if re.search(r"\d", cell) and not cell.startswith("#"):
        return column.error(
            row, f"is not a number. Write the number alone, or give --missing {cell!r} if there is none."
        )
    return column.error(row, f"is not a number. Correct it, or give --missing {cell!r} if it means not counted.")


def _blanked(column: Column, codes: list[str], notes: list[str]) -> Column:
    values = {number(code, "point") if is_number(code) and "," not in code else number(code, "comma") for code in codes}
    values.discard(None)

    def coded(cell: Any) -> bool:
        if isinstance(cell, Derived):
            return False
        text = str(cell).casefold()
        return text in codes or (bool(values) and number(text.replace(",", "."), "point") in values)

    cells = ["" if is_missing(cell) or (codes and coded(cell)) else cell for cell in column.cells]
    spelt = [str(old) for old, new in zip(column.cells, cells, strict=True) if new == "" and old != ""]
    if spelt:
        spellings = ", ".join(sorted(set(spelt)))
        notes.append(f"{counted(len(spelt), 'value')} of {column.name} read as missing: {spellings}.")
    return column._replace(cells=cells)


def _values(column: Column, mark: str) -> Floats:
    return np.array([math.nan if (value := number(cell, mark)) is None else value for cell in column.cells])


def _mark_shown(column: Column, reading: dict[str, Floats], options: FileOptions) -> str | None:
    """The mark that the user gave, or the only one that fits every cell."""
    filled = np.array([cell != "" for cell in column.cells])
    unread = {mark: filled & np.isnan(values) for mark, values in reading.items()}
    for row in np.flatnonzero(unread["point"] & unread["comma"]):
        raise _not_a_number(column, int(row))
    stated: str | None = options.get("decimal")
    mark = stated or min(unread, key=lambda each: unread[each].sum())
    for row in np.flatnonzero(unread[mark]):
        source = "--decimal says" if stated else "the rest of the column has"
        raise column.error(int(row), f"does not fit the decimal {mark} that {source}. Correct it.")
    return mark if stated or unread["point"].any() or unread["comma"].any() else None


def _settle(
    column: Column, reading: dict[str, Floats], mark: str | None, separator: str | None, notes: list[str]
) -> str:
    """The mark for a column that both fit."""
    differ = np.flatnonzero(~np.isnan(reading["point"]) & (reading["point"] != reading["comma"]))
    if not len(differ):
        return "point"
    commas = [row for row in differ if "," in column.cells[row]]
    if mark is None and (commas or separator != ","):
        row = int((commas or differ)[0])
        raise column.error(
            row,
            f"could be {reading['point'][row]:g} or {reading['comma'][row]:g}. "
            "Give --decimal point for the first, or --decimal comma for the second.",
        )
    if mark != "comma" and not commas:
        notes.append(f"{column.name} was read with a decimal point. Give --decimal comma if its points mark thousands.")
    return mark or "point"
