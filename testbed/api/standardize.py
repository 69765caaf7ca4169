"""``testbed.standardize``."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from testbed.analysis.delta import delta_index, design_columns
from testbed.api.arguments import check_csv_path, checked
from testbed.errors import InputError
from testbed.files.reader import Columns, FileOptions, Table, as_list, read_records
from testbed.files.write import write_csv
from testbed.numerics.streams import stream
from testbed.report.series_figure import index_figure
from testbed.report.terminal import text_table
from testbed.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Standardization:
    """Yearly abundance indices from hauls."""

    data: pd.DataFrame
    """For ``analyze``: the column time, and for each species its index, ``<name>_se`` and the raw ``<name>_mean``."""
    models: pd.DataFrame
    """The covariates kept for each species' occurrence and abundance."""
    notes: list[str]

    def plot(self) -> "Figure":
        """Each index, beside the raw mean."""
        return index_figure(self.data, list(self.models.species))

    def __repr__(self) -> str:
        return f"{text_table(self.data)}\n\nCovariates kept, beside the year:\n{text_table(self.models)}"


@checked
def standardize(
    data: Table,
    *,
    time: str,
    catch: Columns,
    covariates: Columns = (),
    factors: Columns = (),
    effort: str | None = None,
    seed: int = 1,
    out: str | PathLike[str] | None = None,
    **file_options: Unpack[FileOptions],
) -> Standardization:
    """Turn a table of hauls into a yearly index for each ``catch`` column, and save it as CSV if ``out`` is given.

    The chance of a catch is logistic, and a positive catch is log-normal, in the year, the numeric ``covariates`` and the
    categorical ``factors``. These are selected backward by AIC. Catches are divided by ``effort``, which may also enter
    the chance of a catch.
    """
    check_csv_path(out, data)
    species, numbers, labels = (as_list(names) for names in (catch, covariates, factors))
    efforts = [effort] if effort else []
    try:
        hauls, notes = read_records(data, time, [*species, *numbers, *efforts], labels, **file_options)
    except InputError as error:
        if any(f"in {name!r} is not a number" in str(error) for name in numbers):
            raise InputError(f"{error} If the column holds categories, give it as --factor.") from None
        raise
    complete = hauls.dropna()
    if len(complete) < len(hauls):
        notes.append(f"{counted(len(hauls) - len(complete), 'haul')} with a missing value in these columns left out.")
    if not species or complete.empty:
        raise InputError("Name at least one catch column, in a table with complete hauls.")
    for name in (*species, *efforts):
        bad = complete[name][(complete[name] <= 0) if name == effort else (complete[name] < 0)]
        if len(bad):
            raise InputError(
                f"Line {bad.index[0]}: {name} is {bad.iloc[0]:g}. Catches cannot be negative, nor efforts zero."
            )
    times = complete[time].dt.year if complete[time].dtype.kind == "M" else np.floor(complete[time]).astype(int)
    years, year = np.unique(times, return_inverse=True)
    terms = {name: design_columns(complete[name]) for name in (*numbers, *labels)}
    occurrence = {name: design_columns(np.log(complete[name])) for name in efforts}
    table, models = pd.DataFrame({"time": years}), []
    for name in species:
        rate = (complete[name] / (complete[effort] if effort else 1)).to_numpy(float)
        found = delta_index(name, rate, year, terms, occurrence, stream(seed, "standardize", name))
        table[name], table[f"{name}_se"], table[f"{name}_mean"] = (
            found.index,
            found.se,
            np.bincount(year, rate) / np.bincount(year),
        )
        models.append((name, ", ".join(found.occurrence), ", ".join(found.abundance)))
        notes += found.notes
    if out is not None:
        write_csv(Path(out), table)
    return Standardization(table, pd.DataFrame(models, columns=["species", "occurrence", "abundance"]), notes)
