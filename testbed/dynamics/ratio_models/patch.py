"""One unstructured patch, closed or with predators that leave and arrive: Zhou (2015), eq. 2.8-2.10 and 2.14-2.18."""

import math

import numpy as np
from pydantic import Field

from testbed.dynamics.ratio_models.base import Predation, RatioModel
from testbed.dynamics.ratio_models.equations import Links, patch_path
from testbed.numerics import Floats


class PatchRates(Predation):
    """The parameters of an unstructured patch."""

    a: float = Field(2.5, gt=1, description="The prey's most recruits per survivor.")
    b: float = Field(0.01, gt=0, description="The prey's density dependence. It sets the scale of abundance.")
    s0: float = Field(0.8, gt=0, le=1, description="The prey's survival without predation.")
    c: float = Field(0.25, gt=0, description="The conversion of eaten prey into predators.")


class PatchModel(PatchRates, RatioModel):
    """Beverton-Holt prey and a ratio-dependent predator. With neither migration, it is Zhou's unstructured model.

    Two patches are two of these: the downstream one's ``immigration`` is the upstream one's ``emigrants()``.

    Parameters
    ----------
    alpha : float, default 6.0
        The most prey that one predator eats.
    beta : float, default 10.0
        The ratio of prey to predators at which it eats half of that.
    a : float, default 2.5
        The prey's most recruits per survivor.
    b : float, default 0.01
        The prey's density dependence. It sets the scale of abundance.
    s0 : float, default 0.8
        The prey's survival without predation.
    c : float, default 0.25
        The conversion of eaten prey into predators.
    emigration : float, default 0.0
        The share of each year's new predators that leaves.
    immigration : float, default 0.0
        The predators that arrive each year.

    Examples
    --------
    Too many immigrants wipe out the prey:

    >>> from testbed.dynamics.ratio_models import PatchModel
    >>> limit = PatchModel().critical_immigration()
    >>> PatchModel(immigration=0.9 * limit).outcome(), PatchModel(immigration=1.1 * limit).outcome()
    ('coexistence', 'predator only')
    """

    columns = ("prey", "predator")

    emigration: float = Field(0.0, ge=0, lt=1)
    immigration: float = Field(0.0, ge=0)

    def tolerance(self) -> float:
        """The largest share that a rare prey can lose each year and still replace itself."""
        return 1 - 1 / (self.a * self.s0)

    def emigrants(self) -> float:
        """The predators that leave each year at the equilibrium with the most prey, or 0 if there is none."""
        shares = self._shares()
        stayers = self._state(shares[0])[1] - self.immigration if shares else 0.0
        return max(float(stayers), 0.0) * self.emigration / (1 - self.emigration)

    def critical_immigration(self) -> float:
        """The immigration at which the isoclines touch. More wipes out the prey. Infinite in the bottom-up zone."""
        if self.zone() == "bottom-up":
            return math.inf
        return self._needed(self._peak()) if self._balance() < self.tolerance() else 0.0

    def _exposed_prey(self, share: float) -> float:
        return (self.a - 1 / (self.s0 * (1 - share))) / self.b

    def _offspring(self) -> float:
        return (1 - self.emigration) * self.c * self.alpha

    def _arrivals(self) -> float:
        return self.immigration

    def _state(self, share: float) -> Floats:
        return self._exposed_prey(share) * np.array([1.0, self._ratio(share)])

    def _path(self, start: Floats, shocks: Floats, arrivals: Floats, links: Links) -> Floats:
        rates = self.a, self.b, self.s0, (1 - self.emigration) * self.c, self.alpha, self.beta
        return patch_path(start, shocks, arrivals, rates, links)

    def _needed(self, share: float) -> float:
        """The immigration that holds the patch at rest with this share eaten."""
        shortfall = 1 - self._offspring() * (1 - share * self.beta / self.alpha)
        return self._exposed_prey(share) * self._ratio(share) * shortfall

    def _peak(self) -> float:
        """The share that needs the most immigration. In the top-down zone there is one such peak."""
        from scipy.optimize import minimize_scalar

        bounds = self._balance(), self.tolerance()
        return float(minimize_scalar(lambda z: -self._needed(z), bounds=bounds, options={"xatol": 1e-12}).x)

    def _shares(self) -> list[float]:
        if not self.immigration:
            return super()._shares()
        low, high = self._balance(), min(self.tolerance(), self.alpha / self.beta * (1 - 1e-15))
        if low >= high:
            return []
        if self.zone() == "bottom-up":
            return [self._crossing(low, high)]
        peak = self._peak()
        if math.isclose(self.immigration, self._needed(peak), rel_tol=1e-12):
            return [peak]
        if self.immigration > self._needed(peak):
            return []
        return [z for z in (self._crossing(low, peak), self._crossing(peak, high)) if self._exposed_prey(z) > 0]

    def _crossing(self, low: float, high: float) -> float:
        """The share between these that needs just the immigration there is."""
        from scipy.optimize import brentq

        def excess(share: float) -> float:
            return self._needed(share) - self.immigration

        if (excess(low) > 0) == (excess(high) > 0):  # the root is within rounding of an end
            return low if 0 < excess(low) < excess(high) else high
        return float(brentq(excess, low, high, xtol=1e-300, maxiter=2000))
