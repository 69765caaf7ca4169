"""The seasonal model's exact log-likelihood and its gradient, by the grid filter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from testbed.dynamics import seasonal as model
from testbed.dynamics.seasonal import EPSILON, KAPPA, PHI, PSI, SIGMA_A, SIGMA_B
from testbed.numerics import Floats
from testbed.numerics.jit import inner_kernel, kernel
from testbed.numerics.simd import SINGLES
from testbed.statespace.grid import filter_season
from testbed.statespace.maximize import Objective, maximize
from testbed.statespace.model import Observations
from testbed.statespace.parameters import Parameter, Search, Values

MOST_POINTS = 8192


class Exact(NamedTuple):
    """The log-likelihood, its derivative by each parameter asked for, and why it is minus infinity if it is."""

    loglik: float
    gradient: Floats
    failure: str | None


def exact_loglik(data: Observations, values: Values, by: tuple[str, ...] = (), resolution: float = 1.0) -> Exact:
    """Evaluate on a grid that follows the parameters. ``resolution`` makes it that many times finer."""
    rates = model.rate_table(model.as_column(values), data.covariates)
    return loglik_of_rates(data, values, rates, by, resolution)[0]


def loglik_of_rates(
    data: Observations, values: Values, rates: Floats, by: tuple[str, ...], resolution: float = 1.0
) -> tuple[Exact, Floats]:
    """The same for any table of daily rates, and the derivative by each of those rates if ``by`` names any parameter."""
    p, y = model.as_column(values), data.values[:, 0]
    logs, by_rates = _grid(p, rates, y, resolution), np.zeros_like(rates)
    if len(logs) > MOST_POINTS:
        failure = "The noise is too small for the exact filter's grid: use particles."
        return Exact(-math.inf, np.zeros(len(by)), failure), by_rates
    rows = np.array([model.PARAMETERS.index(name) for name in by], dtype=np.int64)
    edges = np.append(np.flatnonzero(data.restarts), len(y))
    loglik, lost, gradient = _evaluate(p, rows, data.covariates, rates, y, data.stops, edges, logs, by_rates)
    reason = f"These parameters cannot explain the observation at {data.labels[lost]}." if lost >= 0 else None
    return Exact(loglik, gradient, reason), by_rates


def _grid(p: Floats, rates: Floats, y: Floats, resolution: float) -> Floats:
    """Points in log V, closer together than the narrowest of a day's step, the pulse and a count's error."""
    least, most = y[y > 0].min(), y.max()
    sigma_a, sigma_b = p[SIGMA_A, 0], p[SIGMA_B, 0]
    fastest = np.clip(1 + (rates[:, 0] - rates[:, 2]).max(), 1, 4)
    error = math.sqrt(model.count_variance.py_func(most, sigma_a, sigma_b)) / most
    spacing = max(min(0.2, 0.8 * p[EPSILON, 0] / fastest, 0.6 * error, 0.7 * p[PSI, 0]) / resolution, 1e-4)
    bottom = math.log(least * max(min(3e-4, least / (100 * sigma_a**2 + least)), 1e-9))
    top = math.log(np.clip(4 * p[KAPPA, 0], 8 * most, 200 * most))
    return top + spacing * np.arange(1 - SINGLES * math.ceil((top - bottom) / spacing / SINGLES), 1)


@inner_kernel
def _log_pulse(p: Floats, logs: Floats) -> Floats:
    """The log of the pulse's mass at each point."""
    masses = np.empty(len(logs))
    for i in range(len(logs)):
        masses[i] = model.log_pulse(logs[i], p[PHI, 0], p[PSI, 0]) + math.log(logs[1] - logs[0])
    return masses


@kernel
def _evaluate(
    p: Floats,
    rows: np.ndarray,
    days: Floats,
    rates: Floats,
    y: Floats,
    stops: np.ndarray,
    edges: np.ndarray,
    logs: Floats,
    by_rates: Floats,
) -> tuple[float, int, Floats]:
    """Filter each season. Then chain the filter's derivatives to the parameters, through the model's own equations."""
    size, biomass, initial = len(logs), np.exp(logs), np.exp(_log_pulse(p, logs))
    by_density, by_initial = np.zeros((len(y), size)), np.zeros(size)
    loglik, by_epsilon, gradient = 0.0, 0.0, np.zeros(len(rows))
    density = np.empty((len(y), size))
    for k in range(len(y)):
        for i in range(size):
            density[k, i] = model.log_count(y[k], biomass[i], p[SIGMA_A, 0], p[SIGMA_B, 0])
    for season in range(len(edges) - 1):
        first, last = edges[season], edges[season + 1]
        start = 1 + (stops[first - 1] if first else 0)  # the row after the pulse's
        steps, positive = np.empty(last - first, np.int64), np.empty(last - first, np.bool_)
        for k in range(first, last):
            steps[k - first], positive[k - first] = stops[k] - start, y[k] > 0
        own = rates[start : stops[last - 1]]
        found = filter_season(
            initial,
            _growth(own, biomass),
            p[EPSILON, 0],
            logs[1] - logs[0],
            density[first:last],
            steps,
            positive,
            len(rows) > 0,
        )
        if found.lost >= 0:
            return -np.inf, first + found.lost, gradient
        loglik, by_epsilon = loglik + found.loglik, by_epsilon + found.by_epsilon
        if len(rows):
            _chain_growth(found.by_growth, own, biomass, by_rates[start:])
            for i in range(size):
                by_initial[i] += found.by_initial[i]
                for k in range(first, last):
                    by_density[k, i] = found.by_density[k - first, i]
    for n, row in enumerate(rows):
        moved, step = _nudged(p, row)
        if row in (PHI, PSI):
            gradient[n] = _change(by_initial, _log_pulse(moved, logs), _log_pulse(p, logs)) / step
        elif row in (SIGMA_A, SIGMA_B):
            for k in range(len(y)):
                for i in range(size):
                    if by_density[k, i] > 1e-10:
                        after = model.log_count(y[k], biomass[i], moved[SIGMA_A, 0], moved[SIGMA_B, 0])
                        gradient[n] += by_density[k, i] * (after - density[k, i]) / step
    chain_rule(p, rows, days, rates, by_rates, by_epsilon, gradient)
    return loglik, -1, gradient


@inner_kernel
def chain_rule(
    p: Floats, rows: np.ndarray, days: Floats, rates: Floats, by_rates: Floats, by_epsilon: float, out: Floats
) -> None:
    """Fill in the derivatives by the parameters of the daily step, from those by each day's rates."""
    for n, row in enumerate(rows):
        if row == EPSILON:
            out[n] = by_epsilon
        elif not PHI <= row <= SIGMA_B:
            moved, step = _nudged(p, row)
            out[n] = _change(by_rates.ravel(), model.rate_table(moved, days).ravel(), rates.ravel()) / step


@inner_kernel
def _nudged(p: Floats, row: int) -> tuple[Floats, float]:
    """The parameters with one moved slightly, and by how much."""
    moved, step = p.copy(), 1e-7 * abs(p[row, 0]) + (1e-30 if row in (KAPPA, SIGMA_A) else 1e-9)
    moved[row, 0] += step
    return moved, step


@inner_kernel
def _change(weights: Floats, after: Floats, before: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * (after[i] - before[i])
    return total


@inner_kernel
def _growth(rates: Floats, biomass: Floats) -> np.ndarray:
    table = np.empty((len(rates), len(biomass)), np.float32)
    for t in range(len(rates)):
        own = rates[t, 0], rates[t, 1], rates[t, 2], rates[t, 3], rates[t, 4]
        for i in range(len(biomass)):
            table[t, i] = model.growth(biomass[i], own, own[4] == 0)
    return table


@inner_kernel
def _chain_growth(by_growth: np.ndarray, rates: Floats, biomass: Floats, out: Floats) -> None:
    """The derivatives by each day's rates: those of ``dynamics.seasonal.growth``, weighted over the grid."""
    for t in range(len(rates)):
        plain, crowding, eaten, satiation = 0.0, 0.0, 0.0, 0.0
        for i in range(len(biomass)):
            weight, hunger = np.float64(by_growth[t, i]), 1.0 / (1.0 + rates[t, 4] * biomass[i])
            plain, crowding = plain + weight, crowding + weight * biomass[i]
            eaten, satiation = eaten + weight * hunger, satiation + weight * biomass[i] * hunger * hunger
        out[t, 0], out[t, 1], out[t, 2], out[t, 3], out[t, 4] = (
            plain,
            -crowding,
            -plain,
            -eaten,
            rates[t, 3] * satiation,
        )


_LEAST_SIGMA_B = 0.15  # the grid's cost grows as 1 / sigma_b**2, and a search that nears zero takes minutes


def affordable(free: Sequence[Parameter]) -> list[Parameter]:
    """The same parameters, kept from values that need a very fine grid."""
    return [replace(each, lower=_LEAST_SIGMA_B) if each.name == "sigma_b" else each for each in free]


def exact_search(objective: Objective, free: Sequence[Parameter], start: Values) -> Search:
    """Maximise, closely enough for a likelihood ratio."""
    return maximize(objective, affordable(free), start, tolerance=5e-3)
