"""Signs of a season in a series whose time is a bare counter, so that no season was allowed for."""

import re

import numpy as np
from scipy.special import fdtrc

from testbed.data.series import Series
from testbed.numerics import Floats

STEPS_A_YEAR = (4, 6, 12, 13, 24, 26, 52, 365)
LEAST_SHARE = 0.25
"""How much of each species' variance a cycle must explain."""
LEAST_CYCLES = 2
_LEVEL = 0.01
_UNITS = {
    "quarters": (4, "quarters?|quarterly|qtr|quartal|trimestre"),
    "months": (12, "months?|monthly|mth|mon|monat|mois|mes|maand"),
    "fortnights": (26, "fortnights?|fortnightly"),
    "weeks": (52, "weeks?|weekly|wk|woche|semaine|semana"),
    "days": (365, "days?|doy|tag|jour"),
}
_NO_SEASON = "years?|yr|jahr|année|annee|año|generations?"


def season_hint(tested: Series, time_name: str) -> str | None:
    """A warning, if the time column's name or a cycle that the species share suggests a season."""
    if tested.dated or tested.period is not None or len(tested) < 2:
        return None
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", time_name).casefold())
    units = [unit for unit, (_, pattern) in _UNITS.items() if any(re.fullmatch(pattern, word) for word in words)]
    in_years = tested.time[0] > 1500 and tested.time[-1] < 2200
    if in_years or (not units and any(re.fullmatch(_NO_SEASON, word) for word in words)):
        return None
    if units and np.ptp(tested.time) >= _UNITS[units[0]][0] / 2:
        sign, period = f"{time_name} seems to count {units[0]}", float(_UNITS[units[0]][0])
    elif steps := shared_cycle(tested.values):
        sign, period = f"the species share a strong cycle of {steps} steps", steps * (tested.time[1] - tested.time[0])
    else:
        return None
    return (
        f"Warning: {sign}, and a shared season can pass for an interaction. If these data have one, give "
        f"--period {period:g}."
    )


def shared_cycle(values: Floats) -> int | None:
    """The usual number of steps in a year at which every species keeps time, if there is one."""
    strengths = {}
    for steps in STEPS_A_YEAR:
        if len(values) >= LEAST_CYCLES * steps and all(_keeps_time(column, steps) for column in values.T):
            strengths[steps] = min(_share(column, steps) for column in values.T)
    return max(strengths, key=lambda steps: strengths[steps], default=None)


def _keeps_time(values: Floats, steps: int) -> bool:
    """Populations cycle by themselves too, but at any period, and with a drifting phase that their own lags explain."""
    share = _share(values, steps)
    if share < LEAST_SHARE or share < 0.9 * max(_share(values, near) for near in steps * np.linspace(0.7, 1.4, 29)):
        return False
    own_past = np.column_stack([_line(len(values))[2:], values[1:-1], values[:-2]])
    rows = ~np.isnan(own_past).any(axis=1) & ~np.isnan(values[2:])
    with_wave = np.column_stack([own_past, _wave(len(values), steps)[2:]])
    residual_df = int(rows.sum()) - with_wave.shape[1]
    if residual_df < 10:
        return False
    without, left = (_unexplained(terms[rows], values[2:][rows]) for terms in (own_past, with_wave))
    return bool(left > 0 and fdtrc(2, residual_df, (without - left) / 2 / (left / residual_df)) < _LEVEL)


def _share(values: Floats, period: float) -> float:
    """The share of the variance around a straight line that a sine wave explains."""
    seen = ~np.isnan(values)
    if seen.sum() < 12 or np.ptp(values[seen]) == 0:
        return 0.0
    line, wave = _line(len(values))[seen], _wave(len(values), period)[seen]
    total = _unexplained(line, values[seen])
    return 1 - _unexplained(np.column_stack([line, wave]), values[seen]) / total if total else 0.0


def _line(length: int) -> Floats:
    return np.column_stack([np.ones(length), np.linspace(-1, 1, length)])


def _wave(length: int, period: float) -> Floats:
    angle = 2 * np.pi * np.arange(length) / period
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _unexplained(terms: Floats, values: Floats) -> float:
    return float(np.sum((values - terms @ np.linalg.lstsq(terms, values)[0]) ** 2))
