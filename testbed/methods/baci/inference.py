"""The tested term's interval and p-value: from the differences between sites, or where those are few, from the model."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from testbed.data.outcome import CONFIDENCE, Outcome
from testbed.methods.baci.errors import alike_sites, covariance, fit_draws, precision, prior_draws, time_means
from testbed.methods.common.changes import Comparison, t_outcome
from testbed.numerics import Floats

_DRAWS_FOR_WEIGHTS, _DRAWS_FOR_ERROR = 32, 256
"""Rough variances will do where they only weight the values. More draws are needed where they give the error too."""


def between_sites(comparison: Comparison, rough: Floats, design: Floats) -> Outcome:
    """Generalised least squares at the mean covariance that the ``rough`` design finds, with a sandwich variance.

    Each site's squared score is scaled to be unbiased under that covariance (Bell and McCaffrey 2002). So with one
    event, equal errors and no gaps, the estimate and variance are those of Welch's t test on each site's change.
    """
    draws = prior_draws(_DRAWS_FOR_WEIGHTS)
    draws = draws._replace(treated=np.ones_like(draws.treated))
    weights, seen = fit_draws(comparison, rough, draws).weight, comparison.seen
    draws = draws._replace(jump=np.zeros_like(draws.jump))  # or varying effects would make the controls seem to vary
    precisions = np.empty((*seen.shape, seen.shape[1]))
    for sites in alike_sites(comparison):
        mean = np.tensordot(weights, covariance(comparison, sites[0], draws), 1)
        precisions[sites] = precision(mean[None], seen[sites[0]])[0]
    dummies = np.eye(seen.shape[1])[:, time_means(comparison)]
    terms = np.dstack([np.broadcast_to(dummies, (len(seen), *dummies.shape)), design])
    values, weighted = np.nan_to_num(comparison.values), precisions @ terms
    inverse = np.linalg.inv(np.concatenate(terms).T @ np.concatenate(weighted))
    coefficients = inverse @ (values.ravel() @ np.concatenate(weighted))
    residuals, influence = values - terms @ coefficients, weighted @ inverse[-1]
    squares = np.einsum("st,stu,su->s", residuals, precisions, residuals)
    scales = np.empty(len(seen))
    for group in (comparison.treated, ~comparison.treated):
        scales[group] = squares[group].sum() / (seen[group].sum() - group.sum()) * group.sum() / (group.sum() - 1)
    leverages = np.einsum("st,stp->sp", influence, terms)
    shares = leverages @ inverse[-1]
    score_covariance = np.diag(shares) - leverages @ inverse @ leverages.T
    scores = (influence * residuals).sum(axis=1)
    variance, df = _sandwich(scores, score_covariance, shares, scales, comparison.treated)
    return t_outcome(float(coefficients[-1]), variance, df)


def _sandwich(
    scores: Floats, covariance: Floats, shares: Floats, scales: Floats, treated: np.ndarray
) -> tuple[float, float]:
    """The variance and Satterthwaite's degrees of freedom. ``shares`` are the sites' parts of the model's variance.

    For the degrees of freedom, each group's variance is the larger of what its ``scales`` over time and its scores
    say. Its scores alone would give too many just when a small group's happen to agree.
    """
    expected = covariance.diagonal()
    is_informative = expected > 1e-6 * shares + 1e-12 * shares.sum()
    factors = np.divide(shares, expected, out=np.zeros(len(shares)), where=is_informative)
    factors *= shares.sum() / (factors @ expected)
    sizes = scales.copy()
    for group in (treated, ~treated):
        if factors[group].any():
            sizes[group] = scales[group].clip((factors * scores**2)[group].sum() / (factors * expected)[group].sum())
    product = (factors * sizes)[:, None] * covariance
    return float(factors @ scores**2), float(np.trace(product) ** 2 / np.sum(product * product.T))


def within_sites(comparison: Comparison, design: Floats, with_drift: bool = True) -> Outcome:
    """The posterior of the tested term, which is a mixture of t distributions, one for each draw of the variances."""
    draws = prior_draws(_DRAWS_FOR_ERROR)
    if len(comparison.values) <= 2:  # a lone site's own step is the change, so all that sets it apart must be drift
        draws = draws._replace(drift=draws.drift + draws.jump / 4, jump=np.zeros_like(draws.jump))
    if not with_drift:
        draws = draws._replace(drift=np.zeros_like(draws.drift))
    weights, estimates, se, df = fit_draws(comparison, design, draws)

    def below(value: float) -> float:
        return float(weights @ stdtr(df, (value - estimates) / se))

    def quantile(share: float) -> float:
        ends = estimates + se * stdtrit(df, share)
        margin = 1e-3 * se.min()
        return float(brentq(lambda at: below(at) - share, ends.min() - margin, ends.max() + margin, xtol=1e-6 * margin))

    low, middle, high = map(quantile, ((1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2))
    tails = below(0.0), float(weights @ stdtr(df, estimates / se))
    return Outcome(
        statistic=middle / float(weights @ se),
        p_value=min(1.0, 2 * min(tails)),
        estimate=middle,
        ci_low=low,
        ci_high=high,
    )
