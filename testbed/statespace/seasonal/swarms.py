"""The seasonal model, and the AR(2) that it is compared with, as kernels for the particle filter."""

import numpy as np

from testbed.dynamics import seasonal as model
from testbed.dynamics.seasonal import EPSILON, PHI, PSI, SIGMA_A, SIGMA_B
from testbed.numerics import Floats
from testbed.numerics.jit import inline, inner_kernel, kernel
from testbed.statespace.model import Swarm
from testbed.statespace.parameters import Parameter


def seasonal_swarm(parameters: tuple[Parameter, ...]) -> Swarm:
    """The model with the core parameters, or with all of them."""
    step = step_basic if len(parameters) == len(model.CORE) else _step_extended
    return Swarm(start_swarm, step, score_swarm, parameters, precision=np.float32, mirrored=True)


def ar2_swarm(parameters: tuple[Parameter, ...]) -> Swarm:
    """A biomass that depends linearly on its values at the two surveys before, floored at zero."""
    return Swarm(_start_ar2, _step_ar2, _score_ar2, parameters, states=2, precision=np.float32)


@inner_kernel
def start_swarm(x: Floats, z: Floats, p: Floats, c: Floats) -> None:
    if p.shape[1] == 1:
        phi, psi = p[PHI, 0], p[PSI, 0]
        for i in range(x.shape[1]):
            x[0, i] = model.pulse(phi, psi, z[0, i])
    else:
        for i in range(x.shape[1]):
            x[0, i] = model.pulse(p[PHI, i], p[PSI, i], z[0, i])


@inline
def _step(x: Floats, z: Floats, p: Floats, c: Floats, basic: bool) -> None:
    day = c[0], c[1], c[2], c[3], c[4], c[5]
    if p.shape[1] == 1:
        rates, epsilon = model.daily_rates(p, 0, day, basic), p[EPSILON, 0]
        for i in range(x.shape[1]):
            x[0, i] = model.advance(x[0, i], model.growth(x[0, i], rates, basic), epsilon, z[0, i])
    else:
        for i in range(x.shape[1]):
            ratio = model.growth(x[0, i], model.daily_rates(p, i, day, basic), basic)
            x[0, i] = model.advance(x[0, i], ratio, p[EPSILON, i], z[0, i])


@inner_kernel
def step_basic(x: Floats, z: Floats, p: Floats, c: Floats) -> None:
    _step(x, z, p, c, True)


@kernel
def _step_extended(x: Floats, z: Floats, p: Floats, c: Floats) -> None:
    _step(x, z, p, c, False)


@inner_kernel
def _score_counts(out: Floats, v: Floats, y: float, sigma_a: Floats, sigma_b: Floats) -> None:
    if len(sigma_a) == 1:
        score_shared(out, v, y, sigma_a[0], sigma_b[0])
    elif y > 0:
        for i in range(len(out)):
            out[i] = model.log_positive_count(y, v[i], sigma_a[i], sigma_b[i])
    else:
        for i in range(len(out)):
            out[i] = model.log_zero_count(v[i], sigma_a[i], sigma_b[i])


@inner_kernel
def score_shared(out: Floats, v: Floats, y: float, sigma_a: float, sigma_b: float) -> None:
    """The log density of a count at each biomass. Each kind of count has a loop of its own, so that both vectorise."""
    if y > 0:
        for i in range(len(out)):
            out[i] = model.log_positive_count(y, v[i], sigma_a, sigma_b)
    else:
        for i in range(len(out)):
            out[i] = model.log_zero_count(v[i], sigma_a, sigma_b)


@inner_kernel
def score_swarm(out: Floats, x: Floats, p: Floats, y: Floats, c: Floats) -> None:
    _score_counts(out, x[0], y[0], p[SIGMA_A], p[SIGMA_B])


@kernel
def _start_ar2(x: Floats, z: Floats, p: Floats, c: Floats) -> None:
    x.fill(0)


@kernel
def _step_ar2(x: Floats, z: Floats, p: Floats, c: Floats) -> None:
    for i in range(x.shape[1]):
        own = min(i, p.shape[1] - 1)
        expected = p[0, own] + p[1, own] * x[0, i] + p[2, own] * x[1, i]
        x[0, i], x[1, i] = max(expected + p[3, own] * z[0, i], 0), x[0, i]


@kernel
def _score_ar2(out: Floats, x: Floats, p: Floats, y: Floats, c: Floats) -> None:
    _score_counts(out, x[0], y[0], p[4], p[5])
