"""Which species are read: all that a table holds, and sums such as ``PP+PF``."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.data.series import Series
from testbed.errors import InputError
from testbed.files import long
from testbed.files.column_names import is_error_among
from testbed.files.covariate_names import possible_names
from testbed.files.header import REMARK, times_across
from testbed.files.numerals import is_missing, is_number
from testbed.files.options import Request, as_list
from testbed.files.repeats import kind_named, names_a_count
from testbed.files.selection import conditions
from testbed.files.table import Cells, fold, label_key, parts_of, words_of
from testbed.files.time_column import time_columns
from testbed.files.times import is_time
from testbed.words import some_of

_LABEL_WORDS = frozenset({"species", "sp", "spp", "taxon", "taxa", "binomial", "scientific", "scientificname"})
_PLACES = re.compile(r"rownames|row|id|x|y|lat(itude)?|lon(g|gitude)?|depth|elevation|period|census|unnamed: \d+")
_DRIVERS = re.compile(
    r"temp(erature)?|sst|rain(fall)?|precip(itation)?|nao|pdo|enso|soi|ndvi|ph|phosph(ate|orus)?|tp|salinity|secchi"
)


def every_species(tables: Sequence[Cells], request: Request) -> list[str]:
    """The names of all that can be species in these tables, but for what has another role."""
    found: list[str] = []
    for table in tables:
        label = _label_column(table, request)
        own = _columns(table, request) if label is None else _labels(table, label, request)
        if len(tables) > 1 and len(own) == 1 and names_a_count(own[0]):
            own = [f"{table.source}:{own[0]}"]
        drivers = [name for name in own if any(map(_DRIVERS.fullmatch, [fold(name), *words_of(name)]))]
        own = [name for name in own if name not in drivers]
        if own:
            table.notes.append(f"The species were taken to be {some_of(own, 12)}. Choose others with --species.")
        if drivers:
            table.notes.append(f"{some_of(drivers)} seemed to be no species. --covariate allows for a driver.")
        found += own
    if not found:
        raise InputError("No column looks like a species' abundance. Name the species with --species.")
    return found


def _label_column(table: Cells, request: Request) -> int | None:
    """A long table's column of species."""
    if stated := table.split(request.options.get("long") or []):
        return next(iter(table.matches(stated[0])), None)
    taken = _named(table, request)
    free = [i for i in range(len(table.names)) if i not in taken]
    texts = [i for i in free if not all(is_time(row.cells[i]) or is_missing(row.cells[i]) for row in table.rows[:200])]
    named = [i for i in texts if words_of(table.names[i]) & _LABEL_WORDS]
    if named:
        return named[0]
    others = [i for i in texts if kind_named(table.names[i]) in ("other", "measure")]
    return others[0] if others and (times_across(table.names) or len(_numbers(table, request)) <= 1) else None


def _named(table: Cells, request: Request) -> set[int]:
    """The columns that the user gave another role."""
    names = [*request.time, *request.companions, *possible_names(request.covariates), *conditions(request.options)]
    names += as_list(request.options.get("sample"))
    return {position for name in table.split(names) for position in table.matches(name)}


def _numbers(table: Cells, request: Request) -> list[int]:
    """The columns of numbers whose names are not those of times, places, totals or errors."""
    return [
        i
        for i in long.number_columns(table, _named(table, request))
        if kind_named(name := table.names[i]) != "time"
        and not (_PLACES.fullmatch(fold(name)) or REMARK.fullmatch(name))
        and np.mean([is_number(cell) for cell in table.column(i).cells if not is_missing(cell)]) > 0.5
    ]


def _columns(table: Cells, request: Request) -> list[str]:
    numbers = _numbers(table, request)
    names = [table.names[i] for i in numbers]
    if request.by and not table.matches(request.by) and len(set(names)) == len(names) > 1:
        raise InputError(
            f"There is no column {request.by!r}. If the sites are side by side, as in hare_north and hare_south, name "
            "the species with --species."
        )
    if not request.time and not any(kind_named(name) == "time" for name in table.names):
        times = time_columns(replace(table, notes=[]), None, [])
        names = [table.names[i] for i in numbers if i not in times]
    return list(dict.fromkeys(names))


def _labels(table: Cells, label: int, request: Request) -> list[str]:
    spelt: dict[str, str] = {}
    for cell in table.column(label).cells:
        spelt.setdefault(label_key(cell), str(cell))
    taken = set(map(label_key, (*possible_names(request.covariates), *table.split(request.companions))))
    names = [name for key, name in spelt.items() if key not in taken and not is_missing(name)]
    return [name for name in names if not REMARK.fullmatch(name) and not is_error_among(name, names)]


def terms_of(names: Sequence[str], tables: Sequence[Cells]) -> list[list[str]]:
    """For each species in texts such as ``PP+PF,DM``, what is added up. A name that a table has is never split."""

    def is_known(name: str) -> bool:
        return any(table.matches(name) or long.species_column(table, [name]) is not None for table in tables)

    whole = [part for name in names for part in ([name] if is_known(name) else parts_of(name))]
    return [
        [name] if is_known(name) else [term.strip() for term in name.split("+") if term.strip()] or [name]
        for name in whole
    ]


def summed(series: Series, sizes: Sequence[int], n_prey: int) -> Series:
    """The series with each run of species added up. A sum with a part missing is unknown, and so is its error."""
    starts = np.cumsum([0, *sizes[:-1]])
    se = series.dataset.se
    if se is not None:
        se = np.sqrt(np.add.reduceat(np.where(np.isnan(se) & (series.values == 0), 0, se**2), starts, axis=-1))
    return replace(
        series.dataset,
        values=np.add.reduceat(series.dataset.values, starts, axis=-1),
        se=None if se is None else np.where(se > 0, se, np.nan),
        names=tuple("+".join(series.names[start : start + size]) for start, size in zip(starts, sizes, strict=True)),
        n_prey=n_prey,
    ).series
