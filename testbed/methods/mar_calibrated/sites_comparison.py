"""The statistic of mar-calibrated over sites, and the choice of its model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from testbed.data.dataset import Dataset, complete
from testbed.data.links import ANY, DIRECTIONS, directions_in, links_of
from testbed.data.outcome import CONFIDENCE
from testbed.dynamics.linear import companion, spectral_radius
from testbed.errors import Unusable
from testbed.methods.common.site_effects import SiteEffects, counted_together
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.pair_model import NestedFits, Order
from testbed.methods.mar_calibrated.sites_model import SitesVar, common_variance
from testbed.numerics import Floats
from testbed.statespace.var.model import VarFit

_CLEAR = 0.01
"""The p-value below which the species get a second lag, or the sites' disagreement widens an interval."""
_NUDGE = 0.01


@dataclass(frozen=True)
class SitesComparison(Comparison):
    """One model of the sites, with and without each shared effect."""

    model: SitesVar
    names: tuple[str, ...] = ()
    """The names of the sites."""
    trends: bool = False
    """Whether each site has its own."""

    @cached_property
    def correction(self) -> float:
        """The correction of one series, times the share of the sites that is independent, and that for their unequal species."""
        return self.short_series_correction(self.model.share) * self.model.share * self._unequal_species

    def correction_for(self, hypothesis: str) -> float:
        """Where the sites disagree, their mean effect is less sure than one shared effect would be."""
        widenings = [self._widenings[each] for each in directions_in(hypothesis)]
        return self.correction / max(widenings)

    def interval(self, direction: str, lag: int = 1, alpha: float = 1 - CONFIDENCE) -> tuple[float, float]:
        ends = super().interval(direction, lag, alpha)
        return self._site_effects[direction].interval_of_mean(self.effect(direction), *ends) if lag == 1 else ends

    def details(self, hypothesis: str) -> dict[str, Any]:
        at_sites = self._site_effects[hypothesis].details(self.names) if hypothesis in DIRECTIONS else {}
        return super().details(hypothesis) | at_sites

    @property
    def _species_variances(self) -> Floats:
        """By site and species, on the site's own scale, relative to the mean over all values."""
        variances = self.model.variances / common_variance(self.model.variances)[:, None]
        return np.asarray(variances / np.average(variances, axis=0, weights=self._seen.sum(axis=1)))

    @property
    def _unequal_species(self) -> float:
        """Where one species varies more than its site's scale, the other varies less, and their products vary least."""
        return float(1 / np.average(self._species_variances.prod(axis=1), weights=self._seen.sum(axis=1)))

    @property
    def _seen(self) -> np.ndarray:
        return complete(self.model.departures)

    @cached_property
    def _site_effects(self) -> dict[str, SiteEffects]:
        return {direction: self._effects_at_sites(*pair) for direction, pair in DIRECTIONS.items()}

    def _effects_at_sites(self, response: int, cause: int) -> SiteEffects:
        """A short site's own curvature is unsteady. So each gets a share of the total, by how much its cause varies."""
        model, parameters = self.model, self.fits.full.parameters
        nudge, weights = (
            _NUDGE * np.eye(len(parameters))[model.layout.coefficient(response, cause)],
            model.weights(parameters),
        )
        below, at, above = (-model.site_deviances(parameters + side * nudge, weights) / 2 for side in (-1, 0, 1))
        scores, information = (above - below) / (2 * _NUDGE), -np.sum(above - 2 * at + below) / _NUDGE**2
        squares = model.departures[:, :, cause] ** 2 / (1 + model.error_variances[:, :, cause])
        spread = np.nansum(squares, axis=1) * (self._seen.sum(axis=1) > 2)
        unit, noise = model.scale[response] / model.scale[cause], self._species_variances[:, response]
        return SiteEffects.around(
            float(model.lag_matrices(parameters)[0, response, cause]),
            scores / noise / unit,
            information * spread / spread.sum() / noise / unit**2,
            counted_together(self._seen),
        )

    @cached_property
    def _widenings(self) -> dict[str, float]:
        return {
            direction: effects.widening(self._variance(*DIRECTIONS[direction])) if effects.p_value < _CLEAR else 1.0
            for direction, effects in self._site_effects.items()
        }

    def _variance(self, response: int, cause: int) -> float:
        """The variance of a pooled estimate, from the likelihood's curvature."""
        model, best = self.model, self.fits.full
        place = best.free.tolist().index(model.layout.coefficient(response, cause))
        variance = model.covariance(best.parameters, best.free)[place, place] / self.correction
        return float(variance * (model.scale[response] / model.scale[cause]) ** 2)


def compare_sites(sites: Dataset, lags: Order, error_share: float, features: bool) -> SitesComparison:
    """In the simplest model that the sites do not plainly contradict."""
    model = SitesVar.of(sites, 1 if lags == "auto" else lags, error_share)
    seasons = round(model.site_terms[:, :, 1:].any(axis=1).sum() * model.share)
    # The means of each time cost about as much as one feature of a single series, as found by simulation.
    comparison = SitesComparison(
        model, lags, feature_count=1, term_count=seasons + len(model.known.labels), names=sites.site_names
    )
    if not np.isfinite(comparison.fits.full.score):
        raise Unusable("The model could not be fitted.")
    if features and may_have_trends(model, comparison.fits):
        comparison = replace(comparison, model=model.with_trends(), trends=True)
    if lags == "auto" and _needs_second_lag(comparison):
        comparison = comparison.second_order
    return comparison


def _needs_second_lag(comparison: SitesComparison) -> bool:
    first, second = comparison.fits.full, comparison.second_order.model
    start = second.start()
    start[: len(first.parameters)] = first.parameters
    ratio = 2 * (second.fit(second.free(links_of(ANY)), start).score - first.score)
    return bool(chdtrc(2, ratio * comparison.correction) < _CLEAR)


_CLEAR_RATIO = 5.0
"""The likelihood ratio that sites without trends pass about 5% of the time."""
_NEAR_UNIT_ROOT = 0.95
_ROUNDS = 8


def may_have_trends(model: SitesVar, fits: NestedFits) -> bool:
    """Long series show trends beside their dynamics. In short ones a root near 1 stands in for them, and fits as well."""
    if spectral_radius(companion(model.layout.coefficients(fits.full.parameters))) > _NEAR_UNIT_ROOT:
        return True
    return _likelihood_ratio(model, fits.unlinked) * model.share > _CLEAR_RATIO


def _likelihood_ratio(model: SitesVar, best: VarFit) -> float:
    """Twice the log-likelihood that is gained if each site's pair of slopes is drawn from one normal distribution.

    Without trends in the model, its fitted persistence takes their place. So the gain is also sought from
    the fit in which each site has a free line, and from halfway there.
    """
    trending = model.with_trends().search(best.free, best.parameters, best.covariance).parameters
    gains = [
        2 * (model.score(parameters) - best.score) + _gain(*model.slope_scores(parameters))
        for parameters in (best.parameters, (best.parameters + trending) / 2, trending)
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
