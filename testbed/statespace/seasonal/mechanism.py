"""What follows from a survey's four published fits: how large each effect is, and whether its kind can be told."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from testbed.statespace.nested import Effects
from testbed.statespace.parameters import Parameter, Search, Values
from testbed.statespace.profile import CHI2_95
from testbed.statespace.reach import reach
from testbed.statespace.seasonal.exact import affordable, exact_loglik, exact_search
from testbed.statespace.seasonal.flexible import growth_lost
from testbed.statespace.seasonal.rivals import rivals
from testbed.statespace.seasonal.survey import Survey

EFFECTS = ("alpha", "eta")


class Contest(NamedTuple):
    """The model with both effects, against one flexible form of one effect."""

    form: str
    lead: float
    """How much lower the former's AIC is."""


@dataclass(frozen=True)
class Mechanism:
    """The ``fits`` may come from either filter. All that is added here uses the exact one."""

    survey: Survey
    free: Sequence[Parameter]
    fits: Mapping[Effects, Search]

    @cached_property
    def both(self) -> Search:
        """The model with both effects, at the top of its exact likelihood."""
        start = self.fits[frozenset(EFFECTS)].values
        return exact_search(partial(exact_loglik, self.survey.observations), self.free, start)

    def contests(self, other: str, lost_below: float) -> list[Contest]:
        """Against each flexible form of the ``other`` effect, until one brings the lead under ``lost_below``."""
        found = []
        for rival in rivals(self.survey, self.free, other, self.fits[frozenset({other})].values, self.both.values):
            more_parameters = rival.extra - 1  # it lacks the second effect
            found.append(Contest(rival.form, 2 * (self.both.loglik - rival.fit.loglik + more_parameters)))
            if found[-1].lead < lost_below:
                break
        return found

    def growth_change(self, values: Values) -> float:
        """The predator's effect on a scarce prey's daily growth rate, as a mean over the days of its seasons."""
        return 0.0 - float(growth_lost(self.survey.observations, values).mean())

    def interval(self, quantity: Callable[[Values], float], sign: int) -> tuple[float, float]:
        """The 95% profile interval of a size that has this sign, in the model with both effects.

        Error in the predator's counts dilutes ``alpha``, so the end that is far from zero undoes that.
        """

        def undiluted(values: Values) -> float:
            return sign * quantity({**values, "alpha": values["alpha"] / self.survey.reliability})

        def reversed_(values: Values) -> float:
            return -sign * quantity(values)

        objective, free = partial(exact_loglik, self.survey.observations), affordable(self.free)
        far, near = (
            max([reach(objective, free, self.both, size), *map(size, self._unrejected)])
            for size in (undiluted, reversed_)
        )
        low, high = sorted((sign * far + 0.0, -sign * near + 0.0))
        return low, high

    @cached_property
    def _unrejected(self) -> list[Values]:
        """The fits that belong inside every interval, though they may lie at another local maximum."""
        cutoff = self.fits[frozenset(EFFECTS)].loglik - CHI2_95 / 2
        return [fit.values for fit in self.fits.values() if math.isfinite(fit.loglik) and fit.loglik >= cutoff]
