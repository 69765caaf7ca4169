"""A noisy predator-prey limit cycle."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.dynamics.rosenzweig_macarthur import Rates, log_path
from testbed.errors import InputError
from testbed.generators.common.annual import BURN_IN, AnnualGenerator, Length, Noise
from testbed.generators.common.base import PREDATION, TrueLink
from testbed.generators.common.region import process_shocks
from testbed.numerics import Floats


class RosenzweigMacArthur(AnnualGenerator):
    """Logistic prey and a predator that satiates, in continuous time, with a shock to each log abundance every year.

    dN/dt = prey_growth N (1 - N / capacity) - predator_growth N P / (1 + N), and dP/dt = predator_growth N P / (1 + N)
    - mortality P. The defaults give a limit cycle of about ten years.
    """

    transform: ClassVar[Literal["auto"]] = "auto"

    length: Length = 45
    noise: Noise = 0.05
    error: Literal["lognormal"] = Field("lognormal", description="Abundances come near zero, so errors multiply them.")
    top_down: bool = Field(
        True, description="If false, the prey cycles with a hidden predator, and the one that is counted only follows."
    )
    prey_growth: float = Field(1.5, gt=0, le=5, description="The prey's intrinsic growth rate.")
    capacity: float = Field(
        3.0, gt=0, le=10, description="The prey's carrying capacity, over the half-saturation density."
    )
    predator_growth: float = Field(2.0, gt=0, le=5, description="The predator's birth rate when satiated.")
    mortality: float = Field(0.8, gt=0, description="The predator's death rate.")
    shock_sd: float = Field(0.1, ge=0, le=0.5, description="The standard deviation of the shocks to the logs.")

    @model_validator(mode="after")
    def _coexist(self) -> Self:
        births = self.predator_growth * self.capacity / (1 + self.capacity)
        if births <= self.mortality:
            raise InputError(
                f"No coexistence: with the prey at capacity, the predator's birth rate of {births:.4g} does not exceed "
                "its mortality. Raise predator_growth or capacity, or lower mortality."
            )
        return self

    def effects(self) -> dict[str, bool]:
        return {"top_down": self.top_down, "bottom_up": True}

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def abundances(self, rng: np.random.Generator) -> Floats:
        rates = Rates(self.prey_growth, self.capacity, self.predator_growth, self.mortality)
        prey, predator = rates.equilibrium
        start = np.log([prey, predator, prey]) + 0.1 * rng.standard_normal(3)  # it spirals out to a random phase
        logs = log_path(start, self.shock_sd * process_shocks(rng, BURN_IN + self.length, 3), rates)
        return np.exp(logs[BURN_IN:, [0, 1 if self.top_down else 2]])
