"""How much each site varies, beside the others."""

import numpy as np
from scipy.special import digamma, polygamma

from testbed.methods.pooled.arrays import complete, lagged
from testbed.methods.pooled.fixed_effects import FixedEffects
from testbed.series import Floats

_ROUNDS = 3


def relative_variances(values: Floats) -> Floats:
    """The variance of each site's and species' surprises, over that of the typical site.

    A surprise is what the species' last value does not foretell. A noisy site makes the mean of all sites noisy, so the
    means are weighted, and the weights found again (Horn, Horn and Duncan 1975).
    """
    earlier = lagged(values, 1)
    used = complete(values + earlier)
    effects = FixedEffects(used)
    now, before = effects.residuals(values), effects.residuals(earlier)
    persistence = (now * before).sum(axis=(0, 1)) / np.maximum((before**2).sum(axis=(0, 1)), 1e-300)
    surprises, variances = values - persistence * earlier, np.ones((len(values), values.shape[2]))
    for _ in range(_ROUNDS):
        weights = 1 / common_variance(variances)
        leverages = weights[:, None] / np.maximum(weights @ used, 1e-300)
        freedom = (used * (1 - leverages)).sum(axis=1) * (1 - 1 / np.maximum(used.sum(axis=1), 1))
        squares = (FixedEffects(used, weights=weights).residuals(surprises) ** 2).sum(axis=1)
        variances = np.column_stack([_shrunk(own, freedom) for own in squares.T])
    return variances


def common_variance(variances: Floats) -> Floats:
    """Each site's geometric mean over the species. Scaling both by one number leaves the effects as they were."""
    return np.asarray(np.exp(np.log(variances).mean(axis=1)))


def _shrunk(squares: Floats, freedom: Floats) -> Floats:
    """Relative variances, whose logs are drawn together by as much as chance would have spread them (Smyth 2004)."""
    able, shrunk = (freedom > 1) & (squares > 0), np.zeros(len(squares))
    if np.count_nonzero(able) > 1:
        half = freedom[able] / 2
        logs, chance = np.log(squares[able]) - digamma(half), polygamma(1, half)
        logs -= np.average(logs, weights=1 / chance)
        between = max(float(((logs**2 / chance).sum() - len(logs) + 1) / (1 / chance).sum()), 0.0)
        shrunk[able] = logs * between / (between + chance)
    return np.exp(shrunk)
