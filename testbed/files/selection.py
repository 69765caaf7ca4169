"""Which rows of a table are used, and what a row stands for: ``where``, ``sample`` and ``tally``."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.files.numerals import is_number, number
from testbed.files.options import FileOptions, as_list
from testbed.files.repeats import kind_named, names_a_count
from testbed.files.table import Cells, Column, fold, parts_of, words_of
from testbed.words import counted, join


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
    return [_meeting(table, allowed) for table in tables]


def _meeting(table: Cells, allowed: dict[str, list[str]]) -> Cells:
    failing, other_parts = set[int](), set[int]()
    for name in filter(table.matches, allowed):
        lines = _lines_failing(table.column(table.find(name)), allowed[name], table.notes)
        (other_parts if kind_named(table.names[table.find(name)]) == "part" else failing).update(lines)
    rows = [row for row in table.rows if row.line not in failing and row.line not in other_parts]
    if table.rows and not rows:
        raise InputError("No row meets every --where. For either of two values, write a,b.")
    other_parts -= failing
    return replace(table, rows=rows, aside=[row for row in table.rows if row.line in other_parts])


def _lines_failing(column: Column, values: Sequence[str], notes: list[str]) -> list[int]:
    column.refuse_unsaved()
    keys = {text: _key(text) for text in dict.fromkeys(map(str, column.cells))}
    wanted = [part for value in values for part in ([value] if _key(value) in keys.values() else parts_of(value))]
    wanted_keys = set()
    for value in wanted:
        if not (found := _keys_meeting(value, keys.values())):
            raise InputError(unknown_name(f"value of {column.name}", value, filter(None, keys)))
        wanted_keys |= found
    lines = [line for line, cell in zip(column.lines, column.cells, strict=True) if keys[str(cell)] not in wanted_keys]
    blank = 0 if "" in wanted_keys else column.cells.count("")
    notes.append(
        f"Left out {counted(len(lines), 'row')} of {len(column.lines):,}, where {column.name} is not {join(wanted, 'or')}."
        + (f" In {blank:,} of them it is empty." if blank else "")
    )
    return lines


def _keys_meeting(value: str, keys: Collection[Any]) -> set[Any]:
    """The value itself, or else the numbers in a range such as 1978..1997, 1978.. or ..1997."""
    if _key(value) in keys:
        return {_key(value)}
    first, dots, last = value.partition("..")
    low, high = number(first.strip() or "-1e300", "point"), number(last.strip() or "1e300", "point")
    if not dots or low is None or high is None:
        return set()
    return {key for key in keys if isinstance(key, float) and low <= key <= high}


def _key(text: str) -> Any:
    """Plot 3 is also 03 and 3.0."""
    value = number(text, "point")
    return fold(text) if value is None or "," in text else value


def sample_columns(table: Cells, options: FileOptions) -> list[int]:
    """The columns that, with the time, name a sample."""
    return list(dict.fromkeys(table.find(name) for name in table.split(options.get("sample") or [])))


def with_rows_aside(table: Cells, species: int) -> Cells:
    """A long table with the rows of other sexes or stages back in, as no species: their samples were still taken."""
    aside = [row._replace(cells=[*row.cells[:species], "", *row.cells[species + 1 :]]) for row in table.aside]
    return replace(table, rows=sorted([*table.rows, *aside], key=lambda row: row.line)) if aside else table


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
