"""Juveniles and adults of both species: Zhou (2015), eq. 2.19-2.25 and appendix B."""

from typing import Literal

import numpy as np
from pydantic import Field

from testbed.dynamics.ratio_models.base import Predation, RatioModel
from testbed.dynamics.ratio_models.equations import Links, stage_path
from testbed.numerics import Floats


class StageRates(Predation):
    """The parameters of the two-stage models."""

    eaten: Literal["adults", "juveniles"] = Field("adults", description="The prey stage that adult predators eat.")
    a: float = Field(2.0, gt=1, description="The most offspring of one adult prey in a year.")
    k: float = Field(
        100.0, gt=0, description="The adult prey at which that falls to 1. It sets the scale of abundance."
    )
    s1: float = Field(0.5, gt=0, le=1, description="The survival of juvenile prey without predation.")
    m1: float = Field(0.5, gt=0, le=1, description="The share of surviving juvenile prey that matures.")
    p1: float = Field(0.7, ge=0, lt=1, description="The survival of adult prey without predation.")
    s2: float = Field(0.5, gt=0, le=1, description="The survival of juvenile predators.")
    m2: float = Field(0.5, gt=0, le=1, description="The share of surviving juvenile predators that matures.")
    p2: float = Field(0.6, ge=0, lt=1, description="The survival of adult predators.")
    c: float = Field(0.26, gt=0, description="The conversion of eaten prey into juvenile predators.")


def _maturing(survival: float, maturation: float) -> float:
    """The chance that a juvenile ever becomes an adult."""
    return survival * maturation / (1 - survival + survival * maturation)


class StageModel(StageRates, RatioModel):
    """Two stages of each species. Adult predators eat the adult prey (eq. 2.19) or the juveniles (eq. 2.23).

    Parameters
    ----------
    eaten : {"adults", "juveniles"}
        The prey stage that adult predators eat.
    alpha, beta : float
        As in ``PatchModel``.
    a : float, default 2.0
        The most offspring of one adult prey in a year.
    k : float, default 100.0
        The adult prey at which that falls to 1. It sets the scale of abundance.
    s1, s2 : float, default 0.5
        The survival of juvenile prey without predation, and of juvenile predators.
    m1, m2 : float, default 0.5
        The shares of surviving juvenile prey, and predators, that mature.
    p1 : float, default 0.7
        The survival of adult prey without predation.
    p2 : float, default 0.6
        The survival of adult predators.
    c : float, default 0.26
        The conversion of eaten prey into juvenile predators.

    Examples
    --------
    >>> from testbed.dynamics.ratio_models import StageModel
    >>> model = StageModel(eaten="juveniles")
    >>> model.zone(), model.outcome(), model.trajectory([50, 50, 1, 1], years=100).shape
    ('top-down', 'coexistence', (101, 4))
    """

    columns = ("juvenile prey", "adult prey", "juvenile predator", "adult predator")

    def tolerance(self) -> float:
        """The largest share of its exposed stage that a rare prey can lose each year and still replace itself."""
        if self.eaten == "juveniles":
            return 1 - (1 - self.p1) / (self.s1 * (self.a * self.m1 + (1 - self.m1) * (1 - self.p1)))
        deficit = 1 - self.a * _maturing(self.s1, self.m1)  # what adult survival must make up
        if self.p1 == 0:
            return float(deficit < 0)
        return min(1 - deficit / self.p1, 1.0)

    def _prey(self, share: float) -> tuple[float, float]:
        """The juvenile and adult prey at rest."""
        s, p = (self.s1, self.p1 * (1 - share)) if self.eaten == "adults" else (self.s1 * (1 - share), self.p1)
        adults = (self.a * _maturing(s, self.m1) / (1 - p) - 1) * self.k / (self.a - 1)
        return adults * (1 - p) / (s * self.m1), adults

    def _exposed_prey(self, share: float) -> float:
        return self._prey(share)[self.eaten == "adults"]

    def _offspring(self) -> float:
        return self.c * self.alpha * _maturing(self.s2, self.m2) / (1 - self.p2)

    def _state(self, share: float) -> Floats:
        predators = self._ratio(share) * self._exposed_prey(share)
        return np.array([*self._prey(share), predators * (1 - self.p2) / (self.s2 * self.m2), predators])

    def _path(self, start: Floats, shocks: Floats, arrivals: Floats, links: Links) -> Floats:
        prey = self.a, (self.a - 1) / self.k, self.s1, self.m1, self.p1
        predator = self.s2, self.m2, self.p2, self.c, self.alpha, self.beta
        return stage_path(start, shocks, self.eaten == "adults", (*prey, *predator), links)
