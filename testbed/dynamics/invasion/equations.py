"""The seven stages within a season: equations 1 to 8 of Wittmann et al. (2011). Days count from 1 on 1 January."""

import math
import warnings

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.numerics.jit import kernel

STAGES = ("E_old", "F1", "F2", "F3", "M1", "M2", "E_new")
SWIMMING = slice(1, 6)
"""The stages that live in the water column."""
RATES = ("h", "d_f1", "d_f2", "d_m1", "d_e", "c", "sigma")
START, END = 132, 312
DAYS = np.arange(START, END + 1.0)


@kernel
def change(y: Floats, t: float, rates: Floats, mu: float, p: float, t0: float, beta: float) -> Floats:
    """The derivative of ``STAGES``. ``rates`` has ``RATES`` on each of ``DAYS``, and is interpolated linearly."""
    row = min(max(int(t - START), 0), len(rates) - 2)
    h, d_f1, d_f2, d_m1, d_e, c, sigma = rates[row] + (t - START - row) * (rates[row + 1] - rates[row])
    old, f1, f2, f3, m1, m2, _ = y
    males = p * (1 + math.tanh(t - t0)) / 2
    births = (1 - sigma) * c * d_e * f3
    return np.array(
        (
            -h * old,
            h * old + (1 - males) * births - (d_f1 + mu) * f1,
            d_f1 * f1 - (d_f2 + mu) * f2,
            d_f2 * f2 - mu * f3,
            males * births - (d_m1 + mu) * m1,
            d_m1 * m1 - mu * m2,
            sigma * beta * f3 * m2,
        )
    )


def solve(rates: Floats, parameters: tuple[float, ...], stage: str, density: float, days: Floats) -> Floats:
    """``STAGES`` on each of ``days``, from one stage alone on the first. The parameters are mu, p, t0 and beta."""
    start = density * (np.array(STAGES) == stage)
    if density == 0 or len(days) == 1:
        return np.tile(start, (len(days), 1))
    floor = 1e-16 * np.array([density] * 6 + [1e-6 * density * density])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            path = odeint(change, start, days, (rates, *parameters), rtol=1e-9, atol=floor, hmax=1.0, mxstep=100_000)
        except ODEintWarning:
            path = np.full(1, np.nan)
    if not np.isfinite(path).all():
        raise InputError("The densities leave the range of floating point. Use a less extreme density, beta or lake.")
    return np.maximum(path, 0.0)
