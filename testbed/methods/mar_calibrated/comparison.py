"""The statistic of mar-calibrated: a likelihood ratio, corrected for how little a short series holds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import chdtri

from testbed.data.links import DIRECTIONS, Links
from testbed.data.outcome import CONFIDENCE
from testbed.methods.common.var_estimates import VarEstimates
from testbed.methods.mar_calibrated.pair_model import NestedFits, Order
from testbed.methods.mar_calibrated.sites_model import SitesVar
from testbed.numerics import Floats
from testbed.numerics.correlation import effective_length
from testbed.statespace.var.series import SeriesVar

_CLEAR_RATIO = 6.0
"""The likelihood ratio above which the effect that a null keeps is plainly there."""
_SPENT_ON_A_LAG, _SPENT_ON_A_FEATURE = 4, 2
"""The degrees of freedom that a second lag costs, as found by simulation, and those of a feature: its place and shape."""


@dataclass(frozen=True)
class Comparison:
    """One model of a pair, with and without each effect."""

    model: SeriesVar | SitesVar
    lags: Order
    feature_count: int
    term_count: int
    """How many terms of the season and the covariates each species has."""
    links: Links | None = None
    """The links between the species, if they are not just those of ``lags``."""

    @cached_property
    def fits(self) -> NestedFits:
        return NestedFits(self.model, 2 if self.lags == 2 else 1, self.links)

    def contenders(self, hypothesis: str) -> list[Self]:
        """This comparison, and if need be the same with a second own lag.

        When one species plainly follows the other, a first-order model can read the follower as a second count of the
        leader, and find an effect in return. So that effect must stand with a second own lag too.
        """
        follows = 2 * (self.fits.null(hypothesis).score - self.fits.unlinked.score) > _CLEAR_RATIO
        return [self, self.second_order] if follows and self.lags == "auto" and self.model.order == 1 else [self]

    @property
    def gain(self) -> float:
        """The log-likelihood that all the links together add."""
        return self.fits.full.score - self.fits.unlinked.score

    def statistic(self, hypothesis: str, lag: int | None = None) -> float:
        """Close to chi-square under the null that the links at this lag, or at all lags, are zero."""
        return self.fits.ratio(hypothesis, lag) * self.correction_for(hypothesis)

    def effect(self, direction: str, lag: int = 1) -> float:
        """The other species' coefficient, in the data's own units."""
        return float(self._lag_matrices[lag - 1][DIRECTIONS[direction]])

    @cached_property
    def _lag_matrices(self) -> Floats:
        return self.model.lag_matrices(self.fits.full.parameters)

    def interval(self, direction: str, lag: int = 1, alpha: float = 1 - CONFIDENCE) -> tuple[float, float]:
        """The values of that coefficient that the test would not reject at this level."""
        if (direction, lag, alpha) not in self._intervals:
            correction = self.correction_for(direction) * float(chdtri(1, 1 - CONFIDENCE) / chdtri(1, alpha))
            estimates, null = replace(self.estimates, correction=correction), self.fits.null(direction, lag)
            self._intervals[direction, lag, alpha] = estimates.interval(*DIRECTIONS[direction], lag, at_zero=null)
        return self._intervals[direction, lag, alpha]

    @cached_property
    def _intervals(self) -> dict[tuple[str, int, float], tuple[float, float]]:
        return {}

    def rough_interval(self, direction: str, lag: int) -> tuple[float, float]:
        """Wald's 95% interval, which needs no further fits."""
        model, best, (response, cause) = self.model, self.fits.full, DIRECTIONS[direction]
        place = best.free.tolist().index(model.layout.coefficient(response, cause, lag))
        variance = model.covariance(best.parameters, best.free)[place, place]
        reach = math.sqrt(self.estimates.cut_off * variance) * float(model.scale[response] / model.scale[cause])
        return self.effect(direction, lag) - reach, self.effect(direction, lag) + reach

    def only_at(self, hypothesis: str, lag: int | None) -> Self:
        """The model in which a delayed effect is tested: it acts at that lag alone."""
        if lag in (None, 1) or hypothesis not in DIRECTIONS:
            return self
        return replace(self, links=self.fits.links - self.fits.links_in(hypothesis, 1))

    def under_null(self, hypothesis: str, lag: int | None, rng: np.random.Generator) -> Self:
        """The same comparison on a series simulated from the null's fit. The features and the order stay as found."""
        null = self.fits.null(hypothesis, lag)
        return replace(self, model=self.model.resampled(self.model.layout.stabilized(null.parameters), rng))

    def details(self, hypothesis: str) -> dict[str, Any]:
        """What an outcome should hold beside its numbers."""
        null = self.fits.null(hypothesis)
        converged = null.converged and self.fits.full.converged
        return {"null_error_sd": self.model.error_sd(null.parameters).tolist(), "converged": converged}

    def correction_for(self, hypothesis: str) -> float:
        """What its likelihood ratio is multiplied by."""
        return self.correction

    @cached_property
    def correction(self) -> float:
        """The part of the correction that all hypotheses share."""
        return self.short_series_correction()

    def short_series_correction(self, share: float = 1.0) -> float:
        """Chi-square is a limit, which a series misses by what was fitted to it, and by how few independent values it has.

        Only a ``share`` of the values may count.
        """
        values = self.model.values
        times = share * np.count_nonzero(~np.isnan(values)) / 2 - self.term_count
        spent = _SPENT_ON_A_LAG * (self.model.order - 1) + _SPENT_ON_A_FEATURE * self.feature_count
        independent = effective_length(values)
        return max(1 - spent / times, 0.0) / (1 + 1 / (share * independent))

    @property
    def estimates(self) -> VarEstimates:
        """The full model's coefficients, whose intervals share that correction."""
        return VarEstimates(self.model, self.fits.full, self.correction)

    @cached_property
    def second_order(self) -> Self:
        """The same, with a second lag of each species' own."""
        return replace(self, model=replace(self.model, order=2))

    @cached_property
    def first_order(self) -> Self:
        """The same, with no such lag."""
        return self if self.model.order == 1 else replace(self, model=replace(self.model, order=1))
