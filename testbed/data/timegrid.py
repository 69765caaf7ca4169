"""Choosing a regular step for a series' times, and finding where in the year each lies."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.censuses import NEIGHBOURS, Successive, find_censuses, gaps_between
from testbed.errors import InputError
from testbed.numerics import Floats

MAX_STEPS, MAX_STEPS_PER_TIME = 100_000, 5
"""A grid may have as many steps as either allows."""
LONG_GAP = 200
"""The steps that are kept of a longer gap, in a sparse series. No lag reaches so far, and filters forget sooner."""
_YEAR = 365.25
_EPOCH = np.datetime64("2000-01-01T00:00:00")
_MONTHS = {1: "month", 3: "quarter", 12: "year"}
_MONTH_WIDTHS = (1, 2, 3, 4, 6, 12)
_JITTER = 0.125
"""The mean distance from the nearest step, in steps, below which times follow a schedule. Random ones have twice that."""
_ENOUGH_PAIRS = 0.75
"""A finer step is preferred while it leaves this share of the successive pairs that the best step does."""

Counted = Sequence[Sequence[NDArray[np.int64]]]
"""For each site and species, the positions of the times at which it was counted."""


class Grid(NamedTuple):
    """Regular times, and the one that each observation falls on."""

    time: NDArray[Any]
    slots: NDArray[np.int64]
    step: str
    moved: bool
    """Whether the observations were irregular, and so had to be binned."""
    years: Floats | None = None
    """Each observation's time in years, if there are several steps in a year."""
    per_year: float = 1.0
    """How many steps that is."""
    censuses: bool = False
    """Whether they are a few censuses, at the same times of every year."""
    left_out: int = 0
    """How many empty steps were cut from long gaps. ``time`` jumps there."""


def regular_grid(
    time: NDArray[Any], period: float | None = None, successive: Successive = NEIGHBOURS, counted: Counted = ()
) -> Grid:
    """The grid for increasing numbers or dates. Surveys that are weeks apart are binned by calendar month.

    Numbers have a season if they have a ``period``, or look like decimal years. For the times of several sites,
    ``successive`` says which follow one another at a site. By default every species was ``counted`` at every time.
    """
    if len(time) < 2:
        return Grid(time, np.arange(len(time)), "1", False)
    counted = counted or [[np.arange(len(time))]]
    if time.dtype.kind == "M":
        years = (time - _EPOCH) / np.timedelta64(1, "D") / _YEAR
        return _census_grid(time, years, _date_of, successive) or _calendar_grid(time, years, successive, counted)
    if period is None and not (time[0] > 1500 and time[-1] < 2200):
        return _even_grid(time, successive, counted)
    year = period or 1.0
    grid = _census_grid(time, time / year, lambda years: years * year, successive)
    grid = grid or _even_grid(time, successive, counted)
    if grid.censuses:
        return grid
    per_year = year / (grid.time[1] - grid.time[0])
    if per_year < 1 / 0.6:
        if period:
            raise InputError(f"period = {period:g} is not allowed: a year must hold at least two steps of {grid.step}.")
        return grid
    if not period and (parts := next((n for n in (12, 6, 4, 3, 2) if abs(n / per_year - 1) < 0.1), None)):
        grid, per_year = _on_steps(time, 1 / parts, f"1/{parts} year"), parts
        if np.abs(time - grid.time[grid.slots]).max() < 0.011:  # a month, rounded to two decimals
            time = grid.time[grid.slots]
    return grid._replace(years=time / year, per_year=per_year)


def _date_of(years: Floats) -> NDArray[np.datetime64]:
    return _EPOCH + np.rint(years * _YEAR).astype("timedelta64[D]")


def _census_grid(
    time: NDArray[Any], years: Floats, time_of: Callable[[Floats], NDArray[Any]], successive: Successive
) -> Grid | None:
    """A step from each census to the next, however unequal, if the times are a few censuses a year."""
    found = find_censuses(years, successive)
    if found is None:
        return None
    count = found.per_year
    steps, slots, left_out = _shortened(found.slots, "one census")
    times = time_of(found.years[steps]).astype(time.dtype)
    times[slots] = time
    moved = len(np.unique(slots)) < len(slots)
    return Grid(times, slots, f"one census, of {count} a year", moved, years, count, censuses=True, left_out=left_out)


def _even_grid(time: NDArray[np.float64], successive: Successive, counted: Counted) -> Grid:
    gaps = gaps_between(time, successive)
    least, typical = float(gaps.min()), float(np.quantile(gaps, 0.5, method="lower"))
    on_least = (time - time[0]) / least
    is_usual = np.mean(gaps < 1.5 * least) >= 0.2 and typical < 2.5 * least
    if is_usual and np.abs(on_least - np.rint(on_least)).max() < 1e-6:
        return _on_steps(time, least, f"{least:.6g}")
    # Jittered times: take the step that the observations lie closest to, and a round one where that is as good.
    mean = gaps.sum() / np.rint(gaps / typical).sum()
    candidates = [float(f"{typical:.1g}"), float(f"{typical:.2g}"), float(mean)]
    misfits = [np.abs((at := (time - time[0]) / step) - np.rint(at)).mean() for step in candidates]
    step = next(step for step, misfit in zip(candidates, misfits, strict=True) if misfit <= min(misfits) + 0.03)
    if min(misfits) > _JITTER:
        median = float(np.median(_sparsest_gaps(time, counted)))
        steps = [step] if step > 0.8 * median else []
        steps += [float(f"{median * factor:.2g}") for factor in (1, 1.25, 1.5, 2)]
        step = steps[_finest_useful([np.floor((time - time[0]) / each + 0.5) for each in steps], counted)]
    return _on_steps(time, step, f"{step:.6g}")


def _sparsest_gaps(time: NDArray[Any], counted: Counted) -> NDArray[Any]:
    """The gaps between the counts of the species whose median gap is the longest."""
    gaps = [np.concatenate([np.diff(time[at]) for at in sites]) for sites in zip(*counted, strict=True)]
    return max(filter(len, gaps), key=np.median, default=np.diff(time))


def _finest_useful(binnings: Sequence[NDArray[Any]], counted: Counted) -> int:
    """The first of these sets of bins that leaves a lag enough to work on: successive bins that hold every species."""
    pairs = np.zeros(len(binnings))
    for site in counted:
        complete = [reduce(np.intersect1d, (bins[at] for at in site)) for bins in binnings]
        pairs += [np.count_nonzero(np.diff(bins) == 1) for bins in complete]
    return int(np.argmax(pairs >= _ENOUGH_PAIRS * pairs.max()))


def _on_steps(time: NDArray[np.float64], step: float, label: str) -> Grid:
    at = (time - time[0]) / step
    if not at[-1] < 1e12:
        raise InputError(f"The times span {at[-1]:.3g} steps of {label}. Check the first and last time for a slip.")
    nearest = np.floor(at + 0.5).astype(np.int64)
    steps, slots, left_out = _shortened(nearest, label)
    return Grid(time[0] + step * steps, slots, label, bool(np.abs(at - nearest).max() > 0.01), left_out=left_out)


def _shortened(nearest: NDArray[np.int64], label: str) -> tuple[NDArray[np.int64], NDArray[np.int64], int]:
    """The steps to keep, each observation's place among them, and how many are left out.

    Where nearly all steps would be empty, long gaps lose a multiple of 60, so that months and censuses stay in turn.
    """
    most = max(MAX_STEPS, MAX_STEPS_PER_TIME * len(nearest))
    if nearest[-1] < min(most, max(2000, 20 * len(nearest))):
        return np.arange(nearest[-1] + 1), nearest, 0
    cuts = np.maximum(np.diff(nearest, prepend=0) - LONG_GAP, 0) // 60 * 60
    slots = nearest - np.cumsum(cuts)
    if slots[-1] >= most:
        raise InputError(
            f"The {len(slots):,} times need {slots[-1] + 1:,} steps of {label}, nearly all empty, and the limit is "
            f"{most:,}. Give one value for each visit, or average over longer steps."
        )
    skipped = np.bincount(slots, cuts).astype(np.int64).cumsum()
    return np.arange(slots[-1] + 1) + skipped, slots, int(cuts.sum())


def _calendar_grid(time: NDArray[np.datetime64], years: Floats, successive: Successive, counted: Counted) -> Grid:
    days = (time - time[0]) / np.timedelta64(1, "D")
    gaps = gaps_between(days, successive)
    typical = float(np.quantile(gaps, 0.5, method="lower"))
    grid = _even_grid(days, successive, counted) if typical < 27 else None
    if grid is not None and (typical < 10 or not grid.moved):
        times = time[0] + np.rint(grid.time * 86400).astype("timedelta64[s]")
        label = "1 day" if grid.step == "1" else f"{grid.step} days"
        return grid._replace(time=times, step=label, years=years, per_year=_YEAR / (grid.time[1] - grid.time[0]))
    months = time.astype("datetime64[M]").astype(np.int64)
    width = min(_MONTH_WIDTHS, key=lambda count: abs(np.log(count * _YEAR / 12 / typical)))
    if typical < 55:
        width = 1
    elif typical > 1.5 * _YEAR:
        width = 12 * max(1, round(float(gaps.min()) / _YEAR))
    if width < 12 and np.gcd.reduce(_sparsest_gaps(months, counted)) == 1:  # no schedule, such as every third month
        widths = _MONTH_WIDTHS[_MONTH_WIDTHS.index(width) :]
        width = widths[_finest_useful([np.floor((months - months[0]) / each + 0.5) for each in widths], counted)]
    label = f"1 {_MONTHS[width]}" if width in _MONTHS else f"{width} months"
    steps, slots, left_out = _shortened(np.floor((months - months[0]) / width + 0.5).astype(np.int64), label)
    starts = months[0] + width * steps
    moved = bool((starts[slots] != months).any() or len(set(slots.tolist())) < len(slots))
    day_of_month = (time - time.astype("datetime64[M]")).astype("timedelta64[D]").astype(np.int64)
    if np.ptp(day_of_month) <= 3:  # the same day of each month, or its last: months then count as equally long
        years = months / 12
    times = starts.astype("datetime64[M]").astype("datetime64[s]")
    return Grid(times, slots, label, moved, years if width < 12 else None, 12 / width, left_out=left_out)


def bin_means(values: Floats, grid: Grid) -> Floats:
    """Each column's mean at each regular time, or NaN where it has no value."""
    seen, count = ~np.isnan(values), len(grid.time)
    totals = np.column_stack([np.bincount(grid.slots, column, count) for column in np.where(seen, values, 0.0).T])
    counts = np.column_stack([np.bincount(grid.slots, column, count) for column in seen.T])
    return np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0)
