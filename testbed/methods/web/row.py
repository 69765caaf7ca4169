"""One species' row of the community matrix: the causes that enter its equation, and a test of every allowed one."""

import math

import numpy as np
from numpy.typing import NDArray

from testbed.methods.web.equation import Equation
from testbed.methods.web.scores import gains, score_tests
from testbed.numerics import Floats

_ENTRY = 2.0
"""Twice the log-likelihood that a cause must add to enter an equation, beyond the cost of searching for it."""
_VALUES_PER_CAUSE = 8


class Row:
    """Causes enter one at a time, the best first, for as long as they add enough."""

    def __init__(self, alone: Equation, causes: Floats, allowed: NDArray[np.bool_]) -> None:
        """``causes`` has every species' standardised states, and ``alone`` is the equation with none of them."""
        self._alone, self._causes, self._equations = alone, causes, {frozenset[int](): alone}
        self._entered, self._rest = frozenset[int](), np.flatnonzero(allowed).tolist()
        while self._rest and len(self._entered) < alone.residual_df // _VALUES_PER_CAUSE:
            gained = gains(self.fitted, causes[self._rest])
            if gained.max() < _ENTRY + 2 * math.log(allowed.sum()):
                break
            self._entered |= {self._rest.pop(gained.argmax())}

    @property
    def fitted(self) -> Equation:
        """The equation with the causes that entered."""
        return self._equation(self._entered)

    def scores(self, shared_shock: Floats) -> Floats:
        """Each species' estimate and standard error as a cause, (2, species). They are 0 where it is not allowed.

        Each is tested against the equation that lacks it. One step from there falls short of a strong effect, so a cause
        that entered gets its fitted coefficient, with the standard error that keeps its test's statistic.
        """
        found = np.zeros((2, len(self._causes)))
        if self._rest:
            found[:, self._rest] = score_tests(self.fitted, self._causes[self._rest], shared_shock)
        for cause, fitted in zip(sorted(self._entered), self.fitted.cause_weights, strict=True):
            without = self._equation(self._entered - {cause})
            found[:, cause] = np.array(score_tests(without, self._causes[[cause, *self._rest]], shared_shock))[:, 0]
            if fitted * found[0, cause] > 0:
                found[:, cause] *= fitted / found[0, cause]
        return found

    def _equation(self, entered: frozenset[int]) -> Equation:
        if entered not in self._equations:
            self._equations[entered] = Equation(self._alone.population, self._causes[sorted(entered)])
        return self._equations[entered]
