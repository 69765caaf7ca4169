"""Long tables: a row for each time and species, for each species in a sample, or for each animal."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from testbed.errors import InputError, unknown_name
from testbed.files.column_names import is_error_among
from testbed.files.numerals import is_number
from testbed.files.options import FileOptions
from testbed.files.order import in_time_order
from testbed.files.records import TIME
from testbed.files.repeats import Layout, kind_named, texts_of
from testbed.files.selection import with_rows_aside, with_tally
from testbed.files.table import Cells, fold, label_key, parts_of
from testbed.files.times import is_time
from testbed.numerics import Floats
from testbed.words import counted, join

_TALLY = "If each row is one animal, --tally counts them."


def stated_columns(table: Cells, options: FileOptions) -> list[int]:
    """The columns of species and abundances that the user named, if any."""
    names = table.split(options.get("long") or [])
    if options.get("tally") and len(names) > 1:
        raise InputError("--tally counts rows, so with it --long takes only the column of species.")
    if not options.get("tally") and len(names) not in (0, 2):
        raise InputError("--long takes two columns, the species and the abundance, as in --long species,count.")
    return [table.find(name) for name in names]


def label_column(table: Cells, species: Sequence[str], options: FileOptions) -> int | None:
    """The column of species, if the table is long. A list of occurrences with no times is refused."""
    stated = stated_columns(table, options)
    label = stated[0] if stated else species_column(table, species)
    if label is not None and not any(is_time(cell) for row in table.rows[:200] for cell in row.cells):
        raise InputError(
            f"The species are in the column {table.names[label]!r}, but the table has no time and no count. "
            f"Add a column of years or dates. {_TALLY}"
        )
    return label


def species_column(table: Cells, species: Sequence[str]) -> int | None:
    """The column whose cells name the species, where no columns do. NA may fill other columns too."""
    if any(table.matches(name) for name in species):
        return None
    asked, held = set(map(fold, species)), {}
    for position in range(len(table.names)):
        texts = {cell for row in table.rows if isinstance(cell := row.cells[position], str)}
        if found := asked.intersection(map(fold, texts)):
            held[position] = len(found), not any(map(is_number, texts))
    return max(held, key=held.__getitem__, default=None)


def number_columns(table: Cells, taken: Collection[int]) -> list[int]:
    """The columns that hold numbers, other than those ``taken``, row names, errors, and the numbers of sites or samples."""
    free = [i for i, name in enumerate(table.names) if i not in taken and name not in ("index", "column 1")]
    numbers = [i for i in free if any(is_number(row.cells[i]) for row in table.rows[:200])]
    return [i for i in numbers if not _is_label(table.names[i]) and not is_error_among(table.names[i], table.names)]


def _is_label(name: str) -> bool:
    return kind_named(name) in ("site", "sample", "part") and fold(name) != "population"


def with_counts(table: Cells, species: int, taken: Collection[int], options: FileOptions) -> tuple[Cells, int]:
    """The table and its column of abundances: a tally, the one named, or the only column of numbers with no role."""
    table = with_rows_aside(table, species)
    if options.get("tally"):
        return with_tally(table, species), len(table.names)
    if stated := stated_columns(table, options):
        return table, stated[1]
    fits, name = number_columns(table, taken), table.names[species]
    if not fits:
        raise InputError(f"The species are in the column {name!r}, but the table has no count. {_TALLY}")
    if len(fits) != 1:
        raise InputError(
            f"The species are in the column {name!r}. Name their abundances too, with --long {name},COLUMN. {_TALLY}"
        )
    table.notes.append(f"The table is long: {name} names the species, and {table.names[fits[0]]} counts it.")
    return table, fits[0]


def find_species(labels: pd.Series, names: Sequence[str]) -> list[str]:
    """The labels that these names, or lists "a,b" of names, stand for."""
    known = {label_key(label): label for label in labels.dropna().unique()}
    parts = [part for name in names for part in ([name] if label_key(name) in known else parts_of(name))]
    for part in parts:
        if label_key(part) not in known:
            raise InputError(unknown_name("species", part, known.values()))
    return [known[label_key(part)] for part in parts]


def refuse_unnamed_samples(table: Cells, records: pd.DataFrame, sample: Sequence[int]) -> None:
    """Stop at a row that belongs to no sample."""
    for position in sample:
        for line in records.index[records[position].isna()]:
            raise InputError(f"{table.unit.title()} {line} has no {table.names[position]}. Fill it in on every row.")


def evident_samples(
    table: Cells, records: pd.DataFrame, layout: Layout, taken: Collection[int]
) -> dict[int, pd.Series]:
    """The columns with names such as tow or station, if they tell apart all the rows of a time and species."""
    free = [i for i in range(len(table.names)) if i not in taken]
    named = {i: texts_of(table, i, records) for i in free if kind_named(table.names[i]) in ("site", "sample")}
    keys = pd.DataFrame({i: column.to_numpy() for i, column in (dict(records[layout.keys]) | named).items()})
    is_shared = keys.duplicated([i for i in keys if i not in layout.label]).any()  # a row's own number is no sample
    if not named or not is_shared or keys.duplicated().any() or not records.duplicated(layout.keys).any():
        return {}
    table.notes.append(
        f"A sample was taken to be one {join([table.names[i] for i in named])}. --sample says otherwise."
    )
    return {i: texts.mask(texts == "") for i, texts in named.items()}


def refuse_unclear_means(counts: pd.DataFrame, layout: Layout, species: Sequence[str], absent: str | None) -> None:
    """Stop where a mean would be over just those samples that held a species."""
    (label,), (value,) = layout.label, layout.counts
    when = counts.groupby([TIME, *layout.site]).ngroup().to_numpy()
    sample = counts.groupby(layout.sample).ngroup().to_numpy() if layout.sample else np.arange(len(counts))
    rows = pd.DataFrame({"species": counts[label].to_numpy(), "when": when, "sample": sample})
    held = rows.groupby(["species", "when"])["sample"].nunique()
    taken = rows.groupby("when")["sample"].nunique() if layout.sample else held.groupby("when").max()
    for name in (name for name in species if name in held.index):
        short = int((held[name] < taken[held[name].index]).sum())
        if short and absent == "zero" and not layout.sample:
            raise InputError(
                f"{name} has fewer rows than another species at {counted(short, 'time')}, so its mean needs to know "
                "how many samples there were. Name their column, such as a tow's number, with --sample."
            )
        lists_zeros = (counts.loc[counts[label] == name, value] == 0).any()
        if short > (0 if layout.sample else 2) and absent is None and not lists_zeros:
            raise InputError(
                f"{name} has no row in some samples at {counted(short, 'time')}. Give --absent zero if none were found "
                "in those, or --absent missing if it was not looked for."
            )


def in_each_sample(records: pd.DataFrame, samples: pd.DataFrame, value: int, absent_is_zero: bool) -> Floats:
    """One species' total in each of the ``samples``. A total with a part missing is unknown."""
    groups = records.groupby(list(samples))[value]
    totals = groups.sum().where(groups.count() == groups.size())
    wanted = samples.set_index(list(samples)).index
    return np.asarray(totals.reindex(wanted, fill_value=0.0 if absent_is_zero else np.nan), dtype=float)


def widen(
    counts: pd.DataFrame, layout: Layout, species: Sequence[str], options: FileOptions, unit: str, notes: list[str]
) -> pd.DataFrame:
    """A column for each species, by increasing time. ``counts`` are all the rows that show a sample to be taken."""
    (label,), (value,) = layout.label, layout.counts
    repeats, is_zero = options.get("repeats"), options.get("absent") == "zero"
    samples, own = counts[[TIME, *layout.sample]].drop_duplicates(), {}
    merging = [] if layout.sample or options.get("tally") else notes
    for name in species:
        rows = counts[counts[label] == name]
        if layout.sample and repeats == "mean":
            totals = in_each_sample(rows, samples, value, is_zero)
            rows = pd.DataFrame({TIME: samples[TIME], value: totals})[samples[TIME].isin(rows[TIME]).to_numpy()]
        own[name] = in_time_order(rows[[TIME, value]], repeats, unit, merging)[value]
    if layout.sample and len(samples):
        sizes = samples.groupby(TIME).size()
        number = f"{sizes.min()}" if sizes.min() == sizes.max() else f"{sizes.min()} to {sizes.max()}"
        notes.append(f"Each value is the {repeats} over the {number} samples of its time.")
    wide = pd.DataFrame(own).sort_index()
    if is_zero:
        wide = wide.reindex(wide.index.union(samples[TIME].unique()) if len(wide) else np.unique(samples[TIME]))
    for name, each in own.items():
        absent = ~wide.index.isin(each.index)
        lacking = f"{name} has no row at {counted(int(absent.sum()), 'time')}"
        if absent.any() and is_zero:
            wide.loc[absent, name] = 0.0
            notes.append(f"{lacking}: taken as zero.")
        elif absent.any():
            hint = "" if (each == 0).any() else " If it was looked for each time and not found, give --absent zero."
            notes.append(f"{lacking}: taken as missing, not as zero.{hint}")
    return wide
