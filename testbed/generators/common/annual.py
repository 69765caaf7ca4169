"""What the generators with one census a year share: observation error, missing years and decoupling."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Annotated, ClassVar, Literal, TypeGuard

import numpy as np
from pydantic import Field

from testbed.data.series import Series
from testbed.generators.common.base import Generator
from testbed.numerics import Floats

Length = Annotated[int, Field(ge=3, le=100_000, description="The number of years observed.")]
Noise = Annotated[
    float, Field(ge=0, le=100, description="The variance of observation error over that of the noise-free series.")
]
BURN_IN = 200


class AnnualGenerator(Generator):
    """A model whose true abundances are observed once a step, with error."""

    _shares_shocks: ClassVar[bool] = True

    length: Length = 30
    noise: Noise = 0.0
    error: Literal["gaussian", "lognormal"] = Field(
        "gaussian", description="Add the error to the abundances, or to their logs."
    )
    missing: float = Field(0.0, ge=0, lt=1, description="The chance that a year goes unobserved.")
    gaps: dict[Literal["prey", "predator"], list[Annotated[int, Field(ge=1)]]] | None = Field(
        None, description="The years, counted from 1, that are always missing, as in { prey = [3, 4], predator = [9] }."
    )

    @abstractmethod
    def abundances(self, rng: np.random.Generator) -> Floats:
        """The true abundances: a row per year, with the prey's columns first. Shocks come from ``process_shocks``."""

    def prey_columns(self) -> int:
        """How many of the columns are prey."""
        return 1

    def simulate(self, rng: np.random.Generator) -> Series:
        return self.observe(self.abundances(rng), rng)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        values, split = self.abundances(rng), self.prey_columns()
        values[:, split:] = self.abundances(rng)[:, split:]
        return self.observe(values, rng)

    def draw_stack(self, streams: Iterable[np.random.Generator]) -> Floats:
        """The values that ``draw`` gives for each stream, by replicate, time and species. See ``draws_stacks``."""
        streams, split = list(streams), self.prey_columns()
        values = self._stacked_abundances(streams)
        if self.decoupled:
            values[:, :, split:] = self._stacked_abundances(streams)[:, :, split:]
        if not self.noise:
            return values
        return values + self._error_sd(values) * np.array([rng.standard_normal(values.shape[1:]) for rng in streams])

    def _stacked_abundances(self, streams: Sequence[np.random.Generator]) -> Floats:
        return np.array([self.abundances(rng) for rng in streams])

    def observe(self, values: Floats, rng: np.random.Generator) -> Series:
        """Add observation error, and blank the missing years."""
        if self.noise and self.error == "gaussian":
            values = values + self._error_sd(values) * rng.standard_normal(values.shape)
        elif self.noise:
            logs = np.log(np.where(values > 0, values, values[values > 0].min(initial=1.0)))
            values = values * np.exp(self._error_sd(logs) * rng.standard_normal(values.shape))
        if self.missing:
            values[rng.random(len(values)) < self.missing] = np.nan
        split = self.prey_columns()
        for group, years in (self.gaps or {}).items():
            columns = slice(split) if group == "prey" else slice(split, None)
            values[[year - 1 for year in years if year <= len(values)], columns] = np.nan
        return Series(prey=values[:, :split], predator=values[:, split:], time=np.arange(1.0, len(values) + 1))

    def _error_sd(self, values: Floats) -> Floats:
        """For each species of one series, or of a stack."""
        length = values.shape[-2]
        centred = values - values.sum(axis=-2, keepdims=True) / length
        return np.sqrt(self.noise * ((centred * centred).sum(axis=-2, keepdims=True) / (length - 1)))


def draws_stacks(generator: Generator) -> TypeGuard[AnnualGenerator]:
    """Whether its series are no more than its abundances with Gaussian error, so that ``draw_stack`` stands for ``draw``."""
    steps = "draw", "simulate", "simulate_decoupled", "observe"
    return (
        isinstance(generator, AnnualGenerator)
        and all(getattr(type(generator), step) is getattr(AnnualGenerator, step) for step in steps)
        and (generator.error, generator.sites) == ("gaussian", 1)
        and not (generator.missing or generator.gaps or generator.features or generator.effect_spread)
    )
