"""Single values so far from their neighbours that they may be slips of the pen, such as an extra zero."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from testbed.analysis.units import Units
from testbed.data.series import Series
from testbed.numerics import Floats
from testbed.words import counted

_FEWEST_VALUES = 10
_LEAST_FACTOR = 4.0
"""How many times an abundance must be above or below both its neighbours."""
_LEAST_STEPS = 5.0
"""How far it must be from them, in standard deviations of the series' other steps."""
_MOST_SLIPS = 3
"""A species with more has outbreaks. No more than this are named, either."""


class _Slip(NamedTuple):
    size: float
    """Distance from the nearer neighbour, in standard deviations of the other steps."""
    text: str


def slip_warnings(sites: Mapping[str, Series], units: Units) -> list[str]:
    """One warning that names the values to check, if there are any. A lone series is the site ``""``."""
    found = [slip for site, series in sites.items() for slip in _slips(series, site, units)]
    named = [slip.text for slip in sorted(found, reverse=True)[:_MOST_SLIPS]]
    if len(found) > len(named):
        named.append(f"and {counted(len(found) - len(named), 'more value')} like these")
    return [f"Take care: {'; '.join(named)}. Check for a slip."] if found else []


def _slips(series: Series, site: str, units: Units) -> Iterator[_Slip]:
    """Abundances are compared as logs, whatever the tests use, and their zeros are passed over."""
    for name, column in zip(series.names, series.values.T, strict=True):
        signed = bool((column < 0).any())
        rows = np.flatnonzero(~np.isnan(column) if signed else column > 0)
        if len(rows) < _FEWEST_VALUES:
            continue
        values = column[rows]
        neighbours = np.column_stack([np.r_[2, : len(rows) - 1], np.r_[1 : len(rows), -3]])
        scaled = values if signed else np.log(values)
        jumps = _jumps(scaled, neighbours)
        sizes = jumps / _step_sd(scaled, jumps)
        odd = np.flatnonzero((sizes > _LEAST_STEPS) & (signed | (jumps > np.log(_LEAST_FACTOR))))
        for i in odd if len(odd) <= _MOST_SLIPS else ():
            where = f"{units.when(series.time[rows[i]])}{f' at {site}' if site else ''}"
            beside = " and ".join(f"{value:.7g}" for value in values[neighbours[i]])
            yield _Slip(sizes[i], f"{name} is {values[i]:.7g} in {where}, beside {beside}")


def _jumps(values: Floats, neighbours: np.ndarray) -> Floats:
    """How far each value lies outside the range of its two neighbours. It is negative between them."""
    return np.maximum(values - values[neighbours].max(axis=1), values[neighbours].min(axis=1) - values)


def _step_sd(values: Floats, jumps: Floats) -> float:
    """The standard deviation of the steps, without the largest jumps: one for every twenty values, up to three."""
    count = min(1 + len(values) // 20, _MOST_SLIPS)
    return float(np.diff(np.delete(values, np.argsort(jumps)[-count:])).std()) or np.inf
