"""Turning a predator's counts into the daily forcing of the seasonal model, as in Marino et al.'s (2019) appendix."""

import numpy as np
from numpy.typing import NDArray

from testbed.data.series import zero_offset
from testbed.numerics import Floats

Dates = NDArray[np.datetime64]
WINDOW = 45
DORMANT_DAYS = 50


def calendar(dates: Dates) -> Dates:
    """Every day of the years from the first date's to the last's."""
    years = dates.astype("datetime64[Y]")
    return np.arange(years.min(), years.max() + 1, dtype="datetime64[D]")


def day_of_year(days: Dates) -> NDArray[np.int64]:
    """1 on 1 January."""
    return (days - days.astype("datetime64[Y]")).astype(np.int64) + 1


def year_of(days: Dates) -> NDArray[np.int64]:
    """The calendar year."""
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def smooth_daily(days: Dates, dates: Dates, counts: Floats, dormant_days: int = DORMANT_DAYS) -> tuple[Floats, float]:
    """A value for each of ``days``, and the offset used for logs.

    The species is taken to be absent for the first ``dormant_days`` of each year, unless it was counted that very day.
    Values are interpolated linearly, then given a centred 45-day geometric mean.
    """
    seen = ~np.isnan(counts)
    offset = zero_offset(counts)
    known = np.where(day_of_year(days) <= dormant_days, 0.0, np.nan)
    if dormant_days:
        known[-1] = 0.0
    known[(dates[seen] - days[0]).astype(np.int64)] = counts[seen]
    at = np.flatnonzero(~np.isnan(known))
    logs = np.log1p(np.interp(np.arange(len(days)), at, known[at]) / offset)
    smooth = np.convolve(np.pad(logs, WINDOW // 2, mode="edge"), np.full(WINDOW, 1 / WINDOW), mode="valid")
    return offset * np.expm1(smooth), offset
