"""What several test modules share."""

import numpy as np
from scipy.stats import binomtest

from testbed import Series
from testbed.generators import GENERATORS
from testbed.methods import METHODS
from testbed.methods.common.base import narrowed
from testbed.methods.common.trial import Trial

SELF_CONTAINED = [name for name in GENERATORS.built_in if name not in ("known-pairs", "experiment")]
"""The generators that make one series without files of real data."""
OF_PAIRS = [name for name in SELF_CONTAINED if name not in ("food-web", "real-webs")]
"""Those whose species are prey and predators."""


def apply(method, series, seed=0, **options):
    return Trial(series, "none").apply(METHODS.create(method, options), np.random.default_rng(seed))


def apply_quickly(method, series, seed=0, **options):
    """As ``apply``, without the intervals, which can cost more than the tests."""
    quick = narrowed(METHODS.create(method, options), intervals=False)
    return Trial(series, "none").apply(quick, np.random.default_rng(seed))


def draw(generator="var", seed=0, **parameters):
    return GENERATORS.create(generator, parameters).draw(np.random.default_rng(seed))


def pair(values, **more):
    return Series(prey=values[:, 0], predator=values[:, 1], **more)


def agrees(rate, total, expected):
    """Whether a simulated rate is within Monte Carlo error of a probability. It wrongly says no once in 2,000."""
    return binomtest(round(rate * total), int(total), expected).pvalue > 0.0005


def rates_of(results, alpha=0.05):
    """Rejection rates by method and hypothesis, for a study of one scenario."""
    return results.summary.query("alpha == @alpha").set_index(["method", "hypothesis"]).rejection_rate


def kalman_loglik(y, transition, shocks, errors, initial):
    """statsmodels' likelihood of a linear state whose first elements are observed with independent errors."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    observed, states = y.shape[1], len(transition)
    matrices = {"design": np.eye(observed, states), "selection": np.eye(states), "obs_cov": np.diag(errors)}
    reference = KalmanFilter(observed, states, transition=transition, state_cov=shocks, **matrices)
    reference.bind(np.ascontiguousarray(y))
    reference.initialize_known(np.zeros(states), initial)
    return reference.loglike()
