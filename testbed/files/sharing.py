"""Finding which of several files or sheets holds each species and covariate."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from testbed.errors import InputError, UnnamedRole, listing
from testbed.files import long
from testbed.files.covariate_names import ANY_TIME, named_lags, written_with
from testbed.files.header import times_across
from testbed.files.options import Request, as_list
from testbed.files.side_by_side import columns_by_site
from testbed.files.stated_errors import held_by
from testbed.files.table import Cells, fold, parts_of, without_units
from testbed.files.time_column import TIME_NAMES, time_columns
from testbed.words import join


def share_out(tables: Sequence[Cells], request: Request) -> tuple[list[tuple[Cells, Request]], Request]:
    """Each table with what is asked of it, and the whole request with its lists of names taken apart."""
    tables = list(tables)

    def holders(name: str) -> list[int]:
        ways = (_has_column, _is_called, _has_label)
        found = ([i for i, table in enumerate(tables) if holds(table, name, request)] for holds in ways)
        return next(filter(None, found), [])

    prey, predator = (
        [part for name in role for part in ([name] if holders(name) else parts_of(name))]
        for role in (request.prey, request.predator)
    )
    covariates = named_lags(request.covariates, lambda name: bool(holders(name)))
    place: dict[str, int] = {}
    for name in (*prey, *predator, *(name for name, _ in covariates)):
        is_trend = place and name not in (*prey, *predator) and _is_time_name(name, request)
        found = holders(name)
        place[name] = (found or [*place.values()])[0] if is_trend else _only(found, name, tables)
    for name, i in place.items():
        if not _has_column(tables[i], name, request) and _is_called(tables[i], name, request):
            tables[i] = _with_column_named(tables[i], name, _for_table(tables[i], request), list(place))
    parts = []
    for i, table in enumerate(tables):
        if i not in place.values():
            for name in filter(table.matches, table.split(request.error_columns)):
                raise InputError(f"{name} is in {table.source}, apart from the counts. Move it into their table.")
            raise InputError(f"{table.source} has none of the columns named. Name one, or leave it out.")
        own = _for_table(table, request)._replace(
            prey=[name for name in prey if place[name] == i],
            predator=[name for name in predator if place[name] == i],
            covariates=[written_with(name, lags) for name, lags in covariates if place[name] == i],
        )
        parts.append((table, own))
    return parts, request._replace(prey=prey, predator=predator)


def _is_time_name(name: str, request: Request) -> bool:
    return fold(name) in (ANY_TIME, "year", "date", *(fold(part) for each in request.time for part in parts_of(each)))


def _has_column(table: Cells, name: str, request: Request) -> bool:
    by_site = request.by is not None and not table.matches(request.by)
    return bool(table.matches(name) or ((by_site or "*" in name) and columns_by_site(table, name)))


def _is_called(table: Cells, name: str, request: Request) -> bool:
    """Whether the name is the file's or the sheet's, alone or as in hares:count."""
    source, _, column = name.rpartition(":")
    callings = {fold(table.source), fold(PurePath(table.source).stem), fold(table.source.rpartition(", ")[2])}
    if source and fold(source) in callings and table.matches(column):
        return True
    return fold(name) in callings and not _has_label(table, name, request)


def _has_label(table: Cells, name: str, request: Request) -> bool:
    spellings = [name, name.replace(" ", "_")] if times_across(table.names) else [name]
    return long.species_column(table, spellings) is not None


def _only(found: list[int], name: str, tables: Sequence[Cells]) -> int:
    if len(found) > 1:
        sources = [tables[i].source for i in found]
        raise InputError(f"{join(sources)} each have {name!r}. Say which is meant, as in '{sources[0]}:{name}'.")
    if not found:
        choices = "; ".join(f"{table.source} has {listing(table.names)}" for table in tables)
        if name in ("prey", "predator"):
            raise UnnamedRole(name, f"{choices}.")
        raise InputError(f"Unknown column {name!r}. {choices}.")
    return found[0]


def _for_table(table: Cells, request: Request) -> Request:
    """The request without the columns of times and labels that this table lacks."""
    time = [name for name in table.split(request.time) if table.matches(name)]
    options = request.options.copy()
    if not all(table.matches(name) for name in table.split(as_list(options.get("long")))):
        options["long"] = None
    if not all(table.matches(name) for name in table.split(as_list(options.get("sample")))):
        options["sample"] = None
    if not options.get("long") and long.species_column(table, table.split(request.species)) is None:
        options["tally"] = None
    event = request.event if request.event and table.matches(request.event) else None
    return request._replace(time=time, options=options, event=event, errors=held_by(table, request.errors))


def _with_column_named(table: Cells, name: str, request: Request, others: list[str]) -> Cells:
    """The table with this name on the column that it stands for."""
    column = name.rpartition(":")[2]
    if table.matches(column):
        position = table.find(column)
    else:
        taken = [i for other in (*others, *request.companions) for i in table.matches(other)]
        taken += time_columns(replace(table, notes=[]), request.time, taken)
        taken += [i for i, own in enumerate(table.names) if without_units(own) in TIME_NAMES]
        fits = long.number_columns(table, taken)
        if len(fits) != 1:
            raise InputError(f"Name the column in {table.source} too, as in '{name}:{table.names[(fits or [-1])[0]]}'.")
        position = fits[0]
        table.notes.append(f"{name} was taken from the column {table.names[position]}.")
    return replace(table, names=[name if i == position else own for i, own in enumerate(table.names)])
