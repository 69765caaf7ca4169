"""The loop of Button's Figure 3.1, for the animals under one square metre of lake.

Depth is chosen hourly, and numbers change daily. Animals are alike within a stage, so one binomial draw stands for a
draw for each.
"""

import math
from typing import NamedTuple

import numpy as np

from testbed.dynamics.migration.rates import HOURS, development, risk, sunlight, temperature, visibility
from testbed.numerics import Floats
from testbed.numerics.jit import inline, kernel

COLUMNS = ("prey", "predator", "noon_depth", "births", "consumptive", "nonconsumptive")
MAINTENANCE, PREY_PER_STAGE = 2.0, 25.0
"""Stand-ins for the predator's energy budget: prey a day to stay alive, and further prey for a moult or a young."""


class Setting(NamedTuple):
    """What holds all season. The arrays run over depth; ``by_day`` has a row for each depth that prey may centre on."""

    warm_share: Floats
    companions: Floats
    hunters: Floats
    by_day: Floats
    by_night: Floats
    deep_temperature: float
    fecundity: float
    max_intake: float
    half_saturation: float
    half_light: float
    capacity: float
    refuge: int
    prey_death: float
    predator_death: float
    growth_sd: float
    migration: bool
    consumption: bool
    responsive: bool


@inline
def _mean(shares: Floats, values: Floats) -> float:
    total = 0.0
    for z in range(len(shares)):
        total += shares[z] * values[z]
    return total


@inline
def _day(s: Setting, sky: Floats, prey: int, predators: float, work: Floats) -> tuple[int, float, float, float]:
    """The depth at noon, and the day's mean birth rate, birth rate without migration, and rate of being eaten."""
    births, feared, clarity, seen, growth = work[0], work[1], work[2], work[3], work[4]
    fecundity, fade, left = s.fecundity * max(1 - prey / s.capacity, 0.0), math.exp(-sky[3]), 1.0
    for z in range(len(births)):
        births[z] = fecundity * development(temperature(sky[0], s.deep_temperature, s.warm_share[z]))
        feared[z] = risk(predators * s.hunters[z], prey * s.companions[z], s.max_intake, s.half_saturation)
    for z in range(len(births)):
        clarity[z] = left
        left *= fade
    at_night, at_surface = _mean(s.by_night, births), _mean(s.by_day[0], births)
    noon_depth, unafraid, lost, eaten = 0, at_night, 0.0, 0.0
    for hour in range(HOURS // 2):  # from noon; the morning mirrors the afternoon
        light, share = sunlight(sky[1], sky[2], hour), (2 if hour else 1) / HOURS
        if light <= 0:
            break
        for z in range(len(births)):
            seen[z] = visibility(light * clarity[z], s.half_light)
            growth[z] = births[z] - seen[z] * feared[z]
        depth, best = 0, growth[0]
        if s.migration:
            for z in range(1, len(births)):
                if growth[z] > best:
                    depth, best = z, growth[z]
        if hour == 0:
            noon_depth = depth
        spread = s.by_day[depth]
        unafraid += share * (at_surface - at_night)
        if depth:
            lost += share * (at_surface - _mean(spread, births))
        if s.consumption:
            for z in range(len(births)):
                seen[z] *= risk(predators * s.hunters[z], prey * spread[z], s.max_intake, s.half_saturation)
            eaten += share * _mean(spread, seen)
    return noon_depth, unafraid - lost, unafraid, eaten


@inline
def _feed(instars: np.ndarray, eaten: int, celsius: float, death: float, rng: np.random.Generator) -> None:
    """Food moves instars 1 and 2 on and makes instar 3 breed, no faster than the temperature allows."""
    surplus = max(eaten / max(instars.sum(), 1) - MAINTENANCE, 0.0)
    pace = min(surplus / PREY_PER_STAGE, development(celsius), 1.0)
    young, first, second = (
        rng.binomial(instars[2], pace),
        rng.binomial(instars[0], pace),
        rng.binomial(instars[1], pace),
    )
    instars[0] += young - first
    instars[1] += first - second
    instars[2] += second
    for stage in range(3):
        instars[stage] -= rng.binomial(instars[stage], -math.expm1(-death))


@kernel
def run(s: Setting, weather: Floats, arrivals: np.ndarray, predators: Floats, rng: np.random.Generator) -> Floats:
    """``COLUMNS`` for each day. ``arrivals`` adds prey. ``predators`` is their number, or if responsive adds to it."""
    out, work = np.zeros((len(weather), len(COLUMNS))), np.empty((5, len(s.hunters)))
    prey, instars = 0, np.zeros(3, np.int64)
    for t in range(len(weather)):
        prey += arrivals[t]
        hunting = predators[t]
        if s.responsive:
            instars[0] += round(hunting)
            hunting = float(instars.sum())
        out[t, 0], out[t, 1], eaten = prey, hunting, 0
        if prey:
            depth, birth, unafraid, hazard = _day(s, weather[t], prey, hunting, work)
            born = rng.poisson(prey * math.expm1(birth))
            eaten = rng.binomial(max(prey - s.refuge, 0), -math.expm1(-hazard))
            out[t, 2], out[t, 3], out[t, 4] = depth, born, eaten
            out[t, 5] = prey * (math.expm1(unafraid) - math.expm1(birth))
            prey = rng.binomial(prey + born - eaten, math.exp(-s.prey_death))
            if s.growth_sd:
                prey = round(prey * math.exp(s.growth_sd * (rng.standard_normal() - s.growth_sd / 2)))
        if s.responsive:
            celsius = temperature(weather[t, 0], s.deep_temperature, _mean(s.hunters, s.warm_share))
            _feed(instars, eaten, celsius, s.predator_death, rng)
    return out
