"""A yearly model, linearised about an equilibrium."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from testbed.data.links import DIRECTIONS
from testbed.numerics import Floats

EstimateScale = Literal["raw", "log"]
"""Whether a coefficient is that of the values as they are, or of their logs."""
_NUDGE = 1e-5  # the relative step of the central differences


def jacobian(step: Callable[[Floats], Floats], state: Floats) -> Floats:
    """The slope of each part of next year's state (rows) on each part of this year's (columns)."""
    changes = [step(state + nudge) - step(state - nudge) for nudge in np.diag(_NUDGE * state)]
    return np.array(changes).T / (2 * _NUDGE * state)


def cross_slopes(slopes: Floats, equilibrium: Floats, scale: EstimateScale) -> dict[str, float]:
    """Each direction's slope, from the Jacobian of a prey and a predator. On the log scale it is an elasticity."""
    if scale == "log":
        slopes = slopes * equilibrium / equilibrium[:, None]
    return {direction: float(slopes[place]) for direction, place in DIRECTIONS.items()}
