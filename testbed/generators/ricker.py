"""Barraquand et al.'s two Ricker populations."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.dynamics.ricker import log_path, seasonal_driver
from testbed.dynamics.slopes import EstimateScale, cross_slopes
from testbed.errors import InputError
from testbed.generators.common.annual import Length
from testbed.generators.common.driven import DrivenGenerator
from testbed.generators.common.region import process_shocks, regional
from testbed.numerics import Floats

BURN_IN = 500
START = (0.1, 0.7)
"""The range of the first abundances."""


class Ricker(DrivenGenerator):
    """Two Ricker populations with strongly nonlinear dynamics, and an optional shared driver (Barraquand et al. 2021).

    N' = N exp(prey_growth - prey_crowding N + top_down P + driver u + shock), and the same for P with bottom_up N. The
    defaults are the source's, whose species compete: its species 1 is the prey here, and both effects are negative.
    """

    transform: ClassVar[Literal["auto"]] = "auto"
    _effect_parameters: ClassVar[tuple[str, ...]] = ("top_down", "bottom_up")

    length: Length = 300
    error: Literal["lognormal"] = Field("lognormal", description="Abundances come near zero, so errors multiply them.")
    top_down: float = Field(-2.0, le=0, description="The predator's coefficient in the prey's growth rate.")
    bottom_up: float = Field(-0.31, description="The prey's coefficient in the predator's growth rate.")
    prey_growth: float = Field(3.0, gt=0, le=5, description="The prey's intrinsic growth rate.")
    predator_growth: float = Field(2.1, gt=0, le=5, description="The predator's intrinsic growth rate.")
    prey_crowding: float = Field(4.0, gt=0, description="The prey's density dependence.")
    predator_crowding: float = Field(3.1, gt=0, description="The predator's density dependence.")
    shock_sd: float = Field(0.1, gt=0, le=2, description="The standard deviation of each growth rate's shocks.")
    driver: float = Field(
        0.0, ge=0, le=1, description="The coefficient of a hidden seasonal driver of both. The source's is 0.5."
    )

    @model_validator(mode="after")
    def _coexist(self) -> Self:
        """Each species must grow when rare, with the other at its mean when alone."""
        when_rare = {
            "top_down": self.prey_growth + self.top_down * self.predator_growth / self.predator_crowding,
            "bottom_up": self.predator_growth + self.bottom_up * self.prey_growth / self.prey_crowding,
        }
        for effect, growth in when_rare.items():
            if growth <= 0:
                raise InputError(
                    f"No coexistence: the species that feels {effect} has a growth rate of {growth:.4g} when rare. "
                    f"Bring {effect} closer to zero."
                )
        return self

    def effects(self) -> dict[str, bool]:
        return {"top_down": self.top_down != 0, "bottom_up": self.bottom_up != 0}

    @property
    def _interactions(self) -> Floats:
        return np.array([[-self.prey_crowding, self.top_down], [self.bottom_up, -self.predator_crowding]])

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The slopes at the equilibrium. Stable or not, it is where the mean abundances lie."""
        rest = np.linalg.solve(-self._interactions, [self.prey_growth, self.predator_growth]).astype(float)
        return cross_slopes(np.eye(2) + rest[:, None] * self._interactions, rest, scale)

    def driven(self, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
        steps = BURN_IN + self.length
        start = np.log(rng.uniform(*START, size=2))
        growth = np.array([self.prey_growth, self.predator_growth]) + self.shock_sd * process_shocks(rng, steps, 2)
        revealed = None
        if self.driver:
            driver = seasonal_driver(regional(rng), steps)
            growth += self.driver * driver
            revealed = driver[BURN_IN - 1 : -1, 0]  # it acts on the growth into the next step
        return np.exp(log_path(start, growth, self._interactions)[BURN_IN:]), revealed
