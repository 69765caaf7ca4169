"""A smooth local copy of the seasonal model's particle likelihood, for finishing a search (Geyer and Thompson 1992).

IF2 ends a unit or so below the top, by an amount that varies from run to run, and a likelihood ratio doubles that noise.
Here one filter draws paths given the data. The likelihood at nearby values, relative to that at the filter's, is the mean
over those paths of the ratio of their densities. That has no noise from call to call, and has a gradient.
"""

import math
from functools import partial

import numpy as np

from testbed.dynamics import seasonal as model
from testbed.dynamics.seasonal import EPSILON, PHI, PSI, SIGMA_A, SIGMA_B
from testbed.numerics import Floats
from testbed.numerics.counter import uniform
from testbed.numerics.jit import inner_kernel, kernel
from testbed.numerics.single import fill_mirrored, fill_normals
from testbed.numerics.streams import kernel_key
from testbed.statespace.maximize import Objective
from testbed.statespace.model import Observations
from testbed.statespace.parameters import Values
from testbed.statespace.resampling import systematic, weigh
from testbed.statespace.seasonal.exact import Exact, chain_rule
from testbed.statespace.seasonal.swarms import score_shared, score_swarm, start_swarm, step_basic

PATHS = 192


def local_likelihood(data: Observations, values: Values, particles: int, rng: np.random.Generator) -> Objective | None:
    """The basic model's log-likelihood near ``values``, less that at them. None if the filter loses its particles."""
    p, y = model.as_column(values), data.values[:, 0]
    edges = np.append(np.flatnonzero(data.restarts), len(y))
    paths = np.zeros((len(data.covariates), PATHS), np.float32)
    single = (each.astype(np.float32) for each in (p, data.covariates, data.values))
    if not _draw_paths(*single, data.stops, edges, particles, kernel_key(rng), paths):
        return None
    # A step to or from zero is rare, and is left out, as if its chance did not depend on the parameters.
    ratios = np.zeros_like(paths)
    np.divide(paths[1:], paths[:-1], out=ratios[1:], where=paths[:-1] > 1e-30)
    evaluate = partial(_evaluate, data.covariates, y, data.stops, edges, paths, ratios)
    baseline = np.zeros((len(edges) - 1, PATHS))
    baseline = evaluate(baseline, p, np.zeros(0, np.int64))[2]

    def objective(values: Values, by: tuple[str, ...]) -> Exact:
        rows = np.array([model.PARAMETERS.index(name) for name in by], dtype=np.int64)
        loglik, gradient, _ = evaluate(baseline, model.as_column(values), rows)
        return Exact(loglik, gradient, None)

    return objective


@kernel
def _draw_paths(
    p: Floats, days: Floats, y: Floats, stops: np.ndarray, edges: np.ndarray, count: int, key: np.uint64, paths: Floats
) -> bool:
    """Filter each season, keeping its family tree, and trace evenly spaced survivors back through it."""
    x, z, weights = np.empty((1, count), np.float32), np.empty((1, count), np.float32), np.empty(count, np.float32)
    counter, row, summary = 0, 0, np.empty(3)
    for season in range(len(edges) - 1):
        first, last, start = edges[season], edges[season + 1], row
        history, ancestors = (
            np.empty((stops[last - 1] - start, count), np.float32),
            np.empty((last - first, count + 1), np.uint32),
        )
        for k in range(first, last):
            while row < stops[k]:
                if row == start:
                    counter = fill_normals(z, key, counter)
                    start_swarm(x, z, p, days[row])
                else:
                    counter = fill_mirrored(z, key, counter)
                    step_basic(x, z, p, days[row])
                for i in range(count):
                    history[row - start, i] = x[0, i]
                row += 1
            score_swarm(weights, x, p, y[k], days[row - 1])
            total, counter = weigh(weights, x, summary), counter + 1
            if total == 0:
                return False
            systematic(weights, total, uniform(key, counter - 1), ancestors[k - first])
            for i in range(count):
                x[0, i] = history[row - 1 - start, ancestors[k - first, i]]
        for m in range(paths.shape[1]):
            i = (2 * m + 1) * count // (2 * paths.shape[1])
            for k in range(last - 1, first - 1, -1):
                i = int(np.int64(ancestors[k - first, i]))
                for t in range(stops[k - 1] if k else 0, stops[k]):
                    paths[t, m] = history[t - start, i]
    return True


@inner_kernel
def _pulses(p: Floats, pulses: Floats) -> Floats:
    """The log density of each path's pulse."""
    total = np.empty(len(pulses))
    for m in range(len(total)):
        total[m] = model.log_pulse(math.log(pulses[m]), p[PHI, 0], p[PSI, 0])
    return total


@inner_kernel
def _counts(p: Floats, y: Floats, stops: np.ndarray, paths: Floats) -> Floats:
    """The log density of these counts on each path. Single precision is enough, and vectorises."""
    total, sigma_a, sigma_b = np.zeros(paths.shape[1]), np.float32(p[SIGMA_A, 0]), np.float32(p[SIGMA_B, 0])
    density = np.empty_like(paths[0])
    for k in range(len(y)):
        score_shared(density, paths[stops[k] - 1], np.float32(y[k]), sigma_a, sigma_b)
        for m in range(len(total)):
            total[m] += density[m]
    return total


@kernel
def _evaluate(
    days: Floats,
    y: Floats,
    stops: np.ndarray,
    edges: np.ndarray,
    paths: Floats,
    ratios: Floats,
    baseline: Floats,
    p: Floats,
    rows: np.ndarray,
) -> tuple[float, Floats, Floats]:
    """The relative log-likelihood, its gradient, and each path's log density."""
    rates, count, epsilon = model.rate_table(p, days), paths.shape[1], p[EPSILON, 0]
    by_rates, gradient, densities = np.zeros_like(rates), np.zeros(len(rows)), np.empty_like(baseline)
    loglik, by_epsilon, weights = 0.0, 0.0, np.empty(count)
    for season in range(len(edges) - 1):
        first, last = edges[season], edges[season + 1]
        start, end = 1 + (stops[first - 1] if first else 0), stops[last - 1]
        gaps, squares, steps = np.empty((end - start, count)), np.zeros(count), np.zeros(count)
        for t in range(start, end):
            own = rates[t, 0], rates[t, 1], rates[t, 2], rates[t, 3], rates[t, 4]
            gap, ratio, before = gaps[t - start], ratios[t], paths[t - 1]
            for m in range(count):
                gap[m] = (ratio[m] > 0) * (ratio[m] - model.growth(before[m], own, True))
            for m in range(count):
                squares[m], steps[m] = squares[m] + gap[m] ** 2, steps[m] + (ratio[m] > 0)
        pulses, counts = _pulses(p, paths[start - 1]), _counts(p, y[first:last], stops[first:last], paths)
        top, total = -np.inf, 0.0
        for m in range(count):
            densities[season, m] = pulses[m] + counts[m] - 0.5 * squares[m] / epsilon**2 - steps[m] * math.log(epsilon)
            top = max(top, densities[season, m] - baseline[season, m])
        for m in range(count):
            weights[m] = math.exp(densities[season, m] - baseline[season, m] - top)
            total += weights[m]
        loglik += top + math.log(total / count)
        for m in range(count):
            weights[m] /= total
            by_epsilon += weights[m] * (squares[m] / epsilon**2 - steps[m]) / epsilon
        for t in range(start, end if len(rows) else start):
            gap, before, plain, crowding = gaps[t - start], paths[t - 1], 0.0, 0.0
            for m in range(count):
                plain, crowding = plain + weights[m] * gap[m], crowding + weights[m] * gap[m] * before[m]
            plain, crowding = plain / epsilon**2, crowding / epsilon**2
            by_rates[t, 0], by_rates[t, 1], by_rates[t, 2], by_rates[t, 3] = plain, -crowding, -plain, -plain
        for n, row in enumerate(rows):
            if row in (PHI, PSI, SIGMA_A, SIGMA_B):
                moved = p.copy()
                moved[row, 0] += 1e-3 * (1.0 if row == PHI else p[row, 0])
                if row in (PHI, PSI):
                    after, here = _pulses(moved, paths[start - 1]), pulses
                else:
                    after, here = _counts(moved, y[first:last], stops[first:last], paths), counts
                for m in range(count):
                    gradient[n] += weights[m] * (after[m] - here[m]) / (moved[row, 0] - p[row, 0])
    chain_rule(p, rows, days, rates, by_rates, by_epsilon, gradient)
    return loglik, gradient, densities
