"""Running a model with process error about its equilibrium, with either effect weakened or removed."""

import numpy as np

from testbed.dynamics.ratio_models.base import Equilibrium, RatioModel
from testbed.dynamics.ratio_models.equations import Links
from testbed.errors import InputError
from testbed.series import Floats


class Disturbed:
    """A model that starts at its equilibrium with the most prey. Weakening an effect leaves that state in place."""

    def __init__(self, model: RatioModel, top_down: float = 1.0, bottom_up: float = 1.0) -> None:
        share = model._shares()[0]
        state = model._state(share)
        self.model = model
        self.links = Links(top_down, bottom_up, model._exposed_prey(share), model._ratio(share))
        self.rest = Equilibrium(state, share, model._eigenvalues(state, self.links))

    def jacobian(self) -> Floats:
        """The slopes of next year's state on this year's, at rest."""
        return self.model._jacobian(self.rest.state, self.links)

    def path(self, shocks: Floats, arrivals: Floats | None = None) -> Floats:
        """The state after each year's shocks. ``arrivals`` replaces the model's steady immigration."""
        arrivals = np.full(len(shocks), self.model._arrivals()) if arrivals is None else arrivals
        return self.model._path(self.rest.state, shocks, arrivals, self.links)


def require_coexistence(model: RatioModel, help_predator: str, help_prey: str) -> None:
    """Refuse a model without immigration in which a species dies out, with the advice that fits."""
    if model.zone() == "non-persistence":
        raise InputError(f"No coexistence: the prey cannot replace itself even without predators. {help_prey}.")
    if model.outcome() == "prey only":
        raise InputError(
            f"No coexistence: with unlimited prey a predator leaves {model._offspring():.4g} adults in its life, "
            f"and it needs more than 1. {help_predator}."
        )
    if model.outcome() == "extinction":
        raise InputError(
            f"No coexistence: the predator would eat {model._balance():.1%} of the exposed prey each year, and the "
            f"prey can bear {model.tolerance():.1%}. {help_prey}, raise beta, or lower c."
        )
