"""Reading a covariate's cells: numbers of either sign, events, or dates."""

from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.files.dates import read_dates, spelling
from testbed.files.numerals import Derived, is_missing, is_number, missing_codes, number
from testbed.files.options import FileOptions
from testbed.files.table import Column

_YES = ("true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí")
_NO = ("false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso")
_EVENTS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def as_numerals(column: Column, options: FileOptions, notes: list[str]) -> Column:
    """The column with numbers in place of events or dates. One that holds only other text is refused."""
    codes = missing_codes(options)
    filled = {row: cell for row, cell in enumerate(column.cells) if not is_missing(cell) and _spelt(cell) not in codes}
    words = {row: cell for row, cell in filled.items() if not is_number(cell)}
    if not words:
        return column
    if any(_spelt(cell) in _EVENTS for cell in words.values()) and _mostly_events(list(filled.values())):
        values = _events(column, filled, notes)
    elif sum(spelling(cell) is not None for cell in words.values()) > len(filled) / 2:
        values = _years(column, filled, options, notes)
    elif len(words) == len(filled):
        raise column.error(
            min(words),
            "is text, and a covariate must hold numbers. Code an event as 0 and 1, or as yes and no, and give each "
            "of several kinds its own such column. If these are sites, analyze takes --by.",
        )
    else:
        return column
    return column._replace(cells=[values.get(row, cell) for row, cell in enumerate(column.cells)])


def _spelt(cell: Any) -> str:
    return str(cell).casefold()


def _event(cell: Any) -> float | None:
    value = number(cell, "point")
    return value if value in (0, 1) else _EVENTS.get(_spelt(cell))


def _mostly_events(cells: list[Any]) -> bool:
    """In a column of rainfall, T is a trace. It does not mean true."""
    measured = any(is_number(cell) and _event(cell) is None for cell in cells)
    return not measured and sum(_event(cell) is not None for cell in cells) > 0.75 * len(cells)


def _events(column: Column, filled: dict[int, Any], notes: list[str]) -> dict[int, Any]:
    values = {row: _event(cell) for row, cell in filled.items()}
    for row, value in values.items():
        if value is None:
            raise column.error(row, "is neither yes nor no, as the rest of the column is. Correct or clear it.")
    if set(values.values()) == {1.0} and len(values) < len(column.cells):
        raise InputError(
            f"{column.name} says when the event happened, but an empty cell means unknown. Write no, or 0, in the "
            "other rows."
        )
    meanings = sorted({f"{filled[row]} as {value:.0f}" for row, value in values.items() if not is_number(filled[row])})
    notes.append(f"{column.name} was read as an event: {', '.join(meanings)}.")
    return {row: Derived(value or 0) for row, value in values.items()}


def _years(column: Column, filled: dict[int, Any], options: FileOptions, notes: list[str]) -> dict[int, Any]:
    dated = column._replace(cells=list(filled.values()), lines=[column.lines[row] for row in filled])
    dates = read_dates(dated, options.get("dates"), notes)
    years = (dates - dates.min()) / np.timedelta64(1, "D") / 365.25
    notes.append(f"{column.name} holds dates, which were counted in years from the first.")
    return {row: Derived(value) for row, value in zip(filled, years, strict=True)}
