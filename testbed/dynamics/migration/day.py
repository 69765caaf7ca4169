"""The depths that maximise a day's population growth, and what the predator then costs (eq. 2.1 and 2.3 to 2.7)."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from testbed.dynamics.migration.lake import Lake
from testbed.dynamics.migration.rates import DEPTHS, HOURS
from testbed.errors import InputError
from testbed.numerics import Floats

EFFECTS = ["net", "consumptive", "nonconsumptive"]


def optimal_day(lake: Lake, *, speed: float | None = None, anticipate: bool = True) -> pd.DataFrame:
    """Find the prey's best depth at each hour of a day, and what the predator costs them there.

    Parameters
    ----------
    lake
        The day's temperature, light and animals.
    speed
        The most that prey can swim, in whole metres an hour. By default there is no limit.
    anticipate
        With a limit, prey that anticipate follow the best path that repeats daily. The others take the best depth
        within reach at each hour, from the surface on, until their days repeat.

    Returns
    -------
    DataFrame
        For each hour, the ``depth``, the daily ``growth`` rate, and its ``net``, ``consumptive`` and ``nonconsumptive`` loss.

    Examples
    --------
    >>> from testbed.dynamics.migration import Lake, optimal_day
    >>> optimal_day(Lake()).depth[[0, 12]].tolist()  # metres, at midnight and at noon
    [0, 33]
    """
    if speed is not None and not (speed >= 0 and float(speed).is_integer()):
        raise InputError(f"speed = {speed!r} is not allowed: give whole metres an hour, or None for no limit.")
    births, deaths = lake.births(), lake.deaths()
    growth = births - deaths
    if speed is None:
        depth = growth.argmax(axis=1)
    else:
        barred = np.where(np.abs(DEPTHS[:, None] - DEPTHS) <= speed, 0.0, -np.inf)
        depth = best_cycle(growth, barred) if anticipate else _hour_by_hour(growth, barred)
    return effects(depth, births, deaths[np.arange(HOURS), depth]).rename_axis("hour")


def sweep(lake: Lake, *, speed: float | None = None, anticipate: bool = True, **axes: Iterable[Any]) -> pd.DataFrame:
    """Run ``optimal_day`` for every combination of some options of the lake.

    Parameters
    ----------
    lake
        It gives all the other options.
    speed, anticipate
        As in ``optimal_day``.
    **axes
        A list of values for each option of ``Lake`` to vary.

    Returns
    -------
    DataFrame
        For each combination, the ``noon_depth`` and the day's mean effects.

    Examples
    --------
    >>> from testbed.dynamics.migration import Lake, sweep
    >>> sweep(Lake(), predators=[0, 169]).noon_depth.tolist()
    [0, 33]
    """
    for name, values in axes.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{name} = {values!r} cannot be swept: give a list of values.")
    rows = []
    for combination in product(*axes.values()):
        changes = dict(zip(axes, combination, strict=True))
        day = optimal_day(Lake(**lake.settings() | changes), speed=speed, anticipate=anticipate)
        rows.append({**changes, "noon_depth": day.depth[12], **{name: day[name].mean() for name in EFFECTS}})
    return pd.DataFrame(rows)


def effects(depth: np.ndarray, births: Floats, deaths: Floats) -> pd.DataFrame:
    """What prey lose at these depths and death rates, against their best depth in a lake with no predators."""
    growth, unafraid = births[depth] - deaths, births.max()
    losses = {"net": unafraid - growth, "consumptive": deaths, "nonconsumptive": unafraid - births[depth]}
    return pd.DataFrame({"depth": depth, "growth": growth, **losses})


def best_cycle(growth: Floats, barred: Floats) -> np.ndarray:
    """The closed path with the greatest sum of ``growth[hour, depth]``. ``barred[from, to]`` is 0 or minus infinity."""
    total, origins = growth[0][:, None] + barred, []  # by first depth, and depth at the coming hour
    for row in growth[1:]:
        moves = (total + row)[:, :, None] + barred
        origins.append(moves.argmax(axis=1))
        total = moves.max(axis=1)
    first = depth = total.diagonal().argmax()
    backwards = []
    for origin in reversed(origins):
        depth = origin[first, depth]
        backwards.append(depth)
    return np.array([first, *reversed(backwards)])


def _hour_by_hour(growth: Floats, barred: Floats) -> np.ndarray:
    path, depth, starts = np.zeros(HOURS, np.int64), 0, set()
    while depth not in starts:
        starts.add(depth)
        for hour in range(HOURS):
            path[hour] = depth = int((growth[hour] + barred[depth]).argmax())
    return path
