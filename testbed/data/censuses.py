"""Recognising a few censuses a year, such as one each spring and one each autumn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats

MOST_CENSUSES = 6
_DAY = 1 / 365.25

Successive = tuple[slice | NDArray[np.int64], slice | NDArray[np.int64]]
"""Where the earlier and the later of each two successive observations lie. With several sites, those of one site."""
NEIGHBOURS: Successive = (slice(None, -1), slice(1, None))


def gaps_between(times: np.ndarray, successive: Successive) -> np.ndarray:
    earlier, later = successive
    return np.asarray(times[later] - times[earlier])


class Censuses(NamedTuple):
    """The censuses in order, from the first that was made to the last."""

    slots: NDArray[np.int64]
    """Each observation's census."""
    years: Floats
    """Each census's usual time, in years."""
    per_year: int


def find_censuses(years: Floats, successive: Successive = NEIGHBOURS) -> Censuses | None:
    """The censuses, if the times of year fall into two to six tight groups, each visited once in most years.

    Three or more visits that are only a month apart are a monthly survey with a winter break, and not censuses.
    """
    typical_gap = float(np.quantile(gaps_between(years, successive), 0.5, method="lower"))
    if not 20 * _DAY < typical_gap < 0.8 or years[-1] - years[0] > 10_000:
        return None
    for least_break in (50, 35, 21):
        found = _grouped(years, least_break * _DAY, successive)
        if found and (found.per_year == 2 or typical_gap >= 55 * _DAY):
            return found
    return None


def _grouped(years: Floats, least_break: float, successive: Successive) -> Censuses | None:
    phases = np.sort(years % 1)
    breaks = np.diff(phases, append=phases[0] + 1)
    if not 2 <= np.count_nonzero(breaks > least_break) <= MOST_CENSUSES:
        return None
    middles = np.sort((phases + breaks / 2)[breaks > least_break] % 1)
    new_year, count = middles[0], len(middles)
    year, phase = np.divmod(years - new_year, 1)
    group = np.searchsorted(middles - new_year, phase) - 1
    number = year.astype(np.int64) * count + group
    own_phases = [phase[group == each] for each in range(count)]
    visits_needed = max(2, (number[-1] - number[0] + 1) / count / 2)
    steps = gaps_between(number, successive)
    if 1 + np.count_nonzero(steps) < 0.9 * (1 + len(steps)):
        return None
    if any(len(own) < visits_needed or np.ptp(own) > 62 * _DAY for own in own_phases):
        return None
    every_year, every_group = np.divmod(np.arange(number[0], number[-1] + 1), count)
    usual = np.array([np.median(own) for own in own_phases])
    return Censuses(number - number[0], new_year + every_year + usual[every_group], count)
