"""Stand-ins for the daily inputs of the seasonal model, which Button took from field records and does not print."""

import numpy as np
from scipy.signal import lfilter

from testbed.dynamics.migration.lake import Lake
from testbed.numerics import Floats

WEATHER = ("surface_temperature", "noon_light", "day_length", "attenuation")
STRATIFIES, WARMEST, TURNOVER = 120, 220, 335
"""Days of the year, counted from 0."""
_SOLSTICE = 171
_MEMORY = 0.8  # the correlation between one day's temperature anomaly and the next


def weather(lake: Lake, days: np.ndarray, warming: float, later_turnover: float, rng: np.random.Generator) -> Floats:
    """A row for each day and a column for each of ``WEATHER``. ``lake`` is the usual day at the height of summer."""
    heat, cloud, murk = rng.standard_normal((3, len(days)))
    anomaly = lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], heat)
    stratified = np.sin(np.pi / 2 * np.interp(days, [STRATIFIES, WARMEST, TURNOVER + later_turnover], [0, 1, 0]))
    excess = np.maximum(lake.surface_temperature + warming + anomaly - lake.deep_temperature, 0)
    sun = np.cos(2 * np.pi * (days - _SOLSTICE) / 365)
    summer_sun = np.cos(2 * np.pi * (WARMEST - _SOLSTICE) / 365)
    return np.column_stack(
        [
            lake.deep_temperature + stratified * excess,
            lake.noon_light * (2 + sun) / (2 + summer_sun) * np.exp(0.3 * cloud),
            np.clip(12 + (lake.day_length - 12) * sun / summer_sun, 0.1, 24),
            lake.attenuation * np.exp(0.15 * murk),
        ]
    )


def forced_predator(days: np.ndarray, height: float, peak: float) -> Floats:
    """Predators per square metre: a bell that rises over about two months, and falls more slowly."""
    return height * np.exp(-0.5 * ((days - peak) / np.where(days < peak, 22.0, 40.0)) ** 2)
