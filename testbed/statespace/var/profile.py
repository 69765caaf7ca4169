"""Profile-likelihood intervals for a parameter of the VAR."""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.statespace.var.model import StateSpaceVar, VarFit

_CLOSE = 0.03
"""How near the root of the likelihood ratio must come to its target, before a last step by interpolation."""
_FARTHEST = 30.0
"""A standardised coefficient beyond this is taken to be unbounded."""
_MOST_FITS = 12
_LEAST_START = 0.1


class _Step(NamedTuple):
    """A point on the profile."""

    distance: float
    """The distance of the parameter from its estimate."""
    root: float
    """The square root of the likelihood ratio, which grows about in proportion to the distance."""
    parameters: Floats


def profile_interval(
    model: StateSpaceVar, best: VarFit, at_zero: VarFit, index: int, ratio: float
) -> tuple[float, float]:
    """The values of one parameter at which twice the lost log-likelihood is ``ratio``, the others being refitted.

    ``at_zero`` is the best fit with the parameter at zero. It is taken as a point of the profile, so the interval holds
    zero exactly when the test between the two fits does not reject.
    """
    if math.isinf(ratio):
        return -math.inf, math.inf
    low, high = (_Side(model, best, index, sign).end(at_zero, math.sqrt(ratio)) for sign in (-1, 1))
    return low, high


class _Side:
    """The profile on one side of the estimate."""

    def __init__(self, model: StateSpaceVar, best: VarFit, index: int, sign: int) -> None:
        self.model, self.best, self.index, self.sign = model, best, index, sign
        others = best.free != index
        variance, covariances = best.covariance[~others, ~others][0], best.covariance[others, ~others]
        self.free, self.rough_sd = best.free[others], math.sqrt(variance)
        self.covariance = best.covariance[np.ix_(others, others)] - np.outer(covariances, covariances) / variance
        self.deviations = [each for each in (*model.layout.shock_sds, *model.layout.errors) if each in self.free]
        self.slopes = np.zeros(len(best.parameters))
        """How each parameter's best value moves with the distance."""
        self.slopes[self.free], self.slopes[index] = sign * covariances / variance, sign

    def end(self, at_zero: VarFit, target: float) -> float:
        """The parameter's value where the root reaches its target: by secants, and within a bracket once there is one."""
        estimate = float(self.best.parameters[self.index])
        inside, outside = _Step(0.0, 0.0, self.best.parameters), None
        zero = _Step(abs(estimate), self._root(at_zero), at_zero.parameters)
        if self.sign * estimate < 0:
            inside, outside = (inside, zero) if zero.root > target else (zero, None)
        distance = target * (zero.distance / zero.root if 1 < zero.root < math.inf else self.rough_sd)
        for _ in range(_MOST_FITS):
            if outside or inside.distance >= distance:
                distance = _next_distance(inside, outside, target)
            if distance > _FARTHEST:
                return self.sign * math.inf
            step = self._step(distance, inside, target)
            inside, outside = (inside, step) if step.root > target else (step, outside)
            if abs(step.root - target) < _CLOSE:
                break
        distance = _next_distance(inside, outside, target)
        if outside is zero:  # steps that found a higher peak than its own have crept up to it
            distance = min(distance, 0.999 * zero.distance)
        return estimate + self.sign * distance

    def _step(self, distance: float, inside: _Step, target: float) -> _Step:
        """Start where the other parameters are expected to move. If that would end the interval, try them unmoved too.

        A search that stalls leaves the likelihood too low, and so the interval too narrow.
        """
        moved = inside.parameters + self.slopes * (distance - inside.distance)
        fit = self.model.search(self.free, self._off_zero(moved), self.covariance)
        if not self._root(fit) < target - _CLOSE:
            unmoved = inside.parameters.copy()
            unmoved[self.index] = moved[self.index]
            again = self.model.search(self.free, self._off_zero(unmoved))
            fit = max(fit, again, key=lambda each: each.score)
        return _Step(distance, self._root(fit), fit.parameters)

    def _off_zero(self, parameters: Floats) -> Floats:
        """The likelihood is level where a standard deviation is zero, so no search could leave such a start."""
        small = [index for index in self.deviations if abs(parameters[index]) < _LEAST_START]
        start = parameters.copy()
        start[small] = np.copysign(_LEAST_START, parameters[small])
        return start

    def _root(self, fit: VarFit) -> float:
        return math.sqrt(max(2 * (self.best.score - fit.score), 0.0))


def _next_distance(inside: _Step, outside: _Step | None, target: float) -> float:
    """Where the root should reach its target, from the nearest steps on either side of it."""
    onward = inside.distance * min((target / max(inside.root, 0.1)) ** 1.3, 3.0)  # profiles tend to flatten
    if outside is None:
        return onward
    if outside.root > 3 * target:  # too far out for a straight line, and perhaps infinite
        halfway = (inside.distance + outside.distance) / 2
        return min(onward, halfway) if onward else outside.distance * max(target / outside.root, 0.2)
    share = (target - inside.root) / (outside.root - inside.root)
    return inside.distance + share * (outside.distance - inside.distance)
