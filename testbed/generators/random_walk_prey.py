"""A prey that wanders freely, and a predator that follows it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.dynamics.ratio_dependent import follow, require_viable_predator
from testbed.dynamics.slopes import EstimateScale, cross_slopes, jacobian
from testbed.generators.common.annual import AnnualGenerator, Length
from testbed.generators.common.region import process_shocks
from testbed.numerics import Floats


class RandomWalkPrey(AnnualGenerator):
    """A random-walk prey with a ratio-dependent predator: bottom-up, with one long-run relation (Zhou 2015, appendix C).

    The series starts with the initial values. As in the source, nothing keeps the prey above zero.
    """

    length: Length = 25
    error: Literal["gaussian"] = Field("gaussian", description="The series can be negative, so errors are added.")
    c: float = Field(0.6, gt=0, description="The conversion of eaten prey into predators.")
    alpha: float = Field(6.0, gt=0, description="The most prey that one predator eats.")
    beta: float = Field(7.0, gt=0, description="The ratio of prey to predators at which it eats half of that.")
    prey_sd: float = Field(0.1, gt=0, description="The standard deviation of the prey's steps.")
    predator_sd: float = Field(0.01, gt=0, description="The standard deviation of the predator's shocks.")
    prey_start: float = Field(2.0, gt=0, description="The prey in the first year.")
    predator_start: float = Field(0.5, gt=0, description="The predator in the first year.")

    @model_validator(mode="after")
    def _viable(self) -> Self:
        require_viable_predator(self.c, self.alpha)
        return self

    def effects(self) -> dict[str, bool]:
        return {"top_down": False, "bottom_up": True, "rank_0": True, "rank_1": False}

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The slopes where the predator is at rest with its prey. They are the same at any abundance of prey."""

        def step(start: Floats) -> Floats:
            return follow(np.array([start, (0.0, 0.0)]), self.c, self.alpha, self.beta)[1]

        rest = np.array([self.beta, self.c * self.alpha - 1])
        return cross_slopes(jacobian(step, rest), rest, scale)

    def abundances(self, rng: np.random.Generator) -> Floats:
        shocks = process_shocks(rng, self.length, 2) * (self.prey_sd, self.predator_sd)
        shocks[0] = self.prey_start, self.predator_start
        return follow(shocks, self.c, self.alpha, self.beta)
