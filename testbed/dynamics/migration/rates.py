"""Button's equations 2.8 to 2.21. Kernels call them on numbers; Python calls their ``py_func`` on arrays."""

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import inline

HOURS = 24
DEPTHS = np.arange(61.0)
"""In metres. A depth is also its own index."""
SHALLOW_LAYER = (26060.0, 11.0, 7.2)
DEEP_LAYER = (28610.0, 31.1, 4.6)
"""The prey in the field by night and by day (Table 2.1): number per square metre, mean depth, standard deviation."""


def layer(total: float, centre: float | Floats, spread: float) -> Floats:
    """The number per cubic metre at each depth, in a normal layer (eq. 2.16 and 2.17)."""
    return total / (spread * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((DEPTHS - centre) / spread) ** 2)


@inline
def temperature(surface: float, deep: float, warm_share: float) -> float:
    """Eq. 2.10, given its sigmoid of depth."""
    return deep + (surface - deep) * warm_share


@inline
def development(celsius: float) -> float:
    """The share of an egg's development that is done in a day (eq. 2.9)."""
    return np.maximum(0.00041 * celsius * celsius + 0.0108 * celsius - 0.0163, 0.0)


@inline
def sunlight(noon: float, day_length: float, hours_from_noon: float) -> float:
    """Light at the surface: half a cosine from sunrise to sunset. A stand-in for measurements."""
    return noon * np.cos(np.pi * hours_from_noon / day_length) * (2 * np.abs(hours_from_noon) < day_length)


@inline
def visibility(light: float, half_light: float) -> float:
    """The share of its full feeding rate that the predator reaches in this light (eq. 2.18)."""
    return light / (half_light + light)


@inline
def risk(predators: float, prey: float, max_intake: float, half_saturation: float) -> float:
    """A prey's daily death rate in full light, at these local densities (eq. 2.14 and 2.15)."""
    return HOURS * max_intake * predators / (half_saturation + prey)
