"""What all the generators of Zhou's ratio-dependent family share: process error, and switching each effect off."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.generators.annual import BURN_IN, AnnualGenerator, Noise
from testbed.generators.region import process_shocks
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
        """Those of the top-down and the bottom-up effect."""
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
        """Those from each stream."""
        shocks = np.array([process_shocks(rng, BURN_IN + self.length, 2, self.autocorrelation) for rng in streams])
        shocks[:, :, 0] *= self.survival_sd
        shocks[:, :, 1] *= self.conversion_sd
        return shocks
