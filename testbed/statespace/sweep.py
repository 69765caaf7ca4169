"""One pass of a swarm through the observations: the bootstrap filter, with a random walk on any free parameters."""

import math
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from testbed.numerics import Floats
from testbed.numerics.counter import uniform
from testbed.numerics.jit import inner_kernel, kernel
from testbed.numerics.single import exp32, fill_mirrored, fill_normals
from testbed.statespace.model import Observations, Swarm, signatures
from testbed.statespace.parameters import SCALES
from testbed.statespace.resampling import select, systematic, weigh

_COMPILING = Lock()
ROW, SCALE, STEP, LOWER, UPPER, WALK = range(6)
"""The columns of a walk: a free parameter's row in ``p``, its scale and step, its bounds, and the walk's sd."""
_LOG, _LOGIT = SCALES.index("log"), SCALES.index("logit")


class Sweep(NamedTuple):
    """For each observation: its log-likelihood given the earlier ones, the effective sample size and the mean state."""

    loglik: Floats
    ess: Floats
    states: Floats


def sweep(
    model: Swarm,
    data: Observations,
    p: np.ndarray,
    particles: int,
    key: np.uint64,
    positions: np.ndarray | None = None,
    walk: Floats | None = None,
) -> Sweep:
    """Filter once. ``positions``, the free parameters of each particle on their search scales, are updated in place."""
    real: Any = model.precision
    if positions is None or walk is None:
        positions, walk = np.empty((0, particles), real), np.empty((0, 6))
    x, z = np.zeros((model.states, particles), real), np.empty((model.noises, particles), real)
    out = np.full((len(data.values), 2 + model.states), np.nan)
    with _COMPILING:
        compiled = _compiled(real, model.initial, model.step, model.log_density)
    compiled(
        x,
        z,
        p,
        data.covariates.astype(real),
        data.values.astype(real),
        data.stops,
        data.restarts,
        key,
        model.mirrored,
        positions,
        walk,
        out,
    )
    return Sweep(out[:, 0], out[:, 1], out[:, 2:])


@cache
def _compiled(precision: type, *functions: Any) -> Any:
    """The kernel takes the model's functions by address, so one cached compilation serves every model."""
    moves, density = signatures(precision)
    matrix, table = moves.args[0], numba.float64[:, ::1]
    kinds = [types.FunctionType(each) for each in (moves, moves, density)]
    entry = _sweep.compile(
        (*kinds, *[matrix] * 5, numba.int64[::1], numba.boolean[::1], numba.uint64, numba.boolean, matrix, table, table)
    )
    addresses = []
    for function, signature in zip(functions, (moves, moves, density), strict=True):
        if signature.args not in function.overloads:
            function.compile(signature)
        addresses.append(types.CompileResultWAP(function.overloads[signature.args]))
    return lambda *arguments: entry(*addresses, *arguments)


@kernel
def _sweep(
    initial: Any,
    step: Any,
    log_density: Any,
    x: Floats,
    z: Floats,
    p: Floats,
    covariates: Floats,
    y: Floats,
    stops: np.ndarray,
    restarts: np.ndarray,
    key: np.uint64,
    mirrored: bool,
    positions: Floats,
    walk: Floats,
    out: Floats,
) -> None:
    """The states ``x``, noises ``z`` and parameters ``p`` are as a ``Swarm`` takes them. ``out`` gets ``Sweep``'s columns."""
    count = x.shape[1]
    weights, spare, ancestors = np.empty_like(x[0]), np.empty_like(x[0]), np.empty(count + 1, np.uint32)
    normals = np.empty_like(positions)
    counter, row = 0, 0
    for k in range(len(y)):
        if len(positions):
            counter = fill_normals(normals, key, counter)
            _perturb(positions, normals, walk, p)
        if restarts[k]:
            counter = fill_normals(z, key, counter)
            initial(x, z, p, covariates[row])
            row += 1
        while row < stops[k]:
            counter = fill_mirrored(z, key, counter) if mirrored else fill_normals(z, key, counter)
            step(x, z, p, covariates[row])
            row += 1
        missing = True
        for value in y[k]:
            missing &= math.isnan(value)
        if missing:
            weights.fill(0)
        else:
            log_density(weights, x, p, y[k], covariates[row - 1])
        total = weigh(weights, x, out[k])
        counter += 1
        if total > 0 and not missing:
            systematic(weights, total, uniform(key, counter - 1), ancestors)
            select(x, ancestors, spare)
            select(positions, ancestors, spare)


@inner_kernel
def _perturb(positions: Floats, normals: Floats, walk: Floats, p: Floats) -> None:
    """IF2's random walk: move the free parameters, and put their natural values in ``p``."""
    real = positions.dtype.type
    for j in range(len(positions)):
        position, normal, natural = positions[j], normals[j], p[int(walk[j, ROW])]
        sd, step, lower, upper = real(walk[j, WALK]), real(walk[j, STEP]), real(walk[j, LOWER]), real(walk[j, UPPER])
        for i in range(len(position)):
            position[i] = min(max(position[i] + sd * normal[i], lower), upper)
            natural[i] = position[i] * step
        if walk[j, SCALE] == _LOG:
            for i in range(len(natural)):
                natural[i] = exp32(natural[i])
        elif walk[j, SCALE] == _LOGIT:
            for i in range(len(natural)):
                natural[i] = real(1) / (real(1) + exp32(-natural[i]))
