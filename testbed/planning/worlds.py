"""Generators fitted to one data set: under each null hypothesis, and with the effect that the data suggest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
from pydantic import Field, InstanceOf, SerializeAsAny

from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError, unknown_name
from testbed.generators.common.base import Generator
from testbed.generators.var import LinearAutoregression
from testbed.planning.rivals import Rival
from testbed.planning.surroundings import FittedSurroundings, Surroundings
from testbed.study.design import Scenario

DRAWS = 100


class Mixture(Generator):
    """Each series comes from one of the members, which are drawn from the uncertainty of a fit."""

    members: tuple[SerializeAsAny[Generator], ...]
    surroundings: InstanceOf[Surroundings] | None = Field(None, exclude=True)
    """The times, season and covariates to give each series. The members are then autoregressions."""
    fitted: InstanceOf[FittedSurroundings] | None = Field(None, exclude=True)
    """Where those came from, if a longer series must continue them."""
    exponentiate: bool = False
    error_factor: float = 1.0
    """What the known errors are multiplied by in the years that a longer series adds."""
    origin: str = Field(default_factory=lambda: uuid4().hex)
    """What tells it from other mixtures."""

    def changed_settings(self) -> dict[str, Any]:
        """A scenario's identity is made of these, and spelling out all the members would keep the workers waiting."""
        return {"origin": self.origin}

    def effects(self) -> Mapping[str, bool]:
        return self.members[0].effects()

    def simulate(self, rng: np.random.Generator) -> Series | Sites:
        member = self.members[rng.integers(len(self.members))]
        series = member.draw(rng)
        if self.surroundings is None or not (isinstance(member, LinearAutoregression) and isinstance(series, Series)):
            return series
        series = self.surroundings.around(series.values, member.coefficients, rng)
        return _from_logs(series) if self.exponentiate else series

    def scenario(self, transform: Transform, size: str = "as observed") -> Scenario:
        """Its streams do not depend on the fitted numbers, whose last digits differ between processors."""
        present = sorted(name for name, present in self.effects().items() if present)
        return Scenario("", "fitted", self, transform=transform, stream_label=f"fitted, {size}, with {present}")

    def members_with(self, **changes: int) -> tuple[Generator, ...]:
        """The members, with some parameters changed."""
        if changes.keys() == {"length"} and all(map(_fits_any_length, self.members)):  # so spare the checks
            return tuple(each.model_copy(update=changes) for each in self.members)
        return tuple(type(each)(**each.changed_settings() | changes) for each in self.members)

    def resized(self, key: str, size: int) -> "Mixture":
        """The mixture for a larger survey, whose series are on the members' own scale."""
        origin = f"{self.origin}, {key} {size}, errors times {self.error_factor}"
        return self._larger(key, size).model_copy(update={"origin": origin})

    def _larger(self, key: str, size: int) -> "Mixture":
        surroundings = self.fitted.continued(size, self.error_factor) if self.fitted else None
        return Mixture(members=self.members_with(**{key: size}), surroundings=surroundings)


def _from_logs(logs: Series) -> Series:
    data = logs.dataset
    values = np.exp(data.values.clip(-300, 300))
    return replace(data, values=values, se=None if data.se is None else values * np.sqrt(np.expm1(data.se**2))).series


def _fits_any_length(member: Generator) -> bool:
    """Whether nothing that it has checked or keeps depends on its length."""
    return type(member) is LinearAutoregression and not member.effect_spread


@dataclass(frozen=True)
class FittedGenerators:
    """The fitted generators."""

    name: str
    nulls: dict[str, Mixture]
    """For each hypothesis, a generator without that effect."""
    effect: Mixture
    estimate: Generator
    """The effect at the best estimates."""
    null_estimates: list[Generator]
    transform: Transform
    """What takes the mixtures' series to the scale of the tests."""
    own_transform: Transform
    """The same for the series of the estimate, or of a mixture's member."""
    most_further_years: int
    """How far ahead a search for enough years looks."""
    length_key: str
    units_per_year: float | None
    """How many units of the estimate's length make a year, if that is known."""
    effects: dict[str, float]
    description: str
    rivals: Mapping[str, Rival]
    """For each hypothesis that the model can test, how its null accounts for the data."""
    features: Mapping[str, list[str]]
    """The trends, shifts and so on that each species shows, in words. Every generator here has them."""
    references: tuple[str, ...] = ()
    kept: str = ""
    """Which of the season and the covariates the mixtures have and the estimates lack, in words."""
    sites: int = 1
    known_errors: bool = False
    """Whether the mixtures' series have the survey's own errors, and those are not negligible."""

    @property
    def unit(self) -> str:
        """What the length of a series is quoted in."""
        return "years" if self.units_per_year else "time steps"

    def scenario(self, mixture: Mixture) -> Scenario:
        """One of the mixtures, ready to run."""
        return mixture.scenario(self.transform)

    def with_further_errors(self, factor: float) -> "FittedGenerators":
        """The same survey so far, whose further years will have this multiple of its standard errors."""
        change = {"error_factor": factor}
        nulls = {name: mixture.model_copy(update=change) for name, mixture in self.nulls.items()}
        return replace(self, nulls=nulls, effect=self.effect.model_copy(update=change))


def check_effects(named: Mapping[str, float], allowed: tuple[str, ...], generator: str) -> None:
    """Refuse a named effect size that this generator does not have."""
    for name, value in named.items():
        if name not in allowed:
            raise InputError(f"These data are fitted with {generator}. " + unknown_name("effect", name, allowed))
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"{name} = {value!r} is not allowed: give a number.")
