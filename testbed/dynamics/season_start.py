"""Where a prey's year begins. The seasonal model runs on dates moved back by a ``shift`` of days, to begin on 1 January."""

import re
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from testbed.dynamics.forcing import Dates, day_of_year, year_of
from testbed.errors import InputError
from testbed.numerics import Floats

_NEW_YEAR = date(2001, 1, 1)
_YEAR, _HALF_YEAR = 365, 182
_LONG_BREAK = 60
_SCARCE = 1.5
"""The prey is scarce wherever its presence is within this factor of the lowest."""
_NEAR = 30
"""Days within which a start is taken for the southern hemisphere's."""


def shift_of(season_start: str) -> int:
    """The days from 1 January to a month and day, such as "07-01"."""
    if match := re.fullmatch(r"(\d\d?)-(\d\d?)", season_start):
        with suppress(ValueError):
            return (_NEW_YEAR.replace(month=int(match[1]), day=int(match[2])) - _NEW_YEAR).days
    raise InputError(f"season_start = {season_start!r} is not allowed: give a month and day, such as 07-01 for 1 July.")


def start_of(shift: int) -> str:
    """The reverse of ``shift_of``."""
    return f"{_NEW_YEAR + timedelta(shift):%m-%d}"


def start_in_words(shift: int) -> str:
    """Such as "1 July"."""
    day = _NEW_YEAR + timedelta(shift)
    return f"{day.day} {day:%B}"


def year_name(year: int, shift: int) -> str:
    """Such as "2001", or "2001/02" if the year does not begin on 1 January."""
    return f"{year}/{(year + 1) % 100:02}" if shift else str(year)


SeasonStart = Annotated[str, AfterValidator(lambda text: start_of(shift_of(text)))]


def find_shift(dates: Dates, prey: Floats) -> int:
    """The shift that puts New Year in the off-season: a break in the surveys, or else the time when the prey is scarce.

    It is 0 if New Year is there already. Otherwise the year begins a third of the way through the off-season, as in a
    northern lake, or exactly half a year late if that is nearly the same.
    """
    dates, prey = dates[~np.isnan(prey)], prey[~np.isnan(prey)]
    if len(dates) < 2:
        return 0
    ranks = np.searchsorted(np.sort(prey), prey) / len(prey)
    off_season = _break(dates, ranks) or _scarce_time(dates, ranks)
    if 0 in off_season:
        return 0
    shift = off_season[len(off_season) // 3]
    return _HALF_YEAR if _HALF_YEAR in off_season and abs(shift - _HALF_YEAR) <= _NEAR else shift


def _break(dates: Dates, ranks: Floats) -> list[int]:
    """The shifts in a long stretch that no year surveyed, and after which the prey is below its median. There may be none.

    Of several, that over New Year is taken, or else the longest.
    """
    surveyed = np.unique(np.minimum(day_of_year(dates), _YEAR) - 1).tolist()
    gaps = [range(last + 1, first + 1) for last, first in pairwise([*surveyed, surveyed[0] + _YEAR])]
    long = max(_LONG_BREAK, max(map(len, gaps)) / 2)
    stretches = [[day % _YEAR for day in gap] for gap in gaps if len(gap) >= long]

    def scarce_after(stretch: list[int]) -> bool:
        firsts = np.unique(year_of(dates - stretch[len(stretch) // 2]), return_index=True)[1]
        return bool(np.median(ranks[firsts]) < 0.5)

    return max(filter(scarce_after, stretches), key=lambda stretch: (0 in stretch, len(stretch)), default=[])


def _scarce_time(dates: Dates, ranks: Floats) -> list[int]:
    """The shifts around that after which the next count is lowest. A count after a long break weighs less."""
    weights = (0.5 + ranks[1:]) / np.maximum(np.diff(dates).astype(np.int64), _LONG_BREAK)
    crosses = np.diff(year_of(dates - np.arange(_YEAR)[:, None]), axis=1) > 0
    presence = crosses @ weights / np.maximum(crosses.sum(axis=1), 1)
    scarce = presence <= _SCARCE * presence.min()
    if scarce[0]:
        return [0]
    lowest, others = np.argmin(presence), np.append(np.flatnonzero(~scarce), _YEAR)
    return list(range(others[others < lowest].max() + 1, others[others > lowest].min()))
