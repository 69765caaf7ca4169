"""Tables with a column for each year or date, and labels beside them, as the Living Planet database has."""

from dataclasses import replace

from testbed.errors import InputError, unknown_name
from testbed.files.column_names import is_error_of
from testbed.files.covariate_names import possible_names
from testbed.files.header import times_across
from testbed.files.numerals import is_missing, is_number, refuse_text
from testbed.files.options import Request
from testbed.files.table import Cells, Row, fold, parts_of
from testbed.words import counted, join, some_of

_SPECIES, _COUNT = "species", "count"


def stacked_by_time(table: Cells, request: Request) -> tuple[Cells, Request]:
    """Such a table as a long one, with just the species, errors and covariates asked for. Any other is left as it is."""
    times = times_across(table.names)
    if not times or any(table.matches(name) for name in table.split(request.species)):
        return table, request
    if not table.rows:
        raise InputError("The table has no rows of data under its column names.")
    labels = [i for i in range(len(table.names)) if i not in times]
    label = _species_column(table, labels, request)
    known = {_key(row.cells[label]): str(row.cells[label]) for row in table.rows if row.cells[label] != ""}
    prey, predator = (_as_labelled(role, known, table) for role in (request.prey, request.predator))
    counts = {_key(name) for name in (*prey, *predator)}
    asked = counts | {_key(name) for name in possible_names(request.covariates)}
    asked |= {_key(name) for name in table.split(request.error_columns)}
    asked |= {key for key, name in known.items() if any(is_error_of(name, own) for own in (*prey, *predator))}
    rows = [row for row in table.rows if _key(row.cells[label]) in asked]
    site = [table.find(request.by)] if request.by else []
    if site:
        rows = _at_sites_with_all(table, rows, label, site[0], [*prey, *predator])
    used = [i for i in times if not all(is_missing(row.cells[i]) for row in rows)]
    if not used:
        raise InputError(f"The rows of {join([*prey, *predator])} have no values.")
    tested = replace(table, rows=[row for row in rows if _key(row.cells[label]) in counts])
    for position in used:  # here a fault can still be named by its column
        refuse_text(tested.column(position), request.options)
    time_name = "year" if all(len(time) == 4 for time in times.values()) else "time"
    names = [request.time[0] if request.time else time_name, _SPECIES, _COUNT]
    others = [i for i in labels if i != label and table.names[i] not in names]
    stacked = [
        Row(row.line, [time, known[_key(row.cells[label])], row.cells[i], *(row.cells[at] for at in others)])
        for row in rows
        for i, time in times.items()
        if used[0] <= i <= used[-1]
    ]
    table.notes.append(
        f"The times run across the columns, {times[used[0]]} to {times[used[-1]]}, and {table.names[label]} names the "
        f"species. {counted(len(rows), 'row')} of {len(table.rows):,} were used."
    )
    return replace(table, names=[*names, *(table.names[i] for i in others)], rows=stacked, aside=()), request._replace(
        time=names[:1],
        prey=prey,
        predator=predator,
        options={**request.options, "long": [_SPECIES, _COUNT], "absent": request.options.get("absent") or "missing"},
    )


def _key(label: object) -> str:
    """Lynx_canadensis is Lynx canadensis."""
    return fold(str(label).replace("_", " "))


def _species_column(table: Cells, labels: list[int], request: Request) -> int:
    """The column with most of the names asked for; or failing that, the one with the most kinds of text."""
    if not labels:
        raise InputError("The times run across the columns. Add a first column that names each row's species.")
    names = request.species or possible_names(request.covariates)
    asked = {_key(part) for name in names for part in (name, *parts_of(name))}

    def fit(position: int) -> tuple[int, bool, int]:
        kinds = {_key(cell) for cell in set(table.column(position).cells)}
        is_named_so = fold(table.names[position]) in ("binomial", "taxon", "scientificname")
        return len(kinds & asked), is_named_so, sum(not is_number(kind) for kind in kinds)

    return max(labels, key=fit)


def _as_labelled(names: list[str], known: dict[str, str], table: Cells) -> list[str]:
    parts = [part for name in names for part in ([name] if _key(name) in known else parts_of(name))]
    for part in parts:
        if _key(part) not in known:
            unknown = unknown_name("species", part, known.values())
            raise InputError(f"{unknown} Name them with --prey and --predator.{table.encoding_hint()}")
    return [known[_key(part)] for part in parts]


def _at_sites_with_all(table: Cells, rows: list[Row], label: int, site: int, species: list[str]) -> list[Row]:
    found = {(fold(row.cells[site]), _key(row.cells[label])) for row in rows}
    lacking = {row.cells[site] for row in rows if any((fold(row.cells[site]), _key(s)) not in found for s in species)}
    if all(row.cells[site] in lacking for row in rows):
        raise InputError(f"No {table.names[site]} has a row for each of {join(species)}. Choose another --by.")
    if lacking:
        table.notes.append(f"Left out {some_of(sorted(map(str, lacking)))}, for lack of a species.")
    return [row for row in rows if row.cells[site] not in lacking]
