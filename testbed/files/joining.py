"""Joining the series of several tables on their times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from testbed.data.series import Series, with_lags
from testbed.errors import InputError
from testbed.files.limits import check_times
from testbed.files.options import Observed, Request
from testbed.files.order import shown_time
from testbed.words import counted, some_of

_NEAR = 1 / 3
"""How far apart, in steps, two tables' times may be and still be one survey."""
_MONTHLY = pd.Timedelta(days=27), pd.Timedelta(days=45)


class Part(NamedTuple):
    """What one file, sheet or column of times gave."""

    source: str
    request: Request
    observed: Observed


class _Piece(NamedTuple):
    """A part's values at one site, by time."""

    source: str
    values: pd.DataFrame
    has_counts: bool


def join_parts(parts: Sequence[Part], request: Request, notes: list[str]) -> Observed:
    """One series for each site that every part has. A part without sites serves them all."""
    parts = sorted(parts, key=lambda part: (not part.request.prey, not part.request.predator))
    examples = [next(iter(part.observed.sites.values())) for part in parts]
    spelt = {
        asked: name
        for part, series in zip(parts, examples, strict=True)
        for asked, name in zip(part.request.species, series.names, strict=True)
    }
    prey, predator = ([spelt[asked] for asked in role] for role in (request.prey, request.predator))
    lags = {name: own for series in examples for name, own in series.covariate_lags.items()}
    columns = [*prey, *predator, *(name for series in examples for name in series.covariate_lags)]
    if len(set(columns)) < len(columns):
        raise InputError("Each role needs its own column: name different columns.")
    notes += [f"{part.source}: {note}" for part in parts for note in part.observed.notes]
    sites = {}
    for site in _shared_sites(parts, request.by, notes):
        own_notes: list[str] = []
        try:
            joined = _joined([_piece(part, site) for part in parts], request.options.get("repeats"), own_notes)
        except InputError as error:
            raise InputError(f"At the site {site!r}: {error}" if site else str(error)) from None
        check_times(len(joined))
        sites[site] = Series(
            prey=joined[prey].to_numpy(float),
            predator=joined[predator].to_numpy(float),
            time=joined.index.to_numpy(),
            names=[*prey, *predator],
            covariates={with_lags(name, own): joined[name].to_numpy(float) for name, own in lags.items()},
            event=next((event for part in parts if (event := _at(part, site).event) is not None), None),
        )
        notes += [f"{site}: {note}" if site else note for note in own_notes]
    complete = sum(series.n for series in sites.values())
    notes.append(
        f"{some_of([part.source for part in parts])} were joined on time: {counted(complete, 'time')} with every species."
    )
    return Observed(sites, notes, parts[0].observed.time_name)


def _shared_sites(parts: Sequence[Part], by: str | None, notes: list[str]) -> list[str]:
    sited = [part.observed.sites for part in parts if "" not in part.observed.sites]
    if by is None:
        return [""]
    if not sited:
        raise InputError(f"Unknown column {by!r}: none of the tables has it.")
    notes += [f"{part.source} has no {by}, so it serves every site." for part in parts if "" in part.observed.sites]
    spelt = {site.casefold(): site for sites in reversed(sited) for site in sites}
    shared = [site for site in sited[0] if all(site.casefold() in map(str.casefold, sites) for sites in sited)]
    if not shared:
        raise InputError(f"The tables have no {by} in common. Spell the sites alike in each.")
    if others := [site for site in spelt.values() if site not in shared]:
        notes.append(f"Left out {some_of(others)}, which not every table has.")
    return shared


def _at(part: Part, site: str) -> Series:
    return next(own for name, own in part.observed.sites.items() if name.casefold() in ("", site.casefold()))


def _piece(part: Part, site: str) -> _Piece:
    series = _at(part, site)
    values = pd.DataFrame(dict(zip(series.names, series.values.T, strict=True)) | series.covariates, series.time)
    return _Piece(part.source, values, bool(series.names))


def _joined(pieces: list[_Piece], repeats: str | None, notes: list[str]) -> pd.DataFrame:
    """Every time of every piece, with gaps where a piece has none."""
    if yearly := next((piece for piece in pieces if piece.has_counts and _in_years(piece.values.index)), None):
        pieces = [_by_year(piece, yearly.source, repeats, notes) for piece in pieces]
    first, *others = pieces
    joined = first.values
    for piece in others:
        values = _aligned(piece, joined.index, first.source, notes)
        if values.index.intersection(joined.index).empty:
            raise InputError(
                f"{first.source} ({_span(joined.index)}) and {piece.source} ({_span(values.index)}) have no time in "
                "common. Give the counts that belong together the same time."
            )
        joined = joined.join(values, how="outer").sort_index()
    return joined


def _span(times: pd.Index) -> str:
    return f"{shown_time(times[0])} to {shown_time(times[-1])}"


def _is_dated(times: pd.Index) -> bool:
    return bool(times.dtype.kind == "M")


def _in_years(times: pd.Index) -> bool:
    return not _is_dated(times) and bool(((times % 1 == 0) & (times > 1000) & (times < 3000)).all())


def _step(times: pd.Index) -> pd.Timedelta | float:
    return times.to_series().diff().median()


def _by_year(piece: _Piece, yearly_source: str, repeats: str | None, notes: list[str]) -> _Piece:
    """A dated piece, to go with counts that have only their year."""
    if not _is_dated(piece.values.index):
        return piece
    years = piece.values.index.year.astype(float)
    if years.is_unique:
        notes.append(f"The dates in {piece.source} were read as their years, as {yearly_source} has only those.")
        return piece._replace(values=piece.values.set_axis(years))
    months = pd.Series(piece.values.index.month, years).groupby(level=0).agg(frozenset)
    is_even = months.iloc[1:-1].nunique() <= 1
    if repeats != "mean":
        fix = ", or average over each calendar year with --repeats mean" if is_even else ", from the same season"
        raise InputError(
            f"{yearly_source} has years, but {piece.source} has several dates in {years[years.duplicated()][0]:.0f}. "
            f"Give it one value a year{fix}."
        )
    means = piece.values.groupby(years).mean()
    notes.append(f"{piece.source} was averaged over each calendar year.")
    if not is_even:
        notes.append(f"Take care: the years of {piece.source} have different months, so its means differ by season.")
    elif len(months) > 2 and (cut := [year for year in months.index[[0, -1]] if months[year] < months.iloc[1]]):
        notes.append(f"Left out {some_of([f'{year:.0f}' for year in cut])} in {piece.source}, for lack of some months.")
        means = means.drop(cut)
    return piece._replace(values=means)


def _aligned(piece: _Piece, times: pd.Index, source: str, notes: list[str]) -> pd.DataFrame:
    """The piece's values, moved to the ``times`` of the same survey."""
    values, own = piece.values, piece.values.index
    if _is_dated(times) and _in_years(own):
        values = values.set_axis((own.to_numpy(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]"))
        return _by_calendar(piece._replace(values=values), times, "year", notes)
    if _is_dated(times) != _is_dated(own):
        raise InputError(
            f"The times in {source} ({_span(times)}) and in {piece.source} ({_span(own)}) are not of one kind. "
            "Write dates in both, or numbers in both."
        )
    if len(own) < 2 or len(times) < 2:
        return values
    if _is_dated(own) and _MONTHLY[0] <= _step(own) < _MONTHLY[1] and _periods(own, "month").is_unique:
        is_monthly_mean = not piece.has_counts and (own.day == 1).all()
        if is_monthly_mean or (_step(times) >= _MONTHLY[0] and _periods(times, "month").is_unique):
            return _by_calendar(piece, times, "month", notes)
    moved = _to_nearest(own, times)
    is_yearly = _is_dated(own) and _periods(own, "year").is_unique and _periods(times, "year").is_unique
    if is_yearly and moved.isin(times).sum() < _periods(own, "year").isin(_periods(times, "year")).sum() / 2:
        return _by_calendar(piece, times, "year", notes)
    if (moved != own).any():
        most = abs(moved - own).max()
        amount = f"{most / pd.Timedelta(days=1):.3g} days" if _is_dated(own) else f"{most:.3g}"
        notes.append(
            f"Moved {counted(int((moved != own).sum()), 'time')} in {piece.source} to the nearest in {source}, by up "
            f"to {amount}."
        )
    return _no_finer(piece._replace(values=values.set_axis(moved)), times, notes)


def _periods(times: pd.Index, unit: str) -> pd.Index:
    return times.to_period(unit[0].upper())


def _to_nearest(own: pd.Index, times: pd.Index) -> pd.Index:
    """``own``, with each time replaced by a close one among ``times`` where they are each other's nearest."""
    nearest = times.get_indexer(own, method="nearest")
    is_mutual = own.get_indexer(times, method="nearest")[nearest] == np.arange(len(own))
    is_close = abs(times[nearest] - own) <= _NEAR * min(_step(own), _step(times))
    return own.where(~(is_mutual & is_close), times[nearest])


def _by_calendar(piece: _Piece, times: pd.Index, unit: str, notes: list[str]) -> pd.DataFrame:
    """A value for each year or month, given to the ``times`` within it."""
    own, periods = _periods(piece.values.index, unit), _periods(times, unit)
    if piece.has_counts and not periods.is_unique:
        raise InputError(
            f"{piece.source} has one count a {unit}, and the other counts are more frequent. Average those."
        )
    within = periods.isin(own)
    matched = piece.values.set_axis(own).loc[periods[within]].set_axis(times[within])
    if not matched.index.isin(piece.values.index).all():
        notes.append(f"{piece.source} was matched to the counts by calendar {unit}.")
    unmatched = piece.values[~own.isin(periods)]
    if len(matched) and periods.is_unique:  # in step with the others, lest they seem irregular
        usual_offset = (matched.index - periods[within].to_timestamp()).median().floor("D")
        latest = pd.Timedelta(days=27 if unit == "month" else 364)
        unmatched = unmatched.set_axis(own[~own.isin(periods)].to_timestamp() + min(usual_offset, latest))
    elif unit == "year" or _step(times) < _MONTHLY[0]:
        unmatched = unmatched[:0] if len(matched) else unmatched
    values = pd.concat([matched, unmatched]) if len(matched) and len(unmatched) else max(matched, unmatched, key=len)
    return _no_finer(piece._replace(values=values.sort_index()), times, notes)


def _no_finer(piece: _Piece, times: pd.Index, notes: list[str]) -> pd.DataFrame:
    """Daily weather must not turn monthly counts into a daily series that is nearly all gaps."""
    at_counts = piece.values[piece.values.index.isin(times)]
    if piece.has_counts or at_counts.empty or not _step(piece.values.index) < 0.6 * _step(times):
        return piece.values
    notes.append(
        f"{piece.source} has shorter steps than the counts, so only its values at their times were used. To use means "
        "over each step, average it first."
    )
    return at_counts
