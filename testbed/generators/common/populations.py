"""A table of many yearly series from several sources, and the windows that can be drawn from it."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testbed.errors import InputError
from testbed.generators.common.real_data import GPDD_FILES, fetch, gpdd_yearly
from testbed.numerics import Floats
from testbed.numerics.streams import stream

if TYPE_CHECKING:
    import pandas as pd

_MOST_YEARS = 100_000


class ColumnNames(NamedTuple):
    """What the table calls its columns."""

    series: str
    source: str
    time: str
    abundance: str


class Population(NamedTuple):
    """One series, from its first observed year to its last, with NaN in its gaps."""

    source: str
    abundance: Floats

    def window_starts(self, length: int) -> np.ndarray:
        """Where the windows start that vary, and in which more than half of the years were observed."""
        if len(self.abundance) < length:
            return np.array([], dtype=np.int64)
        windows = sliding_window_view(self.abundance, length)
        mostly_seen = (~np.isnan(windows)).sum(axis=1) > length / 2
        varying = np.fmax.reduce(windows, axis=1) > np.fmin.reduce(windows, axis=1)
        return np.flatnonzero(mostly_seen & varying)


def read_populations(path: Path, columns: ColumnNames) -> tuple[Population, ...]:
    """The table's series, in the order of their labels. A file is parsed again only once its bytes have changed."""
    from testbed.files.text import read_bytes

    try:
        return _parse(path, columns, hashlib.sha256(read_bytes(path)).digest())
    except InputError as error:
        raise InputError(f"In the table {path.name}: {error}") from None


@lru_cache(8)
def _parse(path: Path, columns: ColumnNames, _checksum: bytes) -> tuple[Population, ...]:
    from testbed.files.reader import read_records

    try:
        records, _ = read_records(path, columns.time, [columns.abundance], [columns.source, columns.series])
    except InputError as error:
        if not str(error).startswith("Unknown column"):
            raise
        keys = ", ".join(f"{role}_column" for role in ColumnNames._fields)
        raise InputError(f"{error} Name your columns with {keys}.") from None
    records = records.set_axis(["time", "abundance", "source", "series"], axis=1).dropna(subset="abundance")
    for role in ("source", "series"):
        for line in records.index[records[role].isna()]:
            raise InputError(f"Line {line} has no {getattr(columns, role)}. Fill it in on every row.")
    if records.time.dtype.kind == "M" or (records.time % 1 != 0).any():
        raise InputError(f"The column {columns.time!r} must hold whole years, with one row for each series and year.")
    for line in records.index[records.duplicated(["source", "series", "time"])]:
        raise InputError(f"Line {line} repeats a year of the series {records.series[line]!r}. Keep one row a year.")
    return _populations(records)


def gpdd_populations() -> tuple[Population, ...]:
    """The usable yearly series of the Global Population Dynamics Database, whose files must be on this computer."""
    return _gpdd(*map(fetch, GPDD_FILES))


@cache
def _gpdd(*_files: Path) -> tuple[Population, ...]:
    return _populations(gpdd_yearly().rename(columns={"year": "time"}).astype({"source": str, "series": str}))


def _populations(records: "pd.DataFrame") -> tuple[Population, ...]:
    populations = []
    by_source = dict(list(records.groupby("source")))
    for source in sorted_labels(by_source):
        by_series = dict(list(by_source[source].groupby("series")))
        for label in sorted_labels(by_series):
            rows = by_series[label]
            populations.append(Population(source, _by_year(label, rows.time.to_numpy(), rows.abundance.to_numpy())))
    return tuple(populations)


def _by_year(label: str, years: Floats, abundance: Floats) -> Floats:
    if np.ptp(years) > _MOST_YEARS:
        raise InputError(f"The series {label!r} runs from {years.min():.0f} to {years.max():.0f}. Correct its years.")
    places = (years - years.min()).astype(np.int64)
    values = np.full(places.max() + 1, np.nan)
    values[places] = abundance
    return values


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """The distinct labels: in numerical order if all are numbers, and otherwise in that of their characters."""
    distinct = sorted(set(labels))
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct


def content_digest(populations: Sequence[Population]) -> str:
    """Stands for all that decides the draws, whatever the file's name, format and order of rows."""
    digest = hashlib.sha256()
    for population in populations:
        digest.update(repr((population.source, population.abundance.tolist())).encode())
    return digest.hexdigest()[:16]


@cache
def example_populations() -> tuple[Population, ...]:
    """A simulated stand-in for a table: 12 sources of 3 independent log-normal AR(1) series, each of 120 years."""
    rng, populations = stream(1, "example populations"), []
    for source in range(1, 13):
        for _ in range(3):
            persistence, shock_sd = rng.uniform(0.1, 0.9), rng.uniform(0.1, 0.6)
            logs = [rng.normal(0, shock_sd / math.sqrt(1 - persistence**2))]
            for shock in rng.normal(0, shock_sd, 119):
                logs.append(persistence * logs[-1] + shock)
            populations.append(Population(str(source), np.rint(1000 * np.exp(logs))))
    return tuple(populations)
