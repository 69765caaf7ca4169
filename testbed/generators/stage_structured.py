"""Zhou's predator and prey with juveniles and adults."""

from typing import Literal

import numpy as np
from pydantic import Field

from testbed.dynamics.ratio_models.base import require_coexistence
from testbed.dynamics.ratio_models.stages import StageModel, StageRates
from testbed.generators.common.annual import BURN_IN
from testbed.generators.common.base import PREDATION, TrueLink
from testbed.generators.common.fluctuating import RatioModelGenerator
from testbed.numerics import Floats


class StageStructured(StageRates, RatioModelGenerator):
    """Two stages of each species, where adult predators eat adult or juvenile prey (Zhou 2015, eq. 2.19 and 2.23).

    One yearly shock moves the survival of both prey stages.
    """

    census: Literal["total", "adults", "stages"] = Field(
        "total", description="Count each species as a whole, its adults only, or its juveniles and adults apart."
    )

    def coexisting_model(self) -> StageModel:
        model = StageModel(**{name: getattr(self, name) for name in StageRates.model_fields})
        require_coexistence(model, "Raise c, alpha, s2, m2 or p2", "Raise a, s1, m1 or p1")
        return model

    def effects(self) -> dict[str, bool]:
        effects = super().effects()
        if self.eaten == "adults" and self.p1 == 0:  # the adults that are eaten would have died anyway
            effects["top_down"] = False
        return effects

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def prey_columns(self) -> int:
        return 2 if self.census == "stages" else 1

    def abundances(self, rng: np.random.Generator) -> Floats:
        path = self.system.path(self.shocks(rng))[BURN_IN:]
        if self.census == "stages":
            return path
        return path[:, 1::2] if self.census == "adults" else path[:, ::2] + path[:, 1::2]
