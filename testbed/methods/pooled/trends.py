"""Whether the sites have trends of their own, which would link any two species that share them."""

import numpy as np

from testbed.dynamics.linear import companion, spectral_radius
from testbed.methods.pair_model import NestedFits
from testbed.methods.pooled.model import SitesVar
from testbed.series import Floats
from testbed.statespace.noisy_model import Fit, coefficients

_CLEAR_RATIO = 5.0
"""The likelihood ratio that sites without trends pass about 5% of the time."""
_NEAR_UNIT_ROOT = 0.95
_ROUNDS = 8


def may_have_trends(model: SitesVar, fits: NestedFits) -> bool:
    """Long series show trends beside their dynamics. In short ones a root near 1 stands in for them, and fits as well."""
    if spectral_radius(companion(coefficients(fits.full.point))) > _NEAR_UNIT_ROOT:
        return True
    return _likelihood_ratio(model, fits.unlinked) * model.share > _CLEAR_RATIO


def _likelihood_ratio(model: SitesVar, best: Fit) -> float:
    """Twice the log-likelihood that is gained if each site's pair of slopes is drawn from one normal distribution.

    Without trends in the model, its fitted persistence takes their place. So the gain is also sought from
    the fit in which each site has a free line, and from halfway there.
    """
    trending = model.with_trends().search(best.free, best.point, best.spread).point
    gains = [
        2 * (model.score(point) - best.score) + _gain(*model.slope_scores(point))
        for point in (best.point, (best.point + trending) / 2, trending)
    ]
    return float(np.nanmax([*gains, 0.0]))


def _gain(scores: Floats, information: Floats) -> float:
    """At the slopes' best covariance, as found by EM from the moment estimate. Both arrays have a row for each site."""
    if not np.isfinite(information).all():
        return 0.0
    root = np.linalg.cholesky(np.linalg.inv(information.mean(axis=0)))
    scores, information = scores @ root, root.T @ information @ root
    sizes, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    covariance = axes * np.maximum(sizes - 1, 0) @ axes.T
    for _ in range(_ROUNDS):
        uncertainty, slopes = _posterior(covariance, scores, information)
        covariance = uncertainty.mean(axis=0) + slopes.T @ slopes / len(slopes)
    explained = np.sum(scores * _posterior(covariance, scores, information)[1])
    return float(explained - np.linalg.slogdet(np.eye(2) + covariance @ information)[1].sum())


def _posterior(covariance: Floats, scores: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The covariance and the mean of each site's slopes, given its data."""
    uncertainty = np.linalg.solve(np.eye(2) + covariance @ information, covariance)
    return np.asarray(uncertainty, dtype=float), (uncertainty @ scores[:, :, None])[:, :, 0]
