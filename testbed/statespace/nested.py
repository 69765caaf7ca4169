"""Fitting the four models that two effects make, so that their likelihood ratios reflect the data and not the search."""

from collections.abc import Callable, Sequence

import numpy as np

from testbed.statespace.if2 import if2_search
from testbed.statespace.maximize import Objective, maximize
from testbed.statespace.model import Observations, Swarm
from testbed.statespace.parameters import Parameter, Search, Values, from_search, to_search
from testbed.statespace.particle import particle_filter

Effects = frozenset[str]
"""The parameters, each bounded at zero, that a model leaves free."""
Fitter = Callable[[Sequence[Parameter], Values], Search]
"""Maximises over these parameters, from this start."""


def fit_nested(
    fitter: Fitter, parameters: Sequence[Parameter], start: Values, every: Sequence[str]
) -> dict[Effects, Search]:
    """Fit from the null model up, then refit the smaller models from the largest, which may have found a higher maximum.

    A model's result is the best point that it can reach: its own fit, or that of a model nested in it.
    """
    none, first, second, both = (frozenset(names) for names in ((), every[:1], every[1:], every))
    fits: dict[Effects, Search] = {}

    def search(effects: Effects, values: Values) -> Search:
        absent = {name: 0.0 for name in every if name not in effects}
        return fitter([each for each in parameters if each.name not in absent], {**values, **absent})

    def best(effects: Effects) -> Search:
        return max((fit for own, fit in fits.items() if own <= effects), key=lambda fit: fit.loglik)

    fits[none] = search(none, start)
    for effects in (first, second, both):
        fits[effects] = search(effects, best(effects).values)
    for effects in (first, second, none):
        if best(both).loglik > best(effects).loglik + 1:  # a smaller gap is far from significant anyway
            fits[effects] = max(fits[effects], search(effects, best(both).values), key=lambda fit: fit.loglik)
    return {effects: best(effects) for effects in fits}


def particle_fitter(
    model: Swarm,
    data: Observations,
    particles: int,
    iterations: int,
    rng: np.random.Generator,
    local: Callable[[Values, int], Objective | None] | None = None,
) -> Fitter:
    """IF2, with every end point scored on the same random numbers.

    If the model has ``local`` smooth copies of its likelihood, a smaller swarm gets near the maximum, and four
    searches on those copies find it. The estimate is the mean of the last three.
    """
    scoring = int(rng.integers(2**63))
    sizes = np.geomspace(0.7, 0.25, iterations) / np.sqrt(len(data.values))  # in parameter steps for a whole pass

    def fitter(free: Sequence[Parameter], start: Values) -> Search:
        values = if2_search(model, data, start, free, sizes, particles // 4 if local else particles, rng).values
        if local:
            maxima = []
            for count in (particles, *[2 * particles] * 3):
                if objective := local(values, count):
                    values = maximize(objective, free, values, tolerance=0.05).values
                maxima.append(to_search(free, values))
            values = from_search(free, np.mean(maxima[1:], axis=0), values)
        score = particle_filter(model, data, values, particles=6 * particles, filters=2, seed=scoring)
        return Search(values, score.loglik, score.loglik_se, failure=score.failure)

    return fitter
