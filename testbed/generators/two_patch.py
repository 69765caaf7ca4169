"""Zhou's two patches, of which the downstream one is observed."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from testbed.dynamics.ratio_models.base import Disturbed, require_coexistence
from testbed.dynamics.ratio_models.patch import PatchModel, PatchRates
from testbed.dynamics.slopes import EstimateScale, cross_slopes
from testbed.errors import InputError
from testbed.generators.common.annual import BURN_IN
from testbed.generators.common.fluctuating import RatioModelGenerator
from testbed.numerics import Floats


class TwoPatch(PatchRates, RatioModelGenerator):
    """A ratio-dependent patch that receives predators from an unobserved one upstream (Zhou 2015, eq. 2.17).

    The patches share their rates but not their fluctuations. ``interaction`` applies downstream only.
    """

    emigration: float = Field(0.1, ge=0, lt=1, description="The share of new upstream predators that moves downstream.")
    upstream_size: float = Field(2.0, gt=0, description="The size of the upstream patch over that of the observed one.")
    upstream: Literal["fluctuating", "steady"] = Field(
        "fluctuating", description="Whether the upstream patch has process error, or rests as in the source."
    )

    @cached_property
    def source(self) -> Disturbed:
        """The upstream patch, with both effects."""
        return Disturbed(self._upstream_model())

    def _upstream_model(self) -> PatchModel:
        model = self._patch(b=self.b / self.upstream_size, emigration=self.emigration)
        require_coexistence(model, "Raise c or alpha, or lower emigration", "Raise a or s0")
        return model

    def coexisting_model(self) -> PatchModel:
        model = self._patch(immigration=self._upstream_model().emigrants())
        if model.outcome() != "coexistence":
            raise InputError(
                f"No coexistence downstream: {model.immigration:.4g} predators arrive each year, and the prey can bear "
                f"{model.critical_immigration():.4g}. Lower upstream_size, emigration or c, or raise a, s0 or beta."
            )
        return model

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The slopes at the observed patch's equilibrium, with the arrivals held."""
        return cross_slopes(self.system.jacobian(), self.system.rest.state, scale)

    def abundances(self, rng: np.random.Generator) -> Floats:
        shocks, arrivals = self.shocks(rng), None
        if self.upstream == "fluctuating":
            stayers = self.source.path(self.shocks(rng))[:, 1]
            arrivals = stayers * self.emigration / (1 - self.emigration)
        return self.system.path(shocks, arrivals)[BURN_IN:]

    def _patch(self, **changes: float) -> PatchModel:
        return PatchModel(**{name: getattr(self, name) for name in PatchRates.model_fields} | changes)
