"""The state-space test on yearly series."""

import numpy as np

from testbed.errors import Unusable
from testbed.methods.base import Answer
from testbed.methods.likelihood_ratio import LikelihoodRatio, Problem
from testbed.methods.preparation import prepare
from testbed.methods.requirements import require_testable
from testbed.outcome import Outcome
from testbed.series import Floats, Series
from testbed.statespace.annual import EFFECTS, Annual
from testbed.statespace.nested import fit_nested, particle_fitter

_NULLS = {"top_down": ("bottom_up",), "bottom_up": ("top_down",), "any": ()}


def yearly_outcomes(
    method: LikelihoodRatio, series: Series, particles: int, iterations: int, lognormal: bool, rng: np.random.Generator
) -> Answer:
    """Test each direction, and both, in the ratio-dependent model."""
    regular = prepare(series, "none", deseasonalize=False).series
    require_testable(regular, 1, 10)
    if ((regular.values < 0).mean(axis=0) > 0.2).any() or (np.nanmean(regular.values, axis=0) <= 0).any():
        return Outcome.skipped("The ratio-dependent model needs abundances, and these series are often negative.")
    if lognormal and np.nanmin(regular.values) <= 0:
        raise Unusable("Log-normal error needs positive counts. Use error = gaussian.")

    def problem(values: Floats) -> Problem:
        model = Annual.of(values, lognormal)
        fitter = particle_fitter(model.swarm, model.data, particles, iterations, rng)
        fits = fit_nested(fitter, model.swarm.parameters, model.start, EFFECTS)
        return Problem(fits, lambda at: problem(model.simulated(at, rng)))

    return method.compare(problem(regular.values), _NULLS)
