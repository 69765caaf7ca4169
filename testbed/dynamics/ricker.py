"""Ricker's model for several species, and the seasonal driver of Barraquand et al. (2021)."""

import math

import numpy as np

from testbed.dynamics.linear import autoregress
from testbed.numerics import Floats
from testbed.numerics.jit import kernel

DRIVER_AMPLITUDE = 2.0
DRIVER_PERIOD = 24
DRIVER_AR = (0.1, 0.2, 0.1, 0.5, -0.1)
DRIVER_SHOCK_VARIANCE = 0.5


@kernel
def log_path(start: Floats, growth: Floats, interactions: Floats) -> Floats:
    """log N(t + 1) = log N(t) + growth[t] + interactions @ N(t), from the logs in ``start``."""
    path = np.empty(growth.shape)
    for i in range(len(start)):
        path[0, i] = start[i]
    for t in range(len(path) - 1):
        for i in range(len(start)):
            path[t + 1, i] = path[t, i] + growth[t, i]
            for j in range(len(start)):
                path[t + 1, i] += interactions[i, j] * math.exp(path[t, j])
    return path


def seasonal_driver(rng: np.random.Generator, steps: int) -> Floats:
    """A column: a sine, plus autoregressive noise that starts from zero."""
    time = np.arange(1, steps + 1)[:, None]
    shocks = math.sqrt(DRIVER_SHOCK_VARIANCE) * rng.standard_normal((steps, 1))
    noise = autoregress(np.array(DRIVER_AR).reshape(-1, 1, 1), shocks)
    return DRIVER_AMPLITUDE * np.sin(2 * np.pi * time / DRIVER_PERIOD) + noise
