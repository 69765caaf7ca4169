"""The scale of a user's columns: logs are taken once, and a stray negative value does not turn them off."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Unpack

import numpy as np
import pandas as pd

from testbed.data.series import Series
from testbed.errors import InputError
from testbed.files.numerals import kept_values
from testbed.files.reader import Columns, Data, FileOptions, read_observed
from testbed.files.table import Cells, words_of
from testbed.numerics import Floats
from testbed.words import join

_Transform = Literal["auto", "log", "none"]
_LOG = re.compile(r"(?i:ln|lg|log(10|2|e|1p|ged|arithm)?)")
_BASES = {"log10": 10.0, "log2": 2.0}
_LARGEST_LOG = 40
_SIGNED_SHARE, _SIGNED_VALUES = 0.1, 3
"""A column is signed if this share of it is negative, with this many different negative values."""


class Scaled(NamedTuple):
    """What was read, and the transform that puts all its species on one scale."""

    sites: dict[str, Series]
    notes: list[str]
    time_name: str
    transform: _Transform


def read_scaled(
    data: Data,
    time: Columns | None,
    prey: Columns | None,
    predator: Columns | None,
    *,
    transform: _Transform,
    by: str | None,
    covariates: Columns | None,
    period: float | None,
    event_column: str | None = None,
    **options: Unpack[FileOptions],
) -> Scaled:
    """Read the series for the tests, and settle what ``transform`` means for these columns."""
    places: dict[tuple[str, float], str] = {}

    def record_negatives(name: str, by_line: pd.Series, table: Cells) -> None:
        source = f" of {table.source}" if table.source else ""
        for line, value in by_line[by_line < 0].drop_duplicates().items():
            places[name, value] = f"{table.unit} {line}{source}"

    sites, notes, time_name = read_observed(
        data,
        time,
        prey,
        predator,
        by=by,
        covariates=covariates,
        period=period,
        event_column=event_column,
        inspect=record_negatives,
        **options,
    )
    if transform not in ("auto", "log"):
        return Scaled(sites, notes, time_name, transform)
    columns = _columns(sites.values())
    logged = _logged_species(columns)
    for name in (name for name in logged if sum(map(bool, map(_log_word, name.split("+")))) > 1):
        raise InputError(f"By their names, the parts of {name} are logs, which cannot be added up. Give the counts.")
    others = {name: column for name, column in columns.items() if name not in logged}
    if transform == "auto" and not others:
        notes.append(
            f"By their names, {join(logged)} are logs already, so none were taken. --transform log takes them."
        )
        return Scaled(sites, notes, time_name, "none")
    if any((column < 0).any() for column in others.values()):
        _check_negatives(others, places, kept_values(options), notes)
    elif logged and transform == "auto":
        sites = _undo_logs(sites, logged, notes)
    elif logged:
        notes.append(f"Take care: {join(logged)} seems to hold logs already, and --transform log takes them again.")
    return Scaled(sites, notes, time_name, transform)


def refuse_logs(series: Series) -> None:
    """Stop at a column of logs, for a model of the counts themselves."""
    if logged := _logged_species(_columns([series])):
        raise InputError(
            f"By its name, {logged[0]} holds logs, and these models need the counts themselves. Give the counts, or "
            "rename the column if it holds them."
        )


def _columns(sites: Iterable[Series]) -> dict[str, Floats]:
    """Each species' values, site after site."""
    every = list(sites)
    return dict(zip(every[0].names, np.concatenate([series.values for series in every]).T, strict=True))


def _log_word(name: str) -> str:
    return min(filter(_LOG.fullmatch, words_of(name)), default="")


def _logged_species(columns: Mapping[str, Floats]) -> list[str]:
    """The species whose names say that they are logs, as log_hare and ln(N) do, and whose values could be."""
    return [
        name
        for name, column in columns.items()
        if _log_word(name) and not (np.abs(column) > _LARGEST_LOG).any() and (column % 1 > 0).any()
    ]


def _undo_logs(sites: Mapping[str, Series], logged: Sequence[str], notes: list[str]) -> dict[str, Series]:
    """The sites with abundances in place of the ``logged`` columns, so that every species is logged once."""
    names = next(iter(sites.values())).names
    bases, renamed = {}, list(names)
    for name in logged:
        word, index = _log_word(name), names.index(name)
        if word == "lg":
            raise InputError(
                f"In {name}, lg could mean a logarithm or large. If the column holds logs, write log10 or ln in its "
                "name. If not, give --transform log."
            )
        plain = re.sub(rf"(?i)(?<![^\W_]){word}|{word}$", "", name, count=1).strip(" ._-")
        plain = re.sub(r"^\((.*)\)$", r"\1", plain)
        renamed[index] = plain if plain and plain not in renamed else f"antilog({name})"
        bases[index] = _BASES.get(word, np.e)
        kind = f"logs to base {bases[index]:g}" if word in _BASES else "natural logs (for base 10, name it log10)"
        notes.append(f"By its name, {name} holds {kind}. It is called {renamed[index]} here, and not logged again.")
    undone = {}
    for site, series in sites.items():
        values = series.values.copy()
        for index, base in bases.items():
            values[:, index] = base ** values[:, index]
        undone[site] = replace(series.dataset, values=values[None], names=tuple(renamed)).series
    return undone


def _check_negatives(
    columns: Mapping[str, Floats], places: Mapping[tuple[str, float], str], kept: Collection[float], notes: list[str]
) -> None:
    """Stop at a negative abundance, unless the data are on a signed scale. If that is a close call, say so."""
    negatives = {name: column[column < 0] for name, column in columns.items() if (column < 0).any()}
    if any(_is_often_negative(columns[name]) for name in negatives):
        return
    strays = [(name, value) for name, own in negatives.items() for value in own if value not in kept]
    if not strays or any(_passes_through_zero(columns[name]) for name in negatives):
        notes.append(f"{join(list(negatives))} can be negative, so no species was logged.")
        return
    name, value = strays[0]
    place = places.get((name, value))
    fix = f"give --missing={value:.15g} if it means missing" if place else "make it NaN if it is missing"
    raise InputError(
        f"{name} is {value:.15g}{f' in {place}' if place else ''}, and a negative abundance has no logarithm. Correct "
        f"it, or {fix}. If the data can be negative, give --transform none, which logs no species."
    )


def _is_often_negative(column: Floats) -> bool:
    negatives = column[column < 0]
    return len(set(negatives)) >= _SIGNED_VALUES and len(negatives) >= _SIGNED_SHARE * np.sum(~np.isnan(column))


def _passes_through_zero(column: Floats) -> bool:
    """Whether zero is no floor, as in a random walk that starts there.

    The rest must not be counts, must reach down to the negative values, and must fit an autoregression better than
    their logs do, by one unit of log-likelihood (Box and Cox 1964).
    """
    rest, steps = column[column >= 0], np.column_stack([column[:-1], column[1:]])
    steps = steps[(steps > 0).all(axis=1)]
    if (
        len(steps) < 5
        or not rest.all()
        or not (rest % 1).any()
        or rest.min() - max(column[column < 0]) > 2 * rest.std()
    ):
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        plain, logs = (
            np.var(each[:, 1]) * (1 - np.asarray(np.corrcoef(each.T))[0, 1] ** 2) for each in (steps, np.log(steps))
        )
        return bool(len(steps) / 2 * np.log(logs / plain) + np.log(steps[:, 1]).sum() > 1)
