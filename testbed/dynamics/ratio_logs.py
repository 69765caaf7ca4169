"""The ratio-dependent model in the form that is fitted to yearly counts.

With the prey N and the predator P in units of their equilibria, and m for each species' own memory:

    N' = N / (m + (1 - m) N) * exp(-4 top_down (P / (P + N) - 1/2))
    P' = P / (m + (1 - m) P) * N ** bottom_up

Near the equilibrium this has the slopes of Zhou's (2015) model: a memory is a species' AR coefficient when left alone,
and ``-top_down`` and ``bottom_up`` are the other species' coefficients on the log scale. Counts cannot identify how the
two effects bend further out, so they bend gently: no strength wipes out a species in a year, and the likelihood is smooth.
"""

from typing import NamedTuple

from testbed.numerics.double import exp64, log64
from testbed.numerics.jit import inline


class Step(NamedTuple):
    """Next year's log abundances before the shocks, and their slopes on this year's."""

    prey: float
    predator: float
    prey_on_prey: float
    predator_on_prey: float
    prey_on_predator: float
    predator_on_predator: float


@inline
def log_step(
    prey: float, predator: float, prey_memory: float, predator_memory: float, top_down: float, bottom_up: float
) -> Step:
    """One year, from log abundances."""
    prey_abundance, predator_abundance = exp64(prey), exp64(predator)
    prey_crowding = prey_memory + (1 - prey_memory) * prey_abundance
    predator_crowding = predator_memory + (1 - predator_memory) * predator_abundance
    pressure = predator_abundance / (predator_abundance + prey_abundance)
    predation_slope = 4 * top_down * pressure * (1 - pressure)
    return Step(
        prey - log64(prey_crowding) - 4 * top_down * (pressure - 0.5),
        predator - log64(predator_crowding) + bottom_up * prey,
        prey_memory / prey_crowding + predation_slope,
        -predation_slope,
        bottom_up,
        predator_memory / predator_crowding,
    )
