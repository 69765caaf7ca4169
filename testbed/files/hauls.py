"""Tables of records that are no series: a row for each haul, or for each species or animal in a haul."""

from collections.abc import Sequence

import pandas as pd

from testbed.errors import InputError
from testbed.files import long
from testbed.files.codes import check_codes
from testbed.files.options import FileOptions
from testbed.files.order import refuse_far_times
from testbed.files.records import TIME, read_columns
from testbed.files.repeats import Layout, check_repeats
from testbed.files.selection import sample_columns
from testbed.files.table import Cells
from testbed.files.time_column import time_columns
from testbed.words import counted


def read_hauls(
    table: Cells, time: str, numbers: Sequence[str], labels: Sequence[str], options: FileOptions
) -> pd.DataFrame:
    """A row for each haul, indexed by its first line: the time, the ``numbers`` and the ``labels``."""
    species = [name for name in numbers if not table.matches(name)]
    label = long.label_column(table, species, options) if species else None
    numeric = [table.find(name) for name in numbers if label is None or name not in species]
    textual = [table.find(name) for name in labels]
    times = time_columns(table, time, [*numeric, *textual])
    if label is None:
        if any(options.get(key) for key in ("long", "absent", "sample", "tally")):
            raise InputError("long, absent, sample and tally apply to a table whose rows name the species.")
        records = read_columns(table, times, numeric, textual, options)
    else:
        records = _from_long(table, Layout(times, [], [label], [], []), species, numeric, textual, options)
    refuse_far_times(records[TIME], table.unit, options)
    columns = [name if label is not None and name in species else table.find(name) for name in numbers]
    for name, column in zip(numbers, columns, strict=True):
        check_codes(name, records[column], table, options, abundance=False)
    return records[[TIME, *columns, *textual]].set_axis([time, *numbers, *labels], axis=1)


def _from_long(
    table: Cells, layout: Layout, species: list[str], numeric: list[int], textual: list[int], options: FileOptions
) -> pd.DataFrame:
    """The hauls, with a column for each of the species under its name."""
    (label,), sample = layout.label, [i for i in sample_columns(table, options) if i not in layout.times]
    if not options.get("sample"):
        raise InputError(f"The species are in {table.names[label]!r}. Name the column of hauls too, with --sample.")
    table, count = long.with_counts(table, label, [*layout.used, *sample, *numeric, *textual], options)
    layout = layout._replace(counts=[count], sample=sample)
    records = read_columns(table, layout.times, [count, *numeric], [label, *dict.fromkeys(sample + textual)], options)
    names = [long.find_species(records[label], [name])[0] for name in species]
    long.refuse_unnamed_samples(table, records, sample)
    check_repeats(table, records, records[records[label].isin(names)], layout, [], options)
    keys, traits = [TIME, *sample], [i for i in (*numeric, *textual) if i not in sample]
    hauls = records.drop_duplicates(keys).copy()
    for position in traits:
        by_haul = records.groupby(keys)[position]
        for line in records.index[by_haul.transform("nunique") > 1]:
            raise InputError(
                f"{table.unit.title()} {line}: the rows of this haul differ in {table.names[position]}. Correct them, "
                "or give --sample all the columns that tell hauls apart."
            )
        hauls[position] = by_haul.transform("first")[hauls.index]
    is_zero = options.get("absent") != "missing"
    for asked, name in zip(species, names, strict=True):
        hauls[asked] = long.in_each_sample(records[records[label] == name], hauls[keys], count, is_zero)
    table.notes.append(
        f"The rows make {counted(len(hauls), 'haul')}. A species with no row in one is {'0' if is_zero else 'missing'}."
    )
    return hauls
