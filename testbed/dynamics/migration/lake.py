"""The water column on one day, and the prey's birth and death rates in it."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from testbed.dynamics.migration import rates
from testbed.dynamics.migration.rates import DEEP_LAYER, DEPTHS, HOURS, SHALLOW_LAYER
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.plugins.options import Options

Light = Annotated[float, Field(ge=0)]


class Lake(Options):
    """Lake Michigan on an August day. Defaults are from Button's Table 2.1 unless they are called stand-ins.

    Parameters
    ----------
    surface_temperature : float, default 22.0
        Above the thermocline, in Celsius. A stand-in.
    deep_temperature : float, default 5.0
        Below the thermocline, in Celsius.
    thermocline : float, default 18.7
        Its depth in metres.
    thermocline_width : float, default 2.8
        The scale of its sigmoid, in metres.
    egg_ratio : float, default 0.7
        Eggs per prey. Competition lowers it.
    noon_light : float, default 1500.0
        At the surface, in microeinsteins per square metre per second. A stand-in.
    day_length : float, default 14.0
        In hours. A stand-in.
    hourly_light : tuple of float
        Your own surface light at hours 0 to 23.
    attenuation : float, default 0.15
        Of light, per metre. A stand-in.
    predators : float, default 169.0
        Per square metre of lake.
    predator_depth : float, default 11.6
        Their mean depth in metres.
    predator_spread : float, default 6.6
        The standard deviation of their depth.
    prey : float
        Per square metre by day. The night's layer scales with it.
    prey_depth : float
        The mean depth of the day's layer.
    dilution : {"either", "deep", "shallow"}
        Which of the field's two layers of prey shares the risk at a depth: either is the denser.
    max_intake : float, default 2.27
        Prey per predator per hour, at saturation.
    half_saturation : float, default 5.31
        The prey per cubic metre at which intake is half that.
    half_light : float, default 11.5
        The light at which intake is halved.
    other_predator : {"constant", "deep", "shallow", "tactile", "visual"}
        How the risk from other predators changes with depth (Table 2.2).
    other_risk : float, default 0.0
        The daily death rate that they cause where they are most dangerous. These deaths count as consumptive.

    Examples
    --------
    >>> from testbed.dynamics.migration import Lake
    >>> Lake(surface_temperature=20).births()[[0, 60]].round(2).tolist()  # a day, at the surface and at 60 m
    [0.19, 0.03]
    """

    surface_temperature: float = Field(22.0, ge=2, le=40)
    deep_temperature: float = Field(5.0, ge=2, le=40)
    thermocline: float = Field(18.7, ge=0, le=60)
    thermocline_width: float = Field(2.8, gt=0)
    egg_ratio: float = Field(0.7, gt=0, le=10)
    noon_light: float = Field(1500.0, ge=0)
    day_length: float = Field(14.0, gt=0, le=24)
    hourly_light: tuple[Light, ...] | None = None
    attenuation: float = Field(0.15, ge=0, le=5)
    predators: float = Field(169.0, ge=0)
    predator_depth: float = Field(11.6, ge=0, le=60)
    predator_spread: float = Field(6.6, ge=1)
    prey: float = Field(DEEP_LAYER[0], ge=0)
    prey_depth: float = Field(DEEP_LAYER[1], ge=0, le=60)
    dilution: Literal["either", "deep", "shallow"] = "either"
    max_intake: float = Field(2.27, ge=0)
    half_saturation: float = Field(5.31, gt=0)
    half_light: float = Field(11.5, gt=0)
    other_predator: Literal["constant", "deep", "shallow", "tactile", "visual"] = "constant"
    other_risk: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.surface_temperature < self.deep_temperature:
            raise InputError("surface_temperature is below deep_temperature. Make them equal for a mixed lake.")
        if self.hourly_light is not None and len(self.hourly_light) != HOURS:
            raise InputError(f"hourly_light has {len(self.hourly_light)} values. Give 24, from midnight on.")
        return self

    def births(self) -> Floats:
        """The prey's daily birth rate at each metre from 0 to 60 (eq. 2.11)."""
        return np.log1p(self.egg_ratio) * development(self)

    def deaths(self) -> Floats:
        """The prey's daily death rate from all predators: a row for each hour, a column for each metre."""
        return predation(self) + other_predation(self)


def warm_share(lake: Lake) -> Floats:
    """The sigmoid of eq. 2.10: near 1 at the surface, and near 0 at the bottom."""
    return expit((lake.thermocline - DEPTHS) / lake.thermocline_width)


def development(lake: Lake) -> Floats:
    """The daily rate of egg development at each depth."""
    celsius = rates.temperature.py_func(lake.surface_temperature, lake.deep_temperature, warm_share(lake))
    return rates.development.py_func(celsius)


def light(lake: Lake) -> Floats:
    """By hour and depth (eq. 2.19)."""
    surface = lake.hourly_light or rates.sunlight.py_func(lake.noon_light, lake.day_length, np.arange(HOURS) - 12)
    return np.outer(surface, np.exp(-lake.attenuation * DEPTHS))


def companions(lake: Lake) -> Floats:
    """The density of prey that dilutes the risk at each depth, for each prey per square metre."""
    deep = rates.layer(1.0, lake.prey_depth, DEEP_LAYER[2])
    shallow = rates.layer(*SHALLOW_LAYER) / DEEP_LAYER[0]
    return {"deep": deep, "shallow": shallow, "either": np.maximum(deep, shallow)}[lake.dilution]


def predation(lake: Lake) -> Floats:
    """The daily death rate from Bythotrephes, by hour and depth (eq. 2.21)."""
    predators = rates.layer(lake.predators, lake.predator_depth, lake.predator_spread)
    in_full_light = rates.risk.py_func(predators, lake.prey * companions(lake), lake.max_intake, lake.half_saturation)
    return rates.visibility.py_func(light(lake), lake.half_light) * in_full_light


def other_predation(lake: Lake) -> Floats:
    """The daily death rate from other predators, by depth, and by hour too if they hunt by sight."""
    if lake.other_predator == "visual":
        return lake.other_risk * rates.visibility.py_func(light(lake), lake.half_light)
    down, activity = DEPTHS / DEPTHS[-1], development(lake)
    shapes = {"constant": np.ones_like(down), "deep": down, "shallow": 1 - down, "tactile": activity / activity[0]}
    return lake.other_risk * shapes[lake.other_predator]
