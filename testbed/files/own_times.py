"""Tables in which each species has its own column of times."""

import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from testbed.errors import InputError
from testbed.files.numerals import is_missing
from testbed.files.options import Request
from testbed.files.table import Cells, without_units, words_of
from testbed.files.time_column import TIME_NAMES, time_columns
from testbed.files.times import is_time, read_times
from testbed.words import counted

_TIME_WORDS = frozenset({*TIME_NAMES, *(f"{name}s" for name in TIME_NAMES)})
_FILLERS = frozenset({"of", "for", "sample", "sampling", "survey", "count", "census", "obs"})


def split_by_time_column(table: Cells, request: Request) -> list[tuple[Cells, Request]]:
    """A table and a request for each column of times that differs from the main one. The main one comes first."""
    roles = {"prey": table.split(request.prey), "predator": table.split(request.predator)}
    species = {name: found[0] for names in roles.values() for name in names if (found := table.matches(name))}
    own = {
        name: position
        for role, names in roles.items()
        for name in names
        if name in species and (position := _own_column(table, name, role, species)) is not None
    }
    if not own:
        return [(table, request)]
    main = _main_columns(table, request, [*species.values(), *own.values()]) or [min(own.values())]
    apart = {name: i for name, i in own.items() if [i] != main and _differs(table, request, main, i, species[name])}
    if not apart:
        is_chosen_here = not request.time and main[0] in own.values()
        return [(table, request._replace(time=[table.names[main[0]]]) if is_chosen_here else request)]
    table.notes.extend(
        f"{name} was read at its own times, in {table.names[i]} (column {i + 1})." for name, i in apart.items()
    )
    parts = []
    for times in [main, *([i] for i in dict.fromkeys(apart.values()))]:
        prey, predator = ([name for name in names if apart.get(name, main[0]) == times[0]] for names in roles.values())
        covariates = request.covariates if times is main else []
        if prey or predator or covariates:
            time = [table.names[i] for i in times]
            names = [
                f"column {i + 1}" if name in time and i not in times else name for i, name in enumerate(table.names)
            ]
            asked = request._replace(time=time, prey=prey, predator=predator, covariates=covariates)
            parts.append((replace(table, names=names, source=time[0], notes=[]), asked))
    return parts


def _own_column(table: Cells, name: str, role: str, species: dict[str, int]) -> int | None:
    """A column such as lynx_date or predator_time; or the second time in time, hare, time2, lynx."""
    callings = [words_of(without_units(name)), words_of(name), {role}, {role[:4]}]
    for position, heading in enumerate(table.names):
        words = words_of(re.sub(r"[(\[].*", "", heading)) - _FILLERS
        is_named_for_it = any(words - _TIME_WORDS == calling - _FILLERS != set() for calling in callings)
        if (words & _TIME_WORDS and is_named_for_it) and position not in species.values():
            return position
    stems = [_stem(table.names[i - 1]) if i else "" for i in species.values()]
    return species[name] - 1 if len(stems) > 1 and len(set(stems)) == 1 and stems[0] in _TIME_WORDS else None


def _stem(heading: str) -> str:
    return re.sub(r"[\W_]*(\d+|(?<=[\W_])[abxy])$", "", without_units(heading))


def _main_columns(table: Cells, request: Request, taken: list[int]) -> list[int]:
    """The time that was named, or else one that belongs to no species."""
    names = table.split(request.time)
    if len(names) == 1 and table.matches(names[0]):
        return table.matches(names[0])[:1]
    unnoted = replace(table, notes=[])
    if names:
        return time_columns(unnoted, names, taken)
    with suppress(InputError):
        return time_columns(unnoted, None, taken)
    return []


def _differs(table: Cells, request: Request, main: list[int], position: int, counts: int) -> bool:
    """Whether a column gives the counts other times than the main ones, by half a step or more."""
    heading = table.names[position]
    usual = _times(table, request, main)
    if usual is None:
        return False
    try:
        own = _times(table, request, [position])
    except InputError:
        if usual.dtype.kind == "M":
            raise
        own = None  # faulty dates of surveys, beside their years
    if own is None or not _are_alike(own, usual):
        table.notes.append(f"{heading} was ignored, as its times are unlike those of {table.names[main[0]]}.")
        return False
    lines = [row.line for row in table.rows if not is_missing(row.cells[counts]) and row.line in own.index]
    step = usual.drop_duplicates().sort_values().diff().median()
    off = int((~((own[lines] - usual.reindex(lines)).abs() < step / 2)).sum())
    if off > max(1, len(lines) // 50):
        return True
    if off:
        table.notes.append(f"{heading} differs from {table.names[main[0]]} in {counted(off, 'row')}, and was ignored.")
    return False


def _are_alike(own: pd.Series, usual: pd.Series) -> bool:
    """Whether both are of one kind, overlap, and run in order or together. A column of trap days does not."""
    if own.dtype.kind != usual.dtype.kind or own.min() > usual.max() or own.max() < usual.min():
        return False
    steps = own.rank().diff().dropna()
    steps = steps[steps != 0]
    return (
        bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= 0.8) or own.rank().corr(usual.rank()) > 0.8
    )


def _times(table: Cells, request: Request, positions: list[int]) -> pd.Series | None:
    """The times by line, if these columns hold any."""
    rows = [row for row in table.rows if is_time(row.cells[positions[0]])]
    rows = [row for row in rows if not any(is_missing(row.cells[i]) for i in positions)]
    if len(rows) < 2:
        return None
    times = read_times(replace(table, rows=rows, notes=[]), positions, request.options)
    return pd.Series(times, [row.line for row in rows])
