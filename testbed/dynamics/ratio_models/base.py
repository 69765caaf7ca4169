"""The analysis that the models share.

At rest, everything follows from one number: the share of the exposed prey that is eaten each year (z in eq. 2.5).
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from testbed.dynamics.ratio_models.equations import Links
from testbed.dynamics.slopes import jacobian
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.plugins.options import Options

_NEUTRAL = 1e-6  # an eigenvalue this near the unit circle counts as on it


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which both species persist, as a model's ``equilibria()`` gives it.

    Attributes
    ----------
    state : ndarray
        The abundances, in the order of the model's ``columns``.
    share_eaten : float
        The share of the exposed prey that is eaten each year.
    eigenvalues : ndarray
        Of the model linearised here, the largest modulus first.
    stable : bool
        Whether every small disturbance dies away.

    Examples
    --------
    >>> from testbed.dynamics.ratio_models import PatchModel
    >>> (rest,) = PatchModel().equilibria()
    >>> rest.state.round(1).tolist(), round(rest.share_eaten, 2), rest.stable
    ([93.8, 4.7], 0.2, True)
    """

    state: Floats
    share_eaten: float
    eigenvalues: NDArray[np.complex128]

    @property
    def stable(self) -> bool:
        """Whether every small disturbance dies away."""
        return bool(abs(self.eigenvalues[0]) < 1 - _NEUTRAL)


class Predation(Options):
    """The parameters of the ratio-dependent functional response."""

    alpha: float = Field(6.0, gt=0, description="The most prey that one predator eats.")
    beta: float = Field(10.0, gt=0, description="The ratio of prey to predators at which it eats half of that.")

    @model_validator(mode="after")
    def _some_prey_escape(self) -> Self:
        if self.alpha >= self.beta:
            raise InputError(
                "alpha / beta is the largest share of the prey that can be eaten, so it must be below 1, "
                f"and it is {self.alpha / self.beta:.4g}. Raise beta or lower alpha."
            )
        return self


class RatioModel(Predation):
    """A deterministic predator and prey with a yearly step."""

    columns: ClassVar[tuple[str, ...]]

    @abstractmethod
    def tolerance(self) -> float:
        """The largest share of its exposed stage that a rare prey can lose each year and still replace itself."""

    @abstractmethod
    def _exposed_prey(self, share: float) -> float:
        """The exposed prey at rest when this share of it is eaten."""

    @abstractmethod
    def _offspring(self) -> float:
        """The adults that one adult predator leaves in its life when prey is unlimited."""

    @abstractmethod
    def _state(self, share: float) -> Floats:
        """The whole state at rest when this share is eaten."""

    @abstractmethod
    def _path(self, start: Floats, shocks: Floats, arrivals: Floats, links: Links) -> Floats:
        """The state after each year, in which ``arrivals`` predators join if the model is open."""

    def zone(self) -> Literal["bottom-up", "top-down", "non-persistence"]:
        """Whether predators can never wipe out the prey, can do so, or the prey dies out without them."""
        if self.tolerance() <= 0:
            return "non-persistence"
        return "bottom-up" if self.alpha / self.beta < self.tolerance() else "top-down"

    def outcome(self) -> Literal["coexistence", "prey only", "predator only", "extinction"]:
        """The end that the isoclines predict. Where there are two attractors, the start decides between them."""
        if self._shares():
            return "coexistence"
        if self._arrivals():
            return "predator only"
        return "prey only" if self.tolerance() > 0 and self._offspring() <= 1 else "extinction"

    def equilibria(self) -> list[Equilibrium]:
        """Every equilibrium with both species, the one with the most prey first."""
        states = [(self._state(share), share) for share in self._shares()]
        return [Equilibrium(state, share, self._eigenvalues(state, Links())) for state, share in states]

    def isoclines(self, points: int = 400) -> tuple[Floats, Floats]:
        """Find the curves along which each species neither grows nor declines.

        Parameters
        ----------
        points
            The number of points on each.

        Returns
        -------
        tuple of ndarray
            The prey's and the predator's, each with rows of (exposed prey, hunting predators). The prey's starts at its
            carrying capacity, and the predator's ends there.
        """
        if not isinstance(points, int | np.integer) or points < 2:
            raise InputError(f"points = {points!r} is not allowed: give a whole number, at least 2.")
        if self.tolerance() <= 0:
            raise InputError("The prey has no isocline, since it dies out even alone. Raise a or its survival.")
        most = self.alpha / self.beta
        shares = np.linspace(0, min(most, self.tolerance()), points, endpoint=self.tolerance() < most)
        prey = np.array([max(self._exposed_prey(share), 0.0) for share in shares])
        ratios = np.array([self._ratio(share) for share in shares])
        food = np.linspace(0, prey[0], points)
        middle = (self._arrivals() + (self._offspring() - 1) * food / self.beta) / 2  # eq. 2.18, solved for P
        predators = middle + np.sqrt(middle**2 + self._arrivals() * food / self.beta)
        return np.column_stack([prey, ratios * prey]), np.column_stack([food, predators])

    def trajectory(self, start: Sequence[float] | Floats, years: int) -> Floats:
        """Run the model, with no randomness.

        Parameters
        ----------
        start
            The abundances, in the order of ``columns``.
        years
            How many to run for.

        Returns
        -------
        ndarray
            ``start`` and the state after each year, a row each.
        """
        try:
            state = np.array(start, dtype=float)
        except (TypeError, ValueError):
            state = np.empty(0)
        if state.shape != (len(self.columns),) or not (np.isfinite(state) & (state >= 0)).all():
            raise InputError(f"start = {start!r} is not allowed: give {', '.join(self.columns)}, each at least 0.")
        if not isinstance(years, int | np.integer) or years < 0:
            raise InputError(f"years = {years!r} is not allowed: give a whole number, at least 0.")
        return np.vstack([state, self._path(state, np.zeros((years, 2)), np.full(years, self._arrivals()), Links())])

    def _arrivals(self) -> float:
        return 0.0

    def _ratio(self, share: float) -> float:
        """The predators per exposed prey that eat this share: eq. 2.5, inverted."""
        return share / (self.alpha - self.beta * share)

    def _balance(self) -> float:
        """The share eaten at which the predator just replaces itself, or 0 if it never does."""
        return self.alpha / self.beta * (1 - 1 / max(self._offspring(), 1.0))

    def _shares(self) -> list[float]:
        """The share eaten at each equilibrium, in rising order."""
        share = self._balance()
        return [share] if 0 < share < self.tolerance() and self._exposed_prey(share) > 0 else []

    def _jacobian(self, state: Floats, links: Links) -> Floats:
        year = np.zeros((1, 2)), np.full(1, self._arrivals()), links
        return jacobian(lambda start: self._path(start, *year)[0], state)

    def _eigenvalues(self, state: Floats, links: Links) -> NDArray[np.complex128]:
        values = np.linalg.eigvals(self._jacobian(state, links)).astype(np.complex128)
        return values[np.argsort(-np.abs(values))]


class Disturbed:
    """A model run with process error from its equilibrium with the most prey. Weakening an effect leaves that in place."""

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
