"""Iterated filtering: the IF2 algorithm of Ionides et al. (2015)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats
from testbed.numerics.streams import kernel_key
from testbed.statespace.model import Observations, Swarm
from testbed.statespace.parameters import SCALES, Parameter, Search, Values, from_search, to_search
from testbed.statespace.particle import Seed, particle_filter
from testbed.statespace.sweep import WALK, sweep


def iterated_filtering(
    model: Swarm,
    data: Observations,
    starts: Values | Sequence[Values],
    *,
    fixed: Collection[str] = (),
    iterations: int = 100,
    particles: int = 2000,
    walk: float = 0.05,
    cooling: float = 0.3,
    filters: int = 10,
    seed: Seed = 1,
    jobs: int = -1,
) -> list[Search]:
    """Search for the maximum likelihood by iterated filtering (IF2), from each start in parallel.

    Parameters
    ----------
    model
        A ``Model``.
    data
        The observations.
    starts
        Every parameter's value by its name, or a list of several such starts.
    fixed
        The names of the parameters to hold.
    iterations
        The number of passes through the data.
    particles
        The number in each filter.
    walk
        At each observation, every free parameter takes a random step of this many times its own ``step``.
    cooling
        Those steps shrink geometrically, to this share of their first size by the last iteration.
    filters
        The number of plain filters that score each end point, on the same random numbers.
    seed
        Decides every random number.
    jobs
        The number of threads. With -1 there is one for each core.

    Returns
    -------
    list of Search
        One for each start, best first. A start that fails comes last, with its reason.

    Examples
    --------
    Poisson counts around a level that varies a little from year to year:

    >>> import math
    >>> from testbed.statespace import Model, Observations, Parameter, iterated_filtering
    >>> model = Model(
    ...     initial=lambda z, p, c: 0.0,
    ...     step=lambda x, z, p, c: math.log(p.level) + 0.1 * z,
    ...     log_density=lambda y, x, p, c: y[0] * x - math.exp(x) - math.lgamma(y[0] + 1),
    ...     parameters=[Parameter("level", "log")],
    ... )
    >>> counts = Observations([41, 55, 62, 38, 47, 58, 44, 55])
    >>> best = iterated_filtering(model, counts, {"level": 20}, iterations=30, particles=500)[0]
    >>> round(best.values["level"], -1)
    50.0
    """
    names = [each.name for each in model.parameters]
    for name in fixed:
        if name not in names:
            raise InputError(unknown_name("parameter", name, names))
    if iterations < 1 or particles < 2 or filters < 1 or not (walk > 0 and 0 < cooling <= 1):
        raise InputError("IF2 needs iterations and filters >= 1, particles >= 2, walk > 0, and cooling in (0, 1].")
    free = [each for each in model.parameters if each.name not in fixed]
    points = [starts] if isinstance(starts, Mapping) else list(starts)
    for point in points:
        model.column(point)
    rng = np.random.default_rng(seed)
    scoring, *seeds = rng.integers(2**63, size=1 + len(points)).tolist()
    sizes = walk * np.geomspace(1, cooling, iterations)

    def search(start: Values, own_seed: int) -> Search:
        try:
            found = if2_search(model, data, start, free, sizes, particles, np.random.default_rng(own_seed))
            score = particle_filter(model, data, found.values, particles=particles, filters=filters, seed=scoring)
        except (ArithmeticError, ValueError) as error:
            return Search(dict(start), -math.inf, math.nan, False, f"{type(error).__name__}: {error}")
        converged = found.converged and not score.failure
        return replace(
            found, loglik=score.loglik, loglik_se=score.loglik_se, failure=score.failure, converged=converged
        )

    searches = Parallel(jobs, prefer="threads")(map(delayed(search), points, seeds))  # the kernels release the GIL
    return sorted(searches, key=lambda found: -found.loglik)


def if2_search(
    model: Swarm,
    data: Observations,
    start: Values,
    free: Sequence[Parameter],
    sizes: Floats,
    particles: int,
    rng: np.random.Generator,
) -> Search:
    """One search, with an iteration for each step size. Its log-likelihood is not yet scored.

    The estimate is the swarm's mean over the later half of the iterations, which is steadier than its last.
    """
    origin = to_search(free, start)
    if not np.isfinite(origin).all():
        raise InputError(f"The start of {free[int(np.argmin(np.isfinite(origin)))].name} is outside its scale's range.")
    p = np.repeat(model.column(start), particles, axis=1)
    positions: np.ndarray = np.repeat(origin.astype(model.precision)[:, None], particles, axis=1)
    rows = [(model.parameters.index(each), SCALES.index(each.scale), each.step, *each.bounds, 0.0) for each in free]
    walk = np.array(rows, dtype=float).reshape(len(free), 6)
    means, loglik = np.empty((len(sizes), len(free))), np.empty(len(sizes))
    for iteration, size in enumerate(sizes):
        walk[:, WALK] = size
        loglik[iteration] = sweep(model, data, p, particles, kernel_key(rng), positions, walk).loglik.sum()
        means[iteration] = positions.mean(axis=1)
    last = max(1, len(sizes) // 2)
    path = [[each.from_search(x) for each, x in zip(free, row, strict=True)] for row in means.tolist()]
    trace = np.column_stack([loglik, np.reshape(path, means.shape)])
    return Search(from_search(free, means[-last:].mean(axis=0), start), math.nan, converged=_level(loglik), trace=trace)


def _level(loglik: Floats) -> bool:
    """Whether the last quarter of the trace has stopped rising, beyond its noise and one unit."""
    quarter = len(loglik) // 4
    if quarter < 2 or not np.isfinite(loglik[-quarter:]).all():
        return False
    late, earlier = loglik[-quarter:], loglik[-2 * quarter : -quarter]
    return bool(np.median(late) - np.median(earlier) < 1 + 3 * late.std() * math.sqrt(2 / quarter))
