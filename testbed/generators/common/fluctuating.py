"""What all the generators of Zhou's ratio-dependent family share: process error, and switching each effect off."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.dynamics.ratio_models.base import Disturbed, RatioModel
from testbed.errors import InputError
from testbed.generators.common.annual import BURN_IN, AnnualGenerator, Noise
from testbed.generators.common.region import process_shocks
from testbed.numerics import Floats


class FluctuatingGenerator(AnnualGenerator):
    """A model in which the prey's survival and the predator's conversion fluctuate."""

    features_scale: ClassVar[Literal["log"]] = "log"
    _effect_parameters: ClassVar[tuple[str, ...]] = ("strength",)

    interaction: Literal["none", "bottom-up", "top-down", "interactive"] = Field(
        "interactive", description="Which effects are kept."
    )
    strength: float = Field(1.0, ge=0, le=1, description="The effect size: scales the kept effects, from none to full.")
    noise: Noise = 0.05
    survival_sd: float = Field(0.2, ge=0, le=5, description="The standard deviation of the prey's logit survival.")
    conversion_sd: float = Field(0.1, ge=0, le=5, description="The standard deviation of log c.")
    autocorrelation: float = Field(0.0, gt=-1, lt=1, description="The AR(1) coefficient of both fluctuations.")

    @property
    def strengths(self) -> tuple[float, float]:
        """The strengths of the top-down and the bottom-up effect."""
        kept = self.effects()
        return self.strength * kept["top_down"], self.strength * kept["bottom_up"]

    def effects(self) -> dict[str, bool]:
        return {
            "top_down": self.strength > 0 and self.interaction in ("top-down", "interactive"),
            "bottom_up": self.strength > 0 and self.interaction in ("bottom-up", "interactive"),
        }

    def shocks(self, rng: np.random.Generator) -> Floats:
        """Each year's change in logit survival and in log conversion, with the burn-in first."""
        return np.asarray(self.stacked_shocks([rng])[0])

    def stacked_shocks(self, streams: Sequence[np.random.Generator]) -> Floats:
        """The shocks from each stream."""
        shocks = np.array([process_shocks(rng, BURN_IN + self.length, 2, self.autocorrelation) for rng in streams])
        shocks[:, :, 0] *= self.survival_sd
        shocks[:, :, 1] *= self.conversion_sd
        return shocks


class RatioModelGenerator(FluctuatingGenerator):
    """A ratio-dependent model that fluctuates about a stable equilibrium, where it starts."""

    @abstractmethod
    def coexisting_model(self) -> RatioModel:
        """The observed system without process error. Raises ``InputError`` unless both species can persist in it."""

    @model_validator(mode="after")
    def _settles(self) -> Self:
        _ = self.system
        return self

    @cached_property
    def system(self) -> Disturbed:
        """The model with only the chosen effects."""
        top_down, bottom_up = self.strengths
        system = Disturbed(self.coexisting_model(), top_down, bottom_up)
        if not system.rest.stable:
            raise InputError(
                f"With interaction = {self.interaction!r} the equilibrium is not stable: its largest eigenvalue has "
                f"modulus {abs(system.rest.eigenvalues[0]):.4g}. Raise a or beta, or lower strength."
            )
        return system
