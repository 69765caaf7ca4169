"""The predator-prey equations of Rosenzweig and MacArthur (1963), on the log scale."""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import kernel, part

_SUBSTEPS = 25
"""Runge-Kutta steps between two censuses."""


class Rates(NamedTuple):
    """dN/dt = r N (1 - N / K) - g N P / (1 + N), and dP/dt = g N P / (1 + N) - m P.

    N is in units of the half-saturation density, and P in those of the predators that this many prey make.
    """

    prey_growth: float
    capacity: float
    predator_growth: float
    mortality: float

    @property
    def equilibrium(self) -> tuple[float, float]:
        """The prey and the predator at rest."""
        prey = self.mortality / (self.predator_growth - self.mortality)
        return prey, self.prey_growth * (1 - prey / self.capacity) * (1 + prey) / self.predator_growth


@part
def _growth_rates(logs: Floats, rates: Rates) -> Floats:
    prey, predator = math.exp(logs[0]), math.exp(logs[1])
    growth = np.empty(3)
    growth[0] = rates.prey_growth * (1 - prey / rates.capacity) - rates.predator_growth * predator / (1 + prey)
    growth[1] = rates.predator_growth * prey / (1 + prey) - rates.mortality
    growth[2] = rates.mortality * (logs[0] - logs[2])
    return growth


@kernel
def log_path(start: Floats, shocks: Floats, rates: Rates) -> Floats:
    """The logs at each census, (time, 3): the equations run for one unit of time, and then that row's shocks are added.

    The columns are the prey, the predator, and a follower whose log approaches the prey's, and which neither feels.
    """
    path, logs, step = np.empty(shocks.shape), start.copy(), 1 / _SUBSTEPS
    for t in range(len(path)):
        for _ in range(_SUBSTEPS):
            first = _growth_rates(logs, rates)
            second = _growth_rates(logs + step / 2 * first, rates)
            third = _growth_rates(logs + step / 2 * second, rates)
            fourth = _growth_rates(logs + step * third, rates)
            logs += step / 6 * (first + 2 * second + 2 * third + fourth)
        for species in range(3):
            logs[species] += shocks[t, species]
            path[t, species] = logs[species]
    return path
