"""Marino et al.'s seasonal prey, in a lake that Wittmann et al.'s predator invades."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.series import Series
from testbed.dynamics import seasonal
from testbed.dynamics.invasion import Invader, Lake
from testbed.dynamics.invasion.equations import END, START, SWIMMING
from testbed.dynamics.invasion.invader import critical_eggs
from testbed.dynamics.invasion.stand_ins import VOLUME
from testbed.errors import InputError
from testbed.generators.common.base import PREDATION, Generator, TrueLink
from testbed.generators.common.survey import SamplesPerYear, Years, count_predator, survey_days, year_days
from testbed.generators.seasonal_sde import (
    EMERGENCE,
    LAKE_MICHIGAN,
    PREDATOR_LIMIT,
    SeasonalSde,
    Year,
    simulate_year,
)
from testbed.numerics import Floats

_STEPS_PER_DEGREE = 4


class Invasion(Generator):
    """A seasonal prey whose predator arrives as resting eggs, then establishes or dies out (Wittmann et al. 2011).

    The prey is that of seasonal-sde. The predator follows its seven stages, and never feels the prey. Above the
    critical propagule it establishes in every replicate, and below it in none. A failing invader still acts on the prey
    until it is gone, so the effect is then brief but present. It is absent only if no predator arrives within the
    series, or if alpha and eta are both 0.
    """

    transform: ClassVar[Literal["auto"]] = "auto"
    _makes_dates: ClassVar[bool] = True

    effect: Literal["none", "consumptive", "nonconsumptive", "both"] = Field(
        "nonconsumptive", description="What the predator does while it is present."
    )
    years: Years = 16
    samples_per_year: SamplesPerYear = None
    alpha: float = Field(ge=0, description="The attack rate: the consumptive effect.")
    eta: float = Field(
        ge=0, description="The share of births lost for each unit of log predator: the nonconsumptive effect."
    )
    arrival_year: Annotated[int, Field(ge=1)] | None = Field(
        None, description="The year of the introduction, from 1. If unset, a random one in the series' middle half."
    )
    propagule: float = Field(
        1.2,
        ge=0,
        le=1000,
        description="The eggs introduced, over the critical density. Above 1 the invader establishes; below 1 it dies "
        "out; at 0 it never comes.",
    )
    ceiling: float = Field(200.0, gt=0, le=1e6, description="The most predators that a cubic metre can hold.")
    predator_height: float = Field(0.65, gt=0, description="The predator's biomass at its ceiling.")
    temperature_spread: float = Field(
        1.0, ge=0, le=3, description="The most that a year is warmer or colder, in steps of 0.25 C."
    )
    predator_error_sd: float = Field(0.7, ge=0, le=10, description="The standard deviation of a predator count's log.")

    @classmethod
    def presets(cls) -> tuple[str, dict[str, dict[str, Any]]]:
        return "effect", {
            effect: {name: fit[name] for name in ("alpha", "eta")} for effect, fit in LAKE_MICHIGAN.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._prey()
        if not (self.temperature_spread * _STEPS_PER_DEGREE).is_integer():
            raise InputError(
                f"temperature_spread = {self.temperature_spread:g} is not allowed: give a multiple of 0.25."
            )
        if 0 < self.propagule < 1e-6:
            raise InputError(f"propagule = {self.propagule:g} is too few eggs to count. Give 0, or at least 1e-6.")
        per_egg, gains = _seasons(self.temperature_spread)
        if self.ceiling <= (needed := per_egg.max() / gains.min()):
            raise InputError(
                f"ceiling = {self.ceiling:g} could hold the invader below its establishment threshold. "
                f"Raise it to at least {np.floor(needed) + 1:.0f}, or lower temperature_spread."
            )
        return self

    def effects(self) -> dict[str, bool]:
        arrives = self.propagule > 0 and (self.arrival_year or 1) <= self.years
        return {name: present and arrives for name, present in self._prey().effects().items()}

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def simulate(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=False)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=True)

    def _prey(self) -> SeasonalSde:
        return SeasonalSde(**self.model_dump(include={"effect", "alpha", "eta"}))

    def _series(self, rng: np.random.Generator, decoupled: bool) -> Series:
        counted = self._biomass(rng)
        acting = self._biomass(rng) if decoupled else counted
        cues = seasonal.cue(acting, PREDATOR_LIMIT / 2)
        p = seasonal.as_column({**LAKE_MICHIGAN[self.effect], "alpha": self.alpha, "eta": self.eta})
        parts = []
        for index in range(self.years):
            surveys = survey_days(rng, self.samples_per_year)
            counts = count_predator(counted[index, surveys], self.predator_error_sd, PREDATOR_LIMIT, rng)
            # With 3 surveys, the prey could otherwise start after the predator's season, and miss a stated effect.
            emergence = min(rng.uniform(*EMERGENCE), surveys[-2])
            year = Year(acting[index], cues[index], surveys, counts, emergence)
            parts.append(simulate_year(p, year_days(index), year, year, rng))
        dates, prey, predator = map(np.concatenate, zip(*parts, strict=True))
        return Series(prey=prey, predator=predator, time=dates)

    def _biomass(self, rng: np.random.Generator) -> Floats:
        """The predator on each day of each year."""
        per_egg, gains = _seasons(self.temperature_spread)
        weather = rng.integers(len(gains), size=self.years)
        drawn = int(rng.integers((self.years + 2) // 4, self.years - self.years // 4))
        first = drawn if self.arrival_year is None else self.arrival_year - 1
        density = np.zeros((self.years, 366))
        eggs = self.propagule * critical_eggs(gains[weather[first:]]) if first < self.years else 0.0
        for index in range(first, self.years):
            season = per_egg[weather[index]]
            eggs = min(eggs, self.ceiling / season.max())
            density[index, START - 1 : END] = eggs * season
            eggs = gains[weather[index]] * eggs**2
            if eggs * VOLUME < 1:  # less than one egg in the whole lake
                break
        return density * (self.predator_height / self.ceiling)


@cache
def _seasons(spread: float) -> tuple[Floats, Floats]:
    """For each temperature that a year can have: the daily animals from one egg, and the map's k."""
    lake, steps = Lake(), round(spread * _STEPS_PER_DEGREE)
    paths = np.array([Invader().season(lake.warmed(i / _STEPS_PER_DEGREE), 1.0) for i in range(-steps, steps + 1)])
    return paths[:, :, SWIMMING].sum(axis=2), paths[:, -1, -1]
