"""The yearly steps of a patch with migration (Zhou 2015, eq. 2.17) and of the two-stage models (eq. 2.19 and 2.23).

Each row of ``shocks`` moves the logit of the prey's survival and the log of conversion for one year.
"""

import math
from typing import NamedTuple

import numpy as np

from testbed.dynamics.ratio_dependent import effective_abundance, fertility, next_prey, predation, recruitment
from testbed.numerics import Floats
from testbed.numerics.jit import inline, kernel

# Abundances become zero before they underflow. When both species dwindle together the prey must go first, or it
# would recover from next to nothing as soon as rounding removed its predator.
_PREY_FLOOR, _PREDATOR_FLOOR = 1e-200, 1e-290
_RUNS_TOGETHER = 4


class Links(NamedTuple):
    """How strongly each species feels the other, and what it feels instead: a fixed ``prey`` or predator ``ratio``.

    Without its effect, the predator is held at its equilibrium for the current prey (eq. 2.14), so it takes a constant
    share. A constant number of predators would take a rising share of a falling prey, and could drive it extinct.
    """

    top_down: float = 1.0
    bottom_up: float = 1.0
    prey: float = 0.0
    ratio: float = 0.0


@inline
def _shifted(survival: float, shock: float) -> float:
    return survival / (survival + (1.0 - survival) * math.exp(-shock))


@inline
def _flushed(abundance: float, floor: float) -> float:
    return 0.0 if abundance < floor else abundance


def patch_path(start: Floats, shocks: Floats, arrivals: Floats, rates: tuple[float, ...], links: Links) -> Floats:
    """Prey and predators after each year, in which ``arrivals`` predators join the patch."""
    return np.asarray(patch_paths(start, shocks[None], arrivals, rates, links)[0])


@kernel
def patch_paths(start: Floats, shocks: Floats, arrivals: Floats, rates: tuple[float, ...], links: Links) -> Floats:
    """The same for a stack of runs. A few advance together, since each year must wait for its last one's divisions."""
    a, b, s0, c, alpha, beta = rates
    paths = np.empty(shocks.shape)
    for first in range(0, len(shocks), _RUNS_TOGETHER):
        for t in range(shocks.shape[1]):
            for run in range(first, min(first + _RUNS_TOGETHER, len(shocks))):
                prey, predator = (paths[run, t - 1, 0], paths[run, t - 1, 1]) if t else (start[0], start[1])
                hunters = effective_abundance(predator, links.ratio * prey, links.top_down)
                food = effective_abundance(prey, links.prey, links.bottom_up)
                prey = next_prey(prey, hunters, a, b, _shifted(s0, shocks[run, t, 0]), alpha, beta)
                births = predator * fertility(food, predator, c * math.exp(shocks[run, t, 1]), alpha, beta)
                paths[run, t, 0] = _flushed(prey, _PREY_FLOOR)
                paths[run, t, 1] = _flushed(births + arrivals[t], _PREDATOR_FLOOR)
    return paths


@kernel
def stage_path(start: Floats, shocks: Floats, adults_eaten: bool, rates: tuple[float, ...], links: Links) -> Floats:
    """Juvenile prey, adult prey, juvenile predators and adult predators after each year."""
    a, b, s1, m1, p1, s2, m2, p2, c, alpha, beta = rates
    young, adults, young_predators, predators = start[0], start[1], start[2], start[3]
    path = np.empty((len(shocks), 4))
    for t in range(len(shocks)):
        exposed = adults if adults_eaten else young
        spared = 1.0 - predation(
            exposed, effective_abundance(predators, links.ratio * exposed, links.top_down), alpha, beta
        )
        young_left = _shifted(s1, shocks[t, 0]) * young * (1.0 if adults_eaten else spared)
        adults_left = _shifted(p1, shocks[t, 0]) * adults * (spared if adults_eaten else 1.0)
        food = effective_abundance(exposed, links.prey, links.bottom_up)
        births = predators * fertility(food, predators, c * math.exp(shocks[t, 1]), alpha, beta)
        young, adults, young_predators, predators = (
            _flushed((1.0 - m1) * young_left + recruitment(adults, a, b) * adults, _PREY_FLOOR),
            _flushed(m1 * young_left + adults_left, _PREY_FLOOR),
            _flushed(s2 * (1.0 - m2) * young_predators + births, _PREDATOR_FLOOR),
            _flushed(s2 * m2 * young_predators + p2 * predators, _PREDATOR_FLOOR),
        )
        path[t, 0], path[t, 1], path[t, 2], path[t, 3] = young, adults, young_predators, predators
    return path
