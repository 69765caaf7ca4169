"""Planting an interaction of known size in two unrelated series."""

from typing import NamedTuple

import numpy as np

from testbed.dynamics.linear import autoregress, spectral_radius
from testbed.errors import InputError
from testbed.numerics import Floats

LARGEST_ROOT = 0.99
LARGEST_PRODUCT = 0.9
"""The largest product of the two effects. Below this, less persistence can always bring the largest root under its limit."""


class OwnDynamics(NamedTuple):
    """An AR(1) fitted to one series."""

    persistence: float
    shock_sd: float


def own_dynamics(values: Floats) -> OwnDynamics:
    """Least squares on consecutive years. A series that leaves no error to estimate is taken as white noise."""
    paired = ~np.isnan(values[:-1] + values[1:])
    before, after = values[:-1][paired], values[1:][paired]
    white_noise = OwnDynamics(0.0, float(np.nanstd(values, ddof=1)))
    if len(before) < 4 or np.ptp(before) == 0:
        return white_noise
    before, after = before - before.mean(), after - after.mean()
    slope = before @ after / (before @ before)
    shock_sd = np.std(after - slope * before, ddof=2)
    if shock_sd < 1e-8 * white_noise.shock_sd:
        return white_noise
    return OwnDynamics(float(np.clip(slope, -LARGEST_ROOT, LARGEST_ROOT)), float(shock_sd))


def require_bounded(top_down: float, bottom_up: float) -> None:
    """Refuse effects that cannot be planted together."""
    if abs(top_down * bottom_up) >= LARGEST_PRODUCT:
        raise InputError(
            "These effects could feed each other without limit. Keep top_down times bottom_up within "
            f"{LARGEST_PRODUCT} of zero."
        )


def plant(values: Floats, top_down: float, bottom_up: float) -> Floats:
    """The columns prey and predator, with each effect added at lag 1 and carried on by the response's own AR(1).

    An effect is in standard deviations of the response's shocks, for each standard deviation of the cause.
    """
    prey, predator = (own_dynamics(column) for column in values.T)
    prey_sd, predator_sd = np.nanstd(values, axis=0, ddof=1)
    cross = np.array([[0.0, top_down * prey.shock_sd / predator_sd], [bottom_up * predator.shock_sd / prey_sd, 0.0]])
    own = np.diag([prey.persistence, predator.persistence])
    while top_down and bottom_up and spectral_radius(own + cross) > LARGEST_ROOT:
        own *= 0.98
    pushes = np.zeros_like(values)
    pushes[1:] = _last_seen(values - np.nanmean(values, axis=0))[:-1] @ cross.T
    return values + autoregress((own + cross)[None], pushes)


def _last_seen(deviations: Floats) -> Floats:
    """Each gap filled with the value before it. Interpolating would let a response know its cause's future."""
    rows = np.where(np.isnan(deviations), 0, np.arange(len(deviations))[:, None])
    return np.nan_to_num(np.take_along_axis(deviations, np.maximum.accumulate(rows, axis=0), axis=0))
