"""Stopping at numbers that are codes for missing, such as -999 or 9999, while real extremes pass."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.files.numerals import kept_values
from testbed.files.options import FileOptions
from testbed.files.table import Cells, fold
from testbed.numerics import Floats

_ONE_DIGIT = re.compile(r"9{2,}|8{3,}|7{3,}|6{4,}")
_FILL_VALUES = (32767, 32768, 65535, 2**31 - 1, 2**31)
"""The ends of the range of an instrument's or a database's integers."""
_HUGE = 1e20
_USUAL_NEGATIVES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_NOTED = (-999, -9999, 9999, 99999, 999999)
_SMALL_NEGATIVES = (-1.0, -7.0, -8.0, -9.0, -77.0, -88.0)
_SIGNED = re.compile(r"(?<![a-z])(log|ln(?![a-z])|lg(?![a-z])|anom|resid|diff|change|growth|z\W?score)")
_FEWEST = 5
"""How many other values it takes to call one far from the rest."""


def check_codes(
    name: str,
    by_line: pd.Series,
    table: Cells,
    options: FileOptions,
    *,
    abundance: bool,
    others: Mapping[str, pd.Series] | None = None,
) -> None:
    """Stop at the first value that looks like a code. A measurement, unlike an ``abundance``, may well be -1.

    A 9999 that could be real is read, and added to the table's notes. ``others`` are the covariates, which
    ``--missing`` would also apply to.
    """
    by_line = by_line[by_line.notna() & ~by_line.isin(kept_values(options))]
    values = by_line.to_numpy(float)
    is_signed = bool(_SIGNED.search(fold(name)))
    codes = [*_lone_negatives(values, abundance, is_signed), *_standing_out(values)]
    for row in np.flatnonzero(np.isin(values, codes)):
        code = f"{values[row]:.12g}"
        shared = [other for other, own in (others or {}).items() if other != name and (own == values[row]).any()]
        fix = f"Give --missing={code}"
        if shared and _digits(values[row]) < 3:
            fix = f"Empty such cells, since {code} may be real in {shared[0]!r}"
        raise InputError(
            f"{table.unit.title()} {by_line.index[row]}: {code} in {name!r} looks like a code for missing. "
            f"{fix}. Give --keep={code} only if it is a real value."
        )
    for value in np.unique(values[np.isin(values, _NOTED) | ((values == 999) & (values.max(initial=0) == 999))]):
        note = f"{value:g} in {name} was read as a real value. If it means missing, give --missing={value:g}."
        if note not in table.notes:
            table.notes.append(note)


def _digits(value: float) -> int:
    """How many digits a value has if it is spelt as codes are, like 9999 or -99.9; otherwise 0."""
    size = abs(value)
    digits = f"{size:.12g}".replace(".", "")
    if size >= _HUGE or size in _FILL_VALUES:
        return 5
    return len(digits) if size > 9.9 and _ONE_DIGIT.fullmatch(digits) and (size % 1 == 0 or "9" in digits) else 0


def _lone_negatives(values: Floats, abundance: bool, is_signed: bool) -> list[float]:
    """The negative values, if they are just a code or two in a column that otherwise has none."""
    negatives = np.unique(values[values < 0]).tolist()
    if not negatives or not (values > 0).any():
        return []
    if all(value in _USUAL_NEGATIVES for value in negatives):
        return negatives
    if is_signed:
        return []
    if not abundance:  # a frost is seldom just -1 each time, when the other values have decimals
        recurs = negatives in ([-1], [-9]) and np.sum(values < 0) > 1 and np.mean(values[values > 0] % 1 != 0) > 0.5
        return negatives if recurs else []
    is_centred = negatives[0] >= -2 and abs(values.mean()) < 0.2 * values.std() and np.mean(values < 0) > 0.1
    one_whole_number = len(negatives) == 1 and negatives[0] % 1 == 0
    all_codes = all(value in _SMALL_NEGATIVES or _digits(value) for value in negatives)
    return negatives if (one_whole_number or all_codes) and not is_centred else []


def _standing_out(values: Floats) -> Iterator[float]:
    """The values that are spelt like codes, and either lie apart from the rest or recur as no other does."""
    distinct, counts = np.unique(values, return_counts=True)
    digits = np.array([_digits(value) for value in distinct.tolist()], dtype=int)
    rest = values[np.isin(values, distinct[digits == 0])]
    for code, count, length in zip(distinct[digits > 0], counts[digits > 0], digits[digits > 0], strict=True):
        neighbours = counts[(np.abs(distinct - code) < abs(code) / 2) & (distinct != code)]
        recurs = length > 2 and count >= max(6 - length, 2 * neighbours.max(initial=1))
        if (recurs and len(rest) >= _FEWEST) or (len(rest) > 1 and _lies_apart(code, count, length, rest)):
            yield code


def _lies_apart(code: float, count: int, digits: int, rest: Floats) -> bool:
    """A real extreme is 99 far more often than it is 9999, so a short code must lie further out."""
    beyond = max(code - rest.max(), rest.min() - code)
    if len(rest) < _FEWEST:
        return bool(digits > 2 and beyond > 5 * np.ptp(rest))
    if code < 0 or rest.min() < 0 or not rest.any():
        return bool(beyond > (1 if digits > 2 else 5) * np.ptp(rest))
    if digits > 3:
        return bool(code > 1.5 * rest.max())
    logs = np.log(rest + rest[rest > 0].min())  # outbreaks are ordinary on this scale
    deviations = (np.log(code) - logs.mean()) / max(logs.std(), 1e-9)
    return bool(code > 2 * rest.max() and (count > 1 or deviations > (3 if digits == 3 else 5)))
