"""Long tables: a row for each time and species."""

from collections.abc import Collection, Sequence

import pandas as pd

from testbed.errors import InputError, unknown_name
from testbed.files.numerals import is_number
from testbed.files.options import FileOptions
from testbed.files.order import in_time_order
from testbed.files.records import TIME
from testbed.files.table import Cells, fold, left_out, parts_of
from testbed.files.times import is_time
from testbed.words import counted

_TALLY = "The tests need a row for each time and species, with its abundance: count the records of each first."


def stated_columns(table: Cells, options: FileOptions) -> list[int]:
    """The columns of species and abundances that the user named, if any."""
    names = table.split(options.get("long") or [])
    if len(names) not in (0, 2):
        raise InputError("--long takes two columns, the species and the abundance, as in --long species,count.")
    return [table.find(name) for name in names]


def species_column(table: Cells, species: Sequence[str]) -> int | None:
    """The column whose cells name the species, where no columns do."""
    if not any(table.matches(name) for name in species):
        for position in range(len(table.names)):
            texts = {cell for row in table.rows if isinstance(cell := row.cells[position], str)}
            if {fold(text) for text in texts}.intersection(map(fold, species)):
                return position
    return None


def refuse_bare_records(table: Cells, species: int) -> None:
    """Stop at a list of occurrences, which says only that each species was seen."""
    if not any(is_time(cell) for row in table.rows[:200] for cell in row.cells):
        raise InputError(
            f"The species are in the column {table.names[species]!r}, but the table has no time and no count. {_TALLY}"
        )


def number_columns(table: Cells, taken: Collection[int]) -> list[int]:
    """The columns that hold numbers, other than those ``taken`` and row names."""
    free = [i for i in range(len(table.names)) if i not in taken and table.names[i] not in ("index", "column 1")]
    return [i for i in free if any(is_number(row.cells[i]) for row in table.rows[:200])]


def abundance_column(table: Cells, species: int, taken: Collection[int]) -> int:
    """The only column of numbers that has no other role."""
    fits = number_columns(table, taken)
    if not fits:
        raise InputError(
            f"The species are in the column {table.names[species]!r}, but the table has no count. {_TALLY}"
        )
    if len(fits) != 1:
        name = table.names[species]
        raise InputError(
            f"The species are in the column {name!r}. Name their abundances too, with --long {name},COLUMN."
        )
    table.notes.append(
        f"The table is long: {table.names[species]} names the species, and {table.names[fits[0]]} counts it."
    )
    return fits[0]


def find_species(labels: pd.Series, names: Sequence[str]) -> list[str]:
    """The labels that these names, or lists "a,b" of names, stand for."""
    known = {fold(label): label for label in labels.dropna().unique()}
    parts = [part for name in names for part in ([name] if fold(name) in known else parts_of(name))]
    for part in parts:
        if fold(part) not in known:
            raise InputError(unknown_name("species", part, known.values()))
    return [known[fold(part)] for part in parts]


def widen(
    records: pd.DataFrame,
    columns: Sequence[int],
    species: Sequence[str],
    gives_covariate: pd.Series,
    options: FileOptions,
    unit: str,
    notes: list[str],
) -> pd.DataFrame:
    """A column for each species, by increasing time. ``gives_covariate`` marks the other rows that are of use."""
    label, value = columns
    if len(others := records.index[~records[label].isin(species) & ~gives_covariate]):
        notes.append(left_out(others.tolist(), "other species", unit))
    own = {
        name: in_time_order(records.loc[records[label] == name, [TIME, value]], options.get("repeats"), unit, notes)
        for name in species
    }
    wide = pd.DataFrame({name: each[value] for name, each in own.items()}).sort_index()
    if options.get("absent") == "zero":
        is_count = records[label].isin(species) | records[value].notna()
        wide = wide.reindex(wide.index.union(records.loc[is_count, TIME].unique()))
    for name, each in own.items():
        absent = ~wide.index.isin(each.index)
        lacking = f"{name} has no row at {counted(int(absent.sum()), 'time')}"
        if absent.any() and options.get("absent") == "zero":
            wide.loc[absent, name] = 0.0
            notes.append(f"{lacking}: taken as zero.")
        elif absent.any():
            notes.append(f"{lacking}: taken as missing, not as zero. If none were found then, give --absent zero.")
    return wide
