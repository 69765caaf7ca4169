"""Treated and control sites, counted before and after an event."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from testbed.data.links import CHANGES
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.dynamics.linear import autoregress, spectral_radius
from testbed.dynamics.slopes import EstimateScale
from testbed.errors import InputError
from testbed.generators.common.annual import BURN_IN
from testbed.generators.common.base import Generator
from testbed.generators.common.region import process_shocks, regional, site_streams
from testbed.numerics import Floats

Years = Annotated[int, Field(ge=1, le=1000)]
Spread = Annotated[float, Field(ge=0, le=5)]
_USUAL_LEVEL, _LEVEL_SD = 100.0, 0.5


class Experiment(Generator):
    """An intervention on log-linear (Gompertz) populations, at treated sites with or without controls.

    On logs, prey(t) = ar * prey(t-1) + top_down * predator(t-1) + shock, and the same for the predator with bottom_up.
    The event moves the prey's own level by prey_change, or removes a share of the predators each year. The true change
    is the mean, over the treated sites and their years since the event, of what it does to the log abundance.
    """

    transform: ClassVar[Literal["auto"]] = "auto"

    sites: int = Field(8, ge=1, le=1000, description="The number of sites, treated and control.")
    treated: Annotated[int, Field(ge=1)] | None = Field(
        None, description="How many of them are treated. If unset, half, rounded up."
    )
    before: Years = Field(7, description="The number of years before the event.")
    after: Years = Field(7, description="The number of years from the event on.")
    stagger: int = Field(0, ge=0, description="How many years after the first treated site the last one is treated.")
    prey_change: float = Field(0.0, ge=-10, le=10, description="The change in the prey's log level: 0.69 doubles it.")
    response_years: Years = Field(1, description="The years over which that change builds up evenly. 1 is a step.")
    removal: float = Field(0.0, ge=0, lt=1, description="The share of the predators that is removed each year.")
    effect_spread: float = Field(
        0.0, ge=0, le=3, description="The effects' coefficient of variation between sites. Their mean is kept."
    )
    change_sd: Spread = Field(0.0, description="A spread of prey_change between sites that stays when its mean is 0.")
    trend_sd: Spread = Field(0.0, description="The standard deviation between sites of a yearly trend in the logs.")
    ar: float = Field(0.6, gt=-1, le=1, description="Persistence: each species' own lag-1 coefficient.")
    top_down: float = Field(0.0, description="The predator's coefficient in the prey's equation.")
    bottom_up: float = Field(0.0, description="The prey's coefficient in the predator's equation.")
    shock_sd: float = Field(0.25, gt=0, le=2, description="The standard deviation of the yearly shocks to the logs.")
    synchrony: float = Field(0.36, ge=0, lt=1, description="The correlation between the sites' shocks.")
    treated_noise: float = Field(
        1.0, gt=0, le=10, description="How many times as large the treated sites' own shocks are as the controls'."
    )
    error_sd: Spread = Field(0.0, description="The standard deviation of counting error on the logs.")
    error_spread: Spread = Field(
        0.0, description="If above 0, each survey reports its error, whose log varies with this standard deviation."
    )
    mean_count: Annotated[float, Field(gt=0, le=1e6)] | None = Field(
        None, description="If set, the values are Poisson counts, with this mean at a typical untreated site."
    )
    missing: float = Field(0.0, ge=0, lt=1, description="The chance that a site goes unobserved in a year.")
    decoupled: bool = Field(False, description="Let the event do nothing on average.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self._treated > self.sites:
            raise InputError(f"treated = {self.treated} is more than the {self.sites} sites. Raise sites.")
        if self.stagger >= self.after:
            raise InputError(f"stagger = {self.stagger} treats a site after the last year. Keep it below after.")
        if self.error_spread and not self.error_sd:
            raise InputError("error_spread varies the counting error, so it needs an error_sd above 0.")
        if (radius := spectral_radius(self._matrix)) > 1 + 1e-6:
            raise InputError(
                f"These coefficients are explosive: the largest root has modulus {radius:.4g}, above 1. "
                "Bring ar, top_down or bottom_up closer to zero."
            )
        return self

    @property
    def _treated(self) -> int:
        return self.treated or (self.sites + 1) // 2

    @cached_property
    def _matrix(self) -> Floats:
        """The predator is there only if it matters."""
        species = 2 if self.removal or self.top_down or self.bottom_up else 1
        return np.array([[self.ar, self.top_down], [self.bottom_up, self.ar]])[:species, :species].copy()

    @cached_property
    def _starts(self) -> NDArray[np.int64]:
        """The number of years before each treated site's event."""
        return self.before + np.linspace(0, self.stagger, self._treated).round().astype(np.int64)

    def _response(self, change: float, removal: float) -> Floats:
        """What a change in the prey's level and a yearly loss of log predators do, (years since the event, species)."""
        level = change * np.minimum(np.arange(self.after + 1) / self.response_years, 1)
        inputs = np.column_stack([level[1:] - self.ar * level[:-1], np.full(self.after, removal)])
        return autoregress(self._matrix[None], inputs[:, : len(self._matrix)].copy())

    @cached_property
    def _changes(self) -> dict[str, float]:
        response = self._response(self.prey_change, np.log1p(-self.removal))
        treated_years = np.vstack([response[: self.before + self.after - start] for start in self._starts])
        return dict(zip(CHANGES, treated_years.mean(axis=0).tolist(), strict=False))

    def effects(self) -> dict[str, bool]:
        return {hypothesis: change != 0 for hypothesis, change in self._changes.items()}

    def truth(self) -> dict[str, bool]:
        return {hypothesis: present and not self.decoupled for hypothesis, present in self.effects().items()}

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The true changes, on logs."""
        return self._changes if scale == "log" else {}

    def simulate(self, rng: np.random.Generator) -> Series | Sites:
        return self._all_sites(rng, 1.0)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series | Sites:
        return self._all_sites(rng, 0.0)

    def _all_sites(self, rng: np.random.Generator, strength: float) -> Series | Sites:
        starts = [*self._starts.tolist(), *[None] * (self.sites - self._treated)]
        by_site = {
            f"site-{number:0{len(str(self.sites))}}": self._observe(self._logs(stream, start, strength), start, stream)
            for number, (stream, start) in enumerate(zip(site_streams(rng, self.sites, 0.0), starts, strict=True), 1)
        }
        return Sites(by_site) if self.sites > 1 else by_site["site-1"]

    def _logs(self, rng: np.random.Generator, start: int | None, strength: float) -> Floats:
        years, species = self.before + self.after, len(self._matrix)
        own, shared = (process_shocks(each, BURN_IN + years, species) for each in (rng, regional(rng)))
        own *= np.sqrt(1 - self.synchrony) * (1.0 if start is None else self.treated_noise)
        logs = autoregress(self._matrix[None], self.shock_sd * (own + np.sqrt(self.synchrony) * shared))[BURN_IN:]
        logs += rng.normal(0, _LEVEL_SD, species)
        logs += np.outer(np.arange(years) - years / 2, rng.normal(0, self.trend_sd, species))
        if start is not None:
            factor = strength * rng.normal(1, self.effect_spread)
            change = rng.normal(factor * self.prey_change, self.change_sd)
            logs[start:] += self._response(change, factor * np.log1p(-self.removal))[: years - start]
        return logs

    def _observe(self, logs: Floats, start: int | None, rng: np.random.Generator) -> Series:
        sd = self.error_sd * rng.lognormal(0, self.error_spread, logs.shape)
        values = (self.mean_count or _USUAL_LEVEL) * np.exp(logs + rng.normal(0, sd))
        if self.mean_count:
            values = rng.poisson(values.clip(max=1e15)).astype(float)
        values[rng.random(len(values)) < self.missing] = np.nan
        return Series(
            prey=values[:, 0],
            predator=values[:, 1:],
            time=np.arange(1.0, len(values) + 1),
            se=np.where(values > 0, values, np.nan) * np.sqrt(np.expm1(sd.clip(max=5) ** 2))
            if self.error_spread
            else None,
            counts=bool(self.mean_count),
            event=None if start is None else start + 1.0,
        )
