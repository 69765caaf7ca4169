"""Zhou's ratio-dependent predator and prey, with fluctuating survival and conversion."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.dynamics.ratio_dependent import equilibrium
from testbed.dynamics.ratio_models.equations import Links, patch_path, patch_paths
from testbed.dynamics.slopes import EstimateScale, cross_slopes, jacobian
from testbed.generators.common.annual import BURN_IN
from testbed.generators.common.fluctuating import FluctuatingGenerator
from testbed.numerics import Floats

CALIBRATED = {  # by reports/scripts/calibrate_zhou.py
    "bottom-up": {"a": 1.535, "beta": 200.5, "c": 0.297, "conversion_sd": 0.05936},
    "top-down": {"a": 2.023, "beta": 8.281, "c": 0.2008, "conversion_sd": 0.07191},
    "interactive": {"a": 1.553, "beta": 97.32, "c": 0.21, "conversion_sd": 0.02554},
}
CALIBRATED["none"] = CALIBRATED["interactive"]
_RUNS_IN_CACHE = 16


class RatioDependent(FluctuatingGenerator):
    """Ratio-dependent predation with Beverton-Holt prey, censused yearly (Zhou 2015, eq. 2.8-2.10).

    An effect is removed by holding the other species at its equilibrium in that equation. The source does not give its
    parameters, so the defaults of a, beta, c and conversion_sd are calibrated to its error rates, for each interaction.
    """

    a: float = Field(gt=1, description="The prey's most recruits per survivor.")
    b: float = Field(0.25, gt=0, description="The prey's density dependence. It sets the scale of abundance.")
    s0: float = Field(0.8, gt=0, le=1, description="The prey's median survival without predation.")
    c: float = Field(gt=0, description="The median conversion of eaten prey into predators.")
    alpha: float = Field(6.0, gt=0, description="The most prey that one predator eats.")
    beta: float = Field(gt=0, description="The ratio of prey to predators at which it eats half of that.")
    conversion_sd: float = Field(ge=0, le=5, description="The standard deviation of log c.")

    @classmethod
    def presets(cls) -> tuple[str, dict[str, dict[str, Any]]]:
        return "interaction", CALIBRATED

    @model_validator(mode="after")
    def _coexist(self) -> Self:
        _ = self.rest
        return self

    @property
    def rates(self) -> tuple[float, float, float, float, float, float]:
        """The model's parameters, in the order that its equations take them."""
        return self.a, self.b, self.s0, self.c, self.alpha, self.beta

    @cached_property
    def rest(self) -> tuple[float, float]:
        """The equilibrium."""
        return equilibrium(*self.rates)

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The slopes at the equilibrium."""
        rest, no_shocks = np.array(self.rest), np.zeros((1, 2))
        return cross_slopes(jacobian(lambda start: self._path(start, no_shocks)[0], rest), rest, scale)

    def abundances(self, rng: np.random.Generator) -> Floats:
        return self._path(np.array(self.rest), self.shocks(rng))[BURN_IN:]

    def _stacked_abundances(self, streams: Sequence[np.random.Generator]) -> Floats:
        if type(self) is not RatioDependent:  # a subclass may have changed any step
            return super()._stacked_abundances(streams)
        start, no_arrivals = np.array(self.rest), np.zeros(BURN_IN + self.length)
        values = np.empty((len(streams), self.length, 2))
        for first in range(0, len(streams), _RUNS_IN_CACHE):
            runs = slice(first, first + _RUNS_IN_CACHE)
            shocks = self.stacked_shocks(streams[runs])
            values[runs] = patch_paths(start, shocks, no_arrivals, self.rates, self._links)[:, BURN_IN:]
        return values

    @cached_property
    def _links(self) -> Links:
        prey, predator = self.rest
        return Links(*self.strengths, prey, predator / prey)

    def _path(self, start: Floats, shocks: Floats) -> Floats:
        return patch_path(start, shocks, np.zeros(len(shocks)), self.rates, self._links)
