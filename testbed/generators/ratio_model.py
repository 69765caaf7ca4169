"""What the generators built on Zhou's patch and stage models share: a stable equilibrium to fluctuate about."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

from pydantic import model_validator

from testbed.dynamics.ratio_models.base import Disturbed, RatioModel
from testbed.errors import InputError
from testbed.generators.fluctuating import FluctuatingGenerator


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
