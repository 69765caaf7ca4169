"""The dynamic programme: depths that maximise lifetime reproduction when risk depends on size (eq. 2.2, 2.22-2.26)."""

import numpy as np
import pandas as pd
from pydantic import Field

from testbed.dynamics.migration.day import effects
from testbed.dynamics.migration.lake import Lake, development, light, other_predation, predation
from testbed.dynamics.migration.rates import HOURS
from testbed.numerics import Floats
from testbed.plugins.options import Options

SIZES = np.linspace(0.6, 2.0, 57)
"""Body lengths in mm, from birth to the largest. A stand-in."""
_MEDIAN_SIZE = float(np.median(SIZES))


class _Life(Options):
    days: int = Field(ge=1, le=365)
    size_selective: bool
    fish: float = Field(ge=0)
    gape_limited: bool
    somatic_growth: float = Field(ge=0, le=10)


def optimal_life(
    lake: Lake,
    *,
    days: int = 30,
    size_selective: bool = True,
    fish: float = 0.0,
    gape_limited: bool = False,
    somatic_growth: float = 0.25,
) -> pd.DataFrame:
    """Find the depths that give a newborn the most offspring in its life, when risk depends on size.

    Parameters
    ----------
    lake
        The temperature, light and animals on every day.
    days
        The length of a life.
    size_selective
        Whether Bythotrephes prefers large prey.
    fish
        The daily death rate that fish cause to prey of median size, for each unit of light. It grows with the prey's area.
    gape_limited
        Make the risk from fish fall with the prey's area instead.
    somatic_growth
        The relative gain in length in the time that an egg takes to develop.

    Returns
    -------
    DataFrame
        For each day and hour, ``optimal_day``'s columns, the prey's ``size``, and the ``offspring`` it can still expect.

    Examples
    --------
    >>> from testbed.dynamics.migration import Lake, optimal_life
    >>> optimal_life(Lake(), days=10).xs(12, level="hour").depth.tolist()  # metres at noon
    [35, 35, 34, 33, 33, 32, 0, 0, 0, 0]
    """
    life = _Life(
        days=days, size_selective=size_selective, fish=fish, gape_limited=gape_limited, somatic_growth=somatic_growth
    )
    births, stretch = lake.births(), 1 + life.somatic_growth * development(lake) / HOURS
    bythotrephes, others = predation(lake), other_predation(lake)
    by_fish, others = life.fish * light(lake), np.broadcast_to(others, bythotrephes.shape)
    offspring = np.zeros((life.days * HOURS + 1, len(SIZES)))

    def deaths(size: float | Floats, hour: int) -> Floats:
        preference = 0.73 * size + 0.53 if life.size_selective else 1.0
        area = (size / _MEDIAN_SIZE) ** (-2 if life.gape_limited else 2)
        return preference * bythotrephes[hour] + area * by_fish[hour] + others[hour]

    def prospects(size: float | Floats, t: int) -> Floats:
        later = np.interp(size * stretch, SIZES, offspring[t + 1])
        return births / HOURS + np.exp(-deaths(size, t % HOURS) / HOURS) * later

    for t in reversed(range(life.days * HOURS)):
        offspring[t] = prospects(SIZES[:, None], t).max(axis=1)
    size, rows = SIZES[0], []
    for t in range(life.days * HOURS):
        values = prospects(size, t)
        depth = values.argmax()
        rows.append((depth, deaths(size, t % HOURS)[depth], size, values[depth]))
        size = min(size * stretch[depth], SIZES[-1])
    depths, risks, sizes, expected = map(np.array, zip(*rows, strict=True))
    hours = pd.MultiIndex.from_product([range(life.days), range(HOURS)], names=["day", "hour"])
    return effects(depths, births, risks).assign(size=sizes, offspring=expected).set_index(hours)
