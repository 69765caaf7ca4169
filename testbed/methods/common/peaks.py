"""The peaks of the plain likelihood of a pair's first-order VAR with observation error.

A short series can hardly tell error from shocks. So each species may be fitted as counted exactly, or as a faint signal
under much error, and the likelihood has a peak for many of those combinations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.methods.common.var_estimates import VarEstimates
from testbed.numerics import Floats
from testbed.statespace.var.model import StateSpaceVar, VarFit
from testbed.statespace.var.parameters import Indices
from testbed.statespace.var.profile import profile_interval

_EXACT, _PERSISTENT, _ALTERNATING = (1.0, 0.1, 0.3), (0.25, 0.7, 0.85), (0.25, 0.7, -0.7)
"""A standardised species' shock, error and own coefficient."""
_STARTS = (
    (_PERSISTENT, _PERSISTENT, -0.8, 0.4),
    (_ALTERNATING, _PERSISTENT, 0.8, -0.4),
    (_PERSISTENT, _ALTERNATING, 0.8, -0.4),
    (_EXACT, _ALTERNATING, 0.8, 0.4),
    (_PERSISTENT, _EXACT, -0.8, -0.4),
    (_PERSISTENT, _PERSISTENT, 0.8, -0.4),
    (_PERSISTENT, _EXACT, -0.8, 0.4),
    (_ALTERNATING, _PERSISTENT, -0.8, 0.4),
)
"""The prey, the predator, their shocks' correlation and the top-down effect, whose opposite is the bottom-up one.
Of the 36 such combinations, these added the most likelihood in turn, on simulated series of 30 years."""
_SAME_PEAK = 0.05
"""Log-likelihoods that are closer than this count as one."""
_FIRST_STEP, _HALVINGS = 0.2, 5
_FARTHEST = 30.0
"""A standardised coefficient beyond this is taken to be unbounded."""


def spread_starts(model: StateSpaceVar) -> list[Floats]:
    """The model's usual start, and others near its likely peaks."""
    layout, starts = model.layout, [model.start()]
    for prey, predator, correlation, effect in _STARTS:
        shocks, errors, own = zip(prey, predator, strict=True)
        root = shocks[0], correlation * shocks[1], math.sqrt(1 - correlation**2) * shocks[1]
        starts.append(layout.stabilized(np.array([*root, *errors, own[0], effect, -effect, own[1]]), 0.95))
    return starts


def find_peaks(model: StateSpaceVar, free: Indices, starts: Sequence[Floats]) -> list[VarFit]:
    """The different peaks that these starts lead to, highest first."""
    peaks: list[VarFit] = []
    for fit in sorted((model.fit(free, start) for start in starts), key=lambda fit: -fit.score):
        if not peaks or peaks[-1].score - fit.score > _SAME_PEAK:
            peaks.append(fit)
    return peaks


def interval_over_peaks(
    estimates: VarEstimates, peaks: Sequence[VarFit], at_zero: VarFit, response: int, cause: int
) -> tuple[float, float]:
    """A coefficient's profile interval, carried on wherever another peak's ridge is still above the cut-off.

    It does not cross zero if the test rejects that value.
    """
    model, best, cut_off = estimates.model, estimates.best, estimates.cut_off
    index, floor = model.layout.coefficient(response, cause), best.score - cut_off / 2
    profile = _Profile(model, best.free[best.free != index], index, floor)
    starts = [*spread_starts(model), *(each.parameters for each in (*peaks, at_zero))]
    ends = list(profile_interval(model, best, at_zero, index, cut_off))
    for side, sign in enumerate((-1, 1)):
        limit = 0.0 if at_zero.score < floor and sign * best.parameters[index] < 0 else sign * _FARTHEST
        if not limit and sign * ends[side] >= 0:  # the estimate is so large that the search gave up on its way to zero
            ends[side] = profile.ridge_end(best.parameters, limit)
        for peak in sorted(peaks, key=lambda each: -sign * each.parameters[index]):
            if peak.score > floor and sign * ends[side] < sign * peak.parameters[index] < sign * limit:
                ends[side] = profile.ridge_end(peak.parameters, limit)
        if len(peaks) > 1 and math.isfinite(ends[side]):
            found = max((profile.at(ends[side], start) for start in starts), key=lambda fit: fit.score)
            if found.score > floor + _SAME_PEAK:
                ends[side] = profile.ridge_end(found.parameters, limit)
    unit = float(model.scale[response] / model.scale[cause])
    return ends[0] * unit, ends[1] * unit


class _Profile(NamedTuple):
    """Fits in which the parameter at ``place`` is held. Its interval is where they score above ``floor``."""

    model: StateSpaceVar
    free: Indices
    place: int
    floor: float

    def at(self, value: float, start: Floats) -> VarFit:
        held = start.copy()
        held[self.place] = value
        return self.model.search(self.free, held)

    def ridge_end(self, parameters: Floats, limit: float) -> float:
        """Follow a ridge towards ``limit``. Steps double at first, and halve whenever one falls below the floor."""
        inside, halvings = float(parameters[self.place]), 0
        step = math.copysign(_FIRST_STEP * max(abs(inside), 1.0), limit - inside)
        while halvings < _HALVINGS:
            if limit and abs(inside) > abs(limit):
                return math.copysign(math.inf, limit)
            crosses_zero = not limit and abs(step) >= abs(inside)
            if not crosses_zero and (fit := self.at(inside + step, parameters)).score > self.floor:
                inside, parameters = inside + step, fit.parameters
                step *= 1 if halvings else 2
            else:
                step, halvings = step / 2, halvings + 1
        return inside
