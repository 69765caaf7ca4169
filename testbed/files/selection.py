"""Which rows of a table are used, and what a row stands for: ``where``, ``sample`` and ``tally``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.files.numerals import is_number, number
from testbed.files.options import FileOptions, as_list
from testbed.files.table import Cells, fold, parts_of, words_of
from testbed.words import counted, join

_COUNT_WORDS = frozenset({"count", "counts", "abundance", "individuals", "quantity", "n", "number", "catch"})


def conditions(options: FileOptions) -> dict[str, list[str]]:
    """The values that ``where`` allows in each column."""
    where, allowed = options.get("where"), dict[str, list[str]]()
    if isinstance(where, Mapping):
        return {str(name): as_list(values) for name, values in where.items()}
    for text in as_list(where):
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--where takes COLUMN=VALUE, as in --where metric=biomass, not {text!r}.")
        allowed.setdefault(fold(name), []).append(value)
    return allowed


def selected(tables: list[Cells], options: FileOptions) -> list[Cells]:
    """The tables with only the rows that meet ``where``. A condition applies to each table that has its column."""
    allowed = conditions(options)
    for name in (*allowed, *as_list(options.get("sample"))):
        if not any(all(map(table.matches, table.split(name))) for table in tables):
            tables[0].find(next(part for part in tables[0].split(name) if not tables[0].matches(part)))
    for name, values in allowed.items():
        tables = [_meeting(table, table.find(name), values) if table.matches(name) else table for table in tables]
    return tables


def _meeting(table: Cells, position: int, values: Sequence[str]) -> Cells:
    column = table.column(position)
    column.refuse_unsaved()
    keys = {text: _key(text) for text in dict.fromkeys(map(str, column.cells))}
    wanted = [part for value in values for part in ([value] if _key(value) in keys.values() else parts_of(value))]
    for value in wanted:
        if _key(value) not in keys.values():
            raise InputError(unknown_name(f"value of {column.name}", value, filter(None, keys)))
    wanted_keys = set(map(_key, wanted))
    rows = [row for row in table.rows if keys[str(row.cells[position])] in wanted_keys]
    if not rows:
        raise InputError(f"--where leaves no rows. Give it a value of {column.name}.")
    blank = 0 if "" in wanted_keys else column.cells.count("")
    table.notes.append(
        f"Used the {counted(len(rows), 'row')} of {len(table.rows):,} where {column.name} is {join(wanted, 'or')}."
        + (f" It is empty in {blank:,} of the others." if blank else "")
    )
    return replace(table, rows=rows)


def _key(text: str) -> Any:
    """Plot 3 is also 03 and 3.0."""
    value = number(text, "point")
    return fold(text) if value is None or "," in text else value


def sample_columns(table: Cells, options: FileOptions) -> list[int]:
    """The columns that, with the time, name a sample."""
    return list(dict.fromkeys(table.find(name) for name in table.split(options.get("sample") or [])))


def names_a_count(name: str) -> bool:
    """Whether a column's name says that it counts animals."""
    words = words_of(name) - {"individual", "total", "of"}
    return bool(words) and words <= _COUNT_WORDS


def with_tally(table: Cells, species: int) -> Cells:
    """The table with a last column that counts each row as one animal. Rows that say otherwise are refused."""
    for position, name in enumerate(table.names):
        column, holds_counts, is_status = table.column(position), names_a_count(name), "status" in words_of(name)
        for row, cell in enumerate(column.cells):
            if holds_counts and is_number(cell) and number(cell, "point") != 1:
                fix = f"To add up these counts, give --long {table.names[species]},{name} in place of --tally."
                raise column.error(row, f"says that this row is not one animal. {fix}")
            if is_status and fold(cell) == "absent":
                raise column.error(row, "says that this row is no animal. Delete such rows, or empty their species.")
    table.notes.append(f"Each row was counted as one animal, of the species in {table.names[species]}.")
    return replace(
        table, names=[*table.names, "tally"], rows=[row._replace(cells=[*row.cells, 1]) for row in table.rows]
    )
