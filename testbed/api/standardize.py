"""``testbed.standardize``."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Unpack, get_args

import numpy as np
import pandas as pd

from testbed.analysis.catch_size import Distribution
from testbed.analysis.delta import delta_index
from testbed.analysis.haul_regression import design_columns
from testbed.api.arguments import checked
from testbed.errors import InputError
from testbed.files.outputs import TableOutput
from testbed.files.reader import Columns, FileOptions, Table, as_list, read_records
from testbed.report.series_figure import index_figure
from testbed.report.terminal import text_table
from testbed.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Standardization:
    """What ``standardize`` returns: yearly abundance indices from hauls.

    Attributes
    ----------
    data : DataFrame
        For ``analyze``: the column time, and for each species its index, ``<name>_se`` and the raw ``<name>_mean``.
        Then come the limits of each 95% interval, ``<name>_low`` and ``<name>_high``.
    models : DataFrame
        The covariates kept for each species' occurrence and abundance, and the distribution of its positive catches.
    notes : list of str
        All that was guessed, dropped or changed on the way.

    Examples
    --------
    >>> import pandas as pd
    >>> import testbed
    >>> hauls = pd.DataFrame({"year": [2023] * 5 + [2024] * 5, "cod": [0, 4, 6, 5, 3, 9, 0, 12, 8, 11]})
    >>> list(testbed.standardize(hauls, time="year", catch="cod").data.columns)
    ['time', 'cod', 'cod_se', 'cod_mean', 'cod_low', 'cod_high']
    """

    data: pd.DataFrame
    models: pd.DataFrame
    notes: list[str]

    def plot(self) -> "Figure":
        """Each index with its 95% interval, beside the raw mean."""
        return index_figure(self.data, list(self.models.species))

    def __repr__(self) -> str:
        columns = [f"{name}{end}" for name in self.models.species for end in ("", "_se", "_low", "_high", "_mean")]
        return f"{text_table(self.data[['time', *columns]])}\n\nCovariates kept, beside the year:\n{text_table(self.models)}"


@checked
def standardize(  # type: ignore[misc]  # its effort is that of a haul, and no file option
    data: Table,
    *,
    time: str,
    catch: Columns,
    covariates: Columns = (),
    factors: Columns = (),
    effort: str | None = None,
    distribution: Distribution = "auto",
    out: str | PathLike[str] | None = None,
    replace: bool = False,
    **file_options: Unpack[FileOptions],
) -> Standardization:
    """Turn a table of hauls into a yearly index for each species: the chance of a catch, times its mean size.

    Both parts depend on the year, and on the covariates and factors that backward selection by AIC keeps.

    Parameters
    ----------
    data
        A file or DataFrame with a row for each haul.
    time
        The column of years or dates.
    catch
        A column for each species.
    covariates, factors
        Numeric and categorical conditions of the hauls.
    effort
        A column to divide the catches by. It may also enter the chance of a catch.
    distribution
        That of the positive catches. ``auto`` is ``lognormal`` unless they clearly are not, and then ``gamma``.
    out
        A CSV file to save the indices in.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.
    **file_options
        How to read the file, where it could mean two things. ``FileOptions`` lists them.

    Returns
    -------
    Standardization
        Its ``data`` can go straight to ``analyze``, which uses its standard errors.

    Examples
    --------
    >>> import pandas as pd
    >>> import testbed
    >>> hauls = pd.DataFrame({"year": [2023] * 5 + [2024] * 5, "cod": [0, 4, 6, 5, 3, 9, 0, 12, 8, 11]})
    >>> testbed.standardize(hauls, time="year", catch="cod").data.cod.round(1).tolist()
    [3.6, 8.1]
    """
    output = TableOutput(out, reads=[data], replace=replace)
    if distribution not in get_args(Distribution):
        raise InputError(
            f"The distribution {distribution!r} is unknown. Choose from: {', '.join(get_args(Distribution))}."
        )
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
    for name in species:
        if taken := {f"{name}_{end}" for end in ("se", "mean", "low", "high")}.intersection(species):
            raise InputError(f"The index of {name} needs the column name {min(taken)}. Rename that catch column.")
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
    table, limits, models = pd.DataFrame({"time": years}), dict[str, np.ndarray](), []
    for name in species:
        rate = (complete[name] / (complete[effort] if effort else 1)).to_numpy(float)
        found = delta_index(name, rate, year, terms, occurrence, distribution)
        table[name], table[f"{name}_se"], table[f"{name}_mean"] = (
            found.index,
            found.se,
            np.bincount(year, rate) / np.bincount(year),
        )
        limits |= {f"{name}_low": found.low, f"{name}_high": found.high}
        models.append((name, ", ".join(found.occurrence), ", ".join(found.abundance), found.distribution))
        notes += found.notes
    table = table.join(pd.DataFrame(limits))
    output.save(table)
    return Standardization(
        table, pd.DataFrame(models, columns=["species", "occurrence", "abundance", "distribution"]), notes
    )
