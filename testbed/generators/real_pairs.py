"""Real negative controls: pairs of populations that never met."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.generators.common.base import TrueLink
from testbed.generators.common.planting import plant, require_bounded
from testbed.generators.common.strangers import Strangers


class RealPairs(Strangers):
    """Windows of two real series from different sources, so that any effect found is false unless it was planted.

    Each replicate draws two sources evenly, a series from each, and a window from each, on the log scale. Without a
    table it draws from a small simulated example. A planted effect acts at lag 1: a cause one standard deviation above
    its mean moves the response by that many standard deviations of its own shocks.
    """

    _effect_parameters: ClassVar[tuple[str, ...]] = ("top_down", "bottom_up")

    top_down: float = Field(0.0, description="The planted effect of the predator on the prey.")
    bottom_up: float = Field(0.0, description="The planted effect of the prey on the predator.")

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        require_bounded(self.top_down, self.bottom_up)
        return self

    def _remade(self, changes: Mapping[str, Any]) -> Self:
        """With other effects, and without reading the table again."""
        other = self.model_copy(update=changes)
        require_bounded(other.top_down, other.bottom_up)
        return other

    def columns(self) -> int:
        return 2

    def effects(self) -> dict[str, bool]:
        return {"top_down": self.top_down != 0, "bottom_up": self.bottom_up != 0}

    def _true_links(self) -> dict[str, TrueLink]:
        return {direction: TrueLink(int(np.sign(getattr(self, direction))), 1) for direction in DIRECTIONS}

    def simulate(self, rng: np.random.Generator) -> Series:
        series = self.simulate_decoupled(rng)
        if not (self.top_down or self.bottom_up):
            return series
        return series.with_values(plant(series.values, self.top_down, self.bottom_up))

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """A pair with nothing planted. Two independent runs could take both species from one source."""
        prey, predator = self.windows(rng).T
        return Series(prey=prey, predator=predator, time=np.arange(1.0, self.length + 1))
