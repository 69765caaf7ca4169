"""Reading the links that biology allows, from a list or a matrix."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from testbed.data.webs import link_name
from testbed.errors import InputError, unknown_name
from testbed.files.link_tables import link_rows
from testbed.files.numerals import number
from testbed.files.table import Row, fold, without_units
from testbed.words import counted, some_of

_ROLES = {
    "cause": ("cause", "from", "source", "driver", "predictor"),
    "response": ("response", "to", "target", "affected"),
    "prey": ("prey", "resource"),
    "predator": ("predator", "consumer"),
    "sign": ("sign", "effect", "direction"),
    "mark": ("allowed", "link", "value", "weight"),
}
"""The headings that stand for each."""
_SIGNS = dict.fromkeys(("+", "+1", "positive", "pos", "plus"), 1)
_SIGNS |= dict.fromkeys(("-", "\N{MINUS SIGN}", "\N{EN DASH}", "negative", "neg", "minus"), -1)
_SIGNS |= dict.fromkeys(("?", "x", "yes", "true", "either", "any", "unknown", "+/-", "+-", "\N{PLUS-MINUS SIGN}"), 0)
_BLANK, _NO = ("", "na", "nan", "."), ("no", "false", "none")


class AllowedLinks(NamedTuple):
    """What was read."""

    signs: dict[str, int]
    """Each link's sign, or 0 for either, by its name."""
    notes: list[str]


class _Stated(NamedTuple):
    """A link as it is written."""

    cause: str
    response: str
    sign: int


def read_links(
    source: Any, names: Sequence[str], in_data: Callable[[list[str]], bool] = lambda others: False
) -> AllowedLinks:
    """The links among these species. Other names are refused, unless ``in_data`` says that the data hold them all."""
    names, where = tuple(names), Path(source).name if isinstance(source, str | PathLike) else "links"
    try:
        rows = link_rows(source)
        if not rows:
            raise InputError("There is no link. Give a row for each, under the headings cause, response and sign.")
        stated, layout = _from_list(rows, names) if _is_list(rows, names) else _from_matrix(rows, names)
        written = dict.fromkeys(name for link in stated for name in link[:2])
        others = [name for name in written if not _species(name, names)]
        if others and not in_data(others):
            unknown = next((name for name in others if not in_data([name])), others[0])
            raise InputError(unknown_name("species", unknown, names))
        signs = _by_name(stated, names)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
    signed = sum(map(bool, signs.values()))
    notes = [f"{where} allows {counted(len(signs), 'link')}, {signed or 'none'} with a sign. {layout}".strip()]
    return AllowedLinks(signs, notes + [f"Left out its links with {some_of(others)}."] * bool(others))


def read_matrix(path: str | PathLike[str]) -> dict[str, dict[str, float]]:
    """A file's community matrix, as each response's coefficients by their cause."""
    rows = link_rows(path)
    names = tuple(row.cells[0] for row in rows[1:])
    corner, across, down, body = _labelled(rows, names) if len(rows) > 2 else ("", (), (), [])
    if len(set(across)) < max(len(across), 2) or sorted(across) != sorted(down):
        raise InputError(f"{path} must name the same species along its top row and down its first column.")
    matrix: dict[str, dict[str, float]] = {name: {} for name in down}
    for (name, row), (column, other) in product(zip(down, body, strict=True), enumerate(across)):
        if (value := _value(_cell(row, column) or "0")) is None:
            raise InputError(f"Row {row.line} of {path} has {_cell(row, column)!r}, where a coefficient is needed.")
        response, cause = (other, name) if _role(corner) == "cause" else (name, other)
        matrix[response][cause] = value
    return matrix


def _by_name(stated: list[_Stated], names: tuple[str, ...]) -> dict[str, int]:
    """A species' effect on itself is always allowed. A link that is stated with both signs may have either."""
    signs: dict[str, int] = {}
    for link in stated:
        cause, response = _species(link.cause, names), _species(link.response, names)
        if cause and response and cause != response:
            name = link_name(cause, response)
            signs[name] = link.sign if signs.get(name, link.sign) == link.sign else 0
    if not signs:
        raise InputError("No link between two of the species is allowed, so there is nothing to test.")
    return signs


@lru_cache(maxsize=1024)
def _species(written: str, names: tuple[str, ...]) -> str | None:
    """The one species so named: exactly, in any case, without its units, or as R or a spreadsheet respells it."""

    def bare(name: str) -> str:
        return re.sub(r"^x?0*(?=\d)", "", re.sub(r"[\W_]", "", fold(name)))

    spellings: tuple[Callable[[str], str], ...] = (str, fold, without_units, bare)
    for spelling in spellings:
        if len(found := [name for name in names if spelling(name) == spelling(written)]) == 1:
            return found[0]
    return None


def _role(heading: str) -> str | None:
    """What a heading stands for, by the first of its words that says."""
    words = re.findall(r"[a-z]+", fold(heading))
    return next((role for word in words for role, own in _ROLES.items() if word.removesuffix("s") in own), None)


def _columns(header: Row, names: tuple[str, ...]) -> dict[str | None, int]:
    """The first column in each role. A species' name, such as prey, is no heading."""
    columns = {_role(cell): i for i, cell in reversed(list(enumerate(header.cells))) if not _species(cell, names)}
    if [fold(cell) for cell in header.cells[:2]] == ["cause", "effect"] and "response" not in columns:
        return _columns(Row(header.line, ["cause", "response", *header.cells[2:]]), names)
    return columns


def _is_list(rows: list[Row], names: tuple[str, ...]) -> bool:
    """Whether it has a list's headings, or species where a matrix has its marks."""
    roles = _columns(rows[0], names).keys()
    if roles >= {"cause", "response"} or roles >= {"prey", "predator"} or len(rows) == 1:
        return True
    inside = (cell for row in rows[1:] for cell in row.cells[1:])
    return any(not _is_mark(cell) and _species(cell, names) for cell in inside)


def _from_list(rows: list[Row], names: tuple[str, ...]) -> tuple[list[_Stated], str]:
    columns, layout = _columns(rows[0], names), ""
    if not (columns.keys() >= {"cause", "response"} or columns.keys() >= {"prey", "predator"}):
        if not any(_species(cell, names) for cell in rows[0].cells[:2]):
            raise InputError(
                f"The headings {', '.join(rows[0].cells)} do not say which way a link runs. Name the columns cause "
                "and response, or prey and predator."
            )
        columns, layout = {"cause": 0, "response": 1, "sign": 2}, "In each, the first species affects the second."
    stated: list[_Stated] = []
    is_signed = "mark" in columns and _has_negatives([_cell(row, columns["mark"]) for row in rows])
    for row in rows if layout else rows[1:]:
        cells = {role: _cell(row, column) for role, column in columns.items()}
        first, second = ("cause", "response") if {"cause", "response"} <= cells.keys() else ("prey", "predator")
        if not (cells[first] and cells[second]):
            raise InputError(f"Row {row.line} needs two species, the {first} and the {second}.")
        sign = _mark(cells["mark"], is_signed, row.line) if "mark" in cells else 0
        if sign is not None and first == "prey":
            stated += _predation(cells[first], cells[second])
        elif sign is not None and fold(cells.get("sign", "")) not in _NO:
            sign = _mark(cells.get("sign", ""), True, row.line) or sign
            stated.append(_Stated(cells[first], cells[second], sign))
    return stated, layout


def _from_matrix(rows: list[Row], names: tuple[str, ...]) -> tuple[list[_Stated], str]:
    """Its rows are the species affected, as in a community matrix, unless its corner says otherwise."""
    corner, across, down, body = _labelled(rows, names)
    entries = [
        (name, other, _cell(row, column), row.line)
        for name, row in zip(down, body, strict=True)
        for column, other in enumerate(across)
        if (_species(name, names) or name) != (_species(other, names) or other)
    ]
    texts, role = [text for _, _, text, _ in entries], _role(corner)
    is_signed = _has_negatives(texts)
    marks = [_mark(text, is_signed, line) for _, _, text, line in entries]
    if set(marks) == {-1, 0} and "?" not in texts:
        raise InputError("A dash could be a negative link, or none. Write 0 for none, and ? for a link of either sign.")
    stated: list[_Stated] = []
    for (name, other, _, _), sign in zip(entries, marks, strict=True):
        if sign is not None and role in ("prey", "predator"):
            stated += _predation(name, other) if role == "prey" else _predation(other, name)
        elif sign is not None:
            stated.append(_Stated(name, other, sign) if role == "cause" else _Stated(other, name, sign))
    if role in ("cause", "prey", "predator") or not stated:
        return stated, f"Each of its rows is a {role}."
    example = _telling_link(stated)
    layout = (
        f"Each of its rows is a species affected, so that {example.cause} may "
        f"{('affect', 'raise', 'lower')[example.sign]} {example.response}."
    )
    return stated, layout + " If the rows are the causes, write cause in the top left cell." * (role != "response")


def _labelled(rows: list[Row], names: tuple[str, ...]) -> tuple[str, Sequence[str], Sequence[str], list[Row]]:
    """A matrix's corner, the names across it and down it, and its entries. Names that it lacks are taken in order."""
    header, *body = rows
    if len(rows) == len(names) and all(len(row.cells) == len(names) and all(map(_is_mark, row.cells)) for row in rows):
        return "", names, names, rows
    across = [cell for i, cell in enumerate(header.cells) if any(header.cells[i:])]
    has_corner = not _species(across[0], names) or across[0] in across[1:]
    if all(len(row.cells) == len(across) == len(body) and _is_mark(row.cells[0]) for row in body):
        return "", across, across, body
    entries = [Row(row.line, row.cells[1:]) for row in body]
    return across[0] * has_corner, across[has_corner:], [row.cells[0] for row in body], entries


def _telling_link(stated: list[_Stated]) -> _Stated:
    """A link that shows which way the matrix was read, if any does."""
    return next((link for link in stated if (link.response, link.cause, link.sign) not in stated), stated[0])


def _predation(prey: str, predator: str) -> Iterator[_Stated]:
    yield _Stated(prey, predator, 1)
    yield _Stated(predator, prey, -1)


def _cell(row: Row, column: int) -> str:
    return str(row.cells[column]) if column < len(row.cells) else ""


def _value(text: str) -> float | None:
    return number(text.replace(",", "."), "point")


def _is_mark(text: str) -> bool:
    return _value(text) is not None or fold(text) in (*_SIGNS, *_BLANK, *_NO)


def _has_negatives(texts: list[str]) -> bool:
    return any((_value(text) or 0) < 0 for text in texts)


def _mark(text: str, is_signed: bool, line: int) -> int | None:
    """A link's sign, or None for no link. Among numbers that are not signed, a positive one only allows the link."""
    if not _is_mark(text):
        raise InputError(f"Row {line} has {text!r}. Write + or - for a link's sign, and ? where it is unknown.")
    if fold(text) in _SIGNS:
        return _SIGNS[fold(text)]
    if not (value := _value(text)):
        return None
    return -1 if value < 0 else int(is_signed)
