"""The stochastic model of a season (Button's chapter 3)."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from testbed.dynamics.migration import steps
from testbed.dynamics.migration.lake import Lake, companions, warm_share
from testbed.dynamics.migration.rates import DEEP_LAYER, DEPTHS, SHALLOW_LAYER, layer
from testbed.dynamics.migration.weather import WEATHER, forced_predator, weather
from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats
from testbed.plugins.options import Options

JULY_TO_NOVEMBER = np.arange(181, 334)
PREDATOR_PEAK = 235.0
FOUNDERS = 0.05
"""A responsive predator starts with this share of the forced predator's peak."""
_FORCING = {
    "surface_temperature": (2, 40),
    "noon_light": (0, 1e5),
    "day_length": (0.1, 24),
    "attenuation": (0, 5),
    "predators": (0, 1e6),
}


class Season(Options):
    """What the seasonal model adds to a Lake. Numbers of animals are per square metre, and rates are daily.

    Parameters
    ----------
    migration, consumption : bool, default True
        Whether the prey go down to escape, and whether the predator eats them: the two kinds of effect.
    predator : {"forced", "responsive"}
        Whether the predator follows the calendar, or grows on the prey that it eats.
    warming, later_turnover : float, default 0.0
        The degrees added to the surface at the height of summer, and the days by which the autumn mixing is delayed.
    prey_death, predator_death : float, default 0.05
        The prey's death rate from other causes, and that of a responsive predator.
    capacity : float, default 60000.0
        The prey at which births stop.
    refuge : int, default 200
        The prey that cannot be eaten.
    growth_sd : float, default 0.0
        The standard deviation of the prey's daily log growth.

    Examples
    --------
    Prey that stay at the surface lose nothing to fear:

    >>> from testbed.dynamics.migration import Lake, Season, simulate_season
    >>> float(simulate_season(Lake(), Season(migration=False)).nonconsumptive.sum())
    0.0
    """

    migration: bool = Field(True, description="The prey go down to escape: the nonconsumptive effect.")
    consumption: bool = Field(True, description="The predator eats them: the consumptive effect.")
    predator: Literal["forced", "responsive"] = Field(
        "forced", description="Whether the predator follows the calendar, or grows on the prey that it eats."
    )
    warming: float = Field(0.0, ge=-10, le=15, description="Degrees C added to the surface at the height of summer.")
    later_turnover: float = Field(0.0, ge=-60, le=90, description="Days by which the autumn mixing is delayed.")
    prey_death: float = Field(0.05, ge=0, le=1, description="The prey's daily death rate from other causes.")
    predator_death: float = Field(0.05, ge=0, le=1, description="A responsive predator's daily death rate.")
    capacity: float = Field(60000.0, ge=1000, le=1e7, description="The prey per square metre at which births stop.")
    refuge: int = Field(200, ge=0, le=500, description="The prey per square metre that cannot be eaten.")
    growth_sd: float = Field(0.0, ge=0, le=0.5, description="The standard deviation of the prey's daily log growth.")

    @model_validator(mode="after")
    def _predator_is_fed(self) -> Self:
        if self.predator == "responsive" and not self.consumption:
            raise InputError("A responsive predator lives on what it eats. Turn consumption on, or make it 'forced'.")
        return self


def simulate_season(
    lake: Lake, season: Season, *, seed: int = 0, initial_prey: int = 5000, forcing: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Simulate one season, from July to November.

    Parameters
    ----------
    lake
        The usual day at the height of summer. Its ``predators`` are the forced predator's peak.
    season
        The switches, death rates and climate.
    seed
        Decides the weather, the births and the deaths.
    initial_prey
        Per square metre, on the first day.
    forcing
        Your own records, indexed by consecutive days of the year from 0. Each of its columns (surface_temperature,
        noon_light, day_length, attenuation, predators) replaces a stand-in.

    Returns
    -------
    DataFrame
        A row a day: the weather, both species, and the prey born, eaten and left unborn, per square metre.

    Examples
    --------
    >>> from testbed.dynamics.migration import Lake, Season, simulate_season
    >>> days = simulate_season(Lake(), Season(warming=4), seed=1)
    >>> len(days), bool(days.nonconsumptive.sum() > days.consumptive.sum())
    (153, True)
    """
    if not (0 <= initial_prey <= 1e9 and seed >= 0):
        raise InputError("Give a seed of 0 or more, and an initial_prey from 0 to a billion.")
    rng, own = np.random.default_rng(seed), {} if forcing is None else _checked(forcing)
    days = JULY_TO_NOVEMBER if forcing is None else forcing.index.to_numpy()
    inputs = dict(zip(WEATHER, weather(lake, days, season.warming, season.later_turnover, rng).T, strict=True))
    first_day = days == days[0]
    predators = forced_predator(days, lake.predators, PREDATOR_PEAK)
    if season.predator == "responsive":
        if "predators" in own:
            raise InputError("A responsive predator cannot be forced. Drop the column predators, or make it 'forced'.")
        predators = FOUNDERS * lake.predators * first_day
    predators = own.pop("predators", predators)
    inputs |= own
    sky = np.column_stack(list(inputs.values()))
    out = steps.run(setting(lake, season), sky, int(initial_prey) * first_day, predators, rng)
    table = pd.DataFrame(inputs | dict(zip(steps.COLUMNS, out.T, strict=True)), index=pd.Index(days, name="day"))
    return table.assign(net=table.consumptive + table.nonconsumptive)


def setting(lake: Lake, season: Season) -> steps.Setting:
    """The kernel's constants. Layers are cut off at the surface and the bottom, and keep all their prey."""
    if lake.other_risk or lake.hourly_light:
        raise InputError("A season takes no other_risk or hourly_light. Use prey_death, and noon_light in forcing.")
    by_day, by_night = layer(1.0, DEPTHS[:, None], DEEP_LAYER[2]), layer(1.0, 0.0, SHALLOW_LAYER[2])
    return steps.Setting(
        warm_share=warm_share(lake),
        companions=companions(lake),
        hunters=layer(1.0, lake.predator_depth, lake.predator_spread),
        by_day=by_day / by_day.sum(axis=1, keepdims=True),
        by_night=by_night / by_night.sum(),
        fecundity=float(np.log1p(lake.egg_ratio)),
        responsive=season.predator == "responsive",
        **lake.model_dump(include=set(steps.Setting._fields)),
        **season.model_dump(include=set(steps.Setting._fields)),
    )


def _checked(forcing: pd.DataFrame) -> dict[str, Floats]:
    if not (len(forcing) and pd.api.types.is_integer_dtype(forcing.index) and (np.diff(forcing.index) == 1).all()):
        raise InputError("The index of forcing must be consecutive days of the year, such as range(181, 334).")
    columns = {}
    for name, values in forcing.items():
        if name not in _FORCING:
            raise InputError(unknown_name("column", str(name), _FORCING))
        (low, high), numbers = _FORCING[name], pd.to_numeric(values, errors="coerce").astype(float)
        if not numbers.between(low, high).all():
            raise InputError(f"The column {name} of forcing needs a number from {low:g} to {high:,.0f} on every day.")
        columns[name] = numbers.to_numpy(copy=True)
    return columns
