"""A Granger test that allows for observation error, short series, and what each species does by itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES
from testbed.data.outcome import LazyCoefficients, Outcome, either
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.terms import KnownTerms, known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.p_values import OneSided, halved, sequential_p_value
from testbed.methods.common.requirements import Inference, Resamples, looks_smoothed
from testbed.methods.common.traits import IVES, Traits
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.pair_model import (
    USUAL_ERROR_SHARE,
    features_in_words,
    kinds_in_words,
    model_around,
    model_of_changes,
    model_pair,
)
from testbed.methods.mar_calibrated.sites_comparison import compare_sites
from testbed.statespace.features.search import PairFeatures, rival_pairs
from testbed.statespace.var.series import SeriesVar


class CalibratedAutoregression(Method):
    """MAR's test in a model with observation error, around each species' own trends, shifts and cycles.

    Null hypothesis: the other species' true abundance has no effect. Each species is first searched, alone, for trends,
    shifts, recoveries, regular cycles, outliers and a change of precision. A VAR observed with error is fitted around
    those by restricted likelihood, which corrects the autoregression's bias. The statistic is its likelihood ratio,
    with a correction for short series. The effect must also stand in any rival model of the species that the data
    favour. The interval holds the coefficients that the test would not reject. Over sites, the model is
    of their departures from each time's mean.
    """

    takes_covariates: ClassVar[bool] = True

    lags: Literal["auto", 1, 2] = Field(
        "auto", description="The order. auto tests lag 1, and gives each species a second lag of its own if they cycle."
    )
    smoothing: float = Field(
        USUAL_ERROR_SHARE,
        ge=0,
        lt=1,
        description="A first guess, which the data revise, at the weight of older values in a species' estimated "
        "abundance: the share of observation error in its noise. 0 means no error.",
    )
    features: bool = Field(True, description="Allow for the trends, shifts and other features that the species show.")
    one_sided: OneSided = False
    inference: Inference = "asymptotic"
    resamples: Resamples = 499

    @property
    def traits(self) -> Traits:
        around = ", allowing for trends and other features that each species shows by itself" if self.features else ""
        return Traits(
            description="a restricted likelihood-ratio test in an autoregression (Ives et al. 2003) with observation "
            f"error{around}",
            references=(IVES,),
            assumes="stationary or wandering",
            finds_trends=self.features,
            misled_by="" if self.features else "series that share a trend, a shift or a cycle",
            precedence=1,
        )

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        model, pair = model_pair(series, self.lags, self.smoothing, self.features)
        leading = self._comparison(series, model, pair)
        if not math.isfinite(leading.fits.full.score):
            raise Unusable("The model could not be fitted.")
        rival_features = rival_pairs(pair)
        rivals = [
            each for each in self._rivals(series, rival_features, model.order) if math.isfinite(each.fits.full.score)
        ]
        shared = {
            "lags": model.order,
            "features": features_in_words(series, pair),
            "discounted": kinds_in_words([pair, *rival_features]),
        }
        return self._outcomes([leading, *rivals], shared, series.names, known_terms(series.dataset), rng)

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        comparison = compare_sites(sites.dataset, self.lags, self.smoothing, self.features)
        shared = {"lags": comparison.model.order, "discounted": ["each site's own trend"] if comparison.trends else []}
        return self._outcomes([comparison], shared, sites.names, comparison.model.known, rng)

    def _outcomes(
        self,
        candidates: Sequence[Comparison],
        shared: dict[str, Any],
        names: Sequence[str],
        known: KnownTerms,
        rng: np.random.Generator,
    ) -> dict[str, Outcome]:
        """An effect must stand in all the ``candidates``. The first gives the estimates."""
        leading, wanted = candidates[0], self._wanted(HYPOTHESES)
        seeds = rng.integers(2**63, size=len(HYPOTHESES)) if self.inference == "bootstrap" else [None] * len(HYPOTHESES)
        found, from_directions = dict[str, Outcome](), self.one_sided and ANY in wanted
        for hypothesis in DIRECTIONS if from_directions else wanted:
            found[hypothesis] = self._outcome(candidates, hypothesis, seeds[HYPOTHESES.index(hypothesis)])
            found[hypothesis].details = shared | leading.details(hypothesis)
        if from_directions:
            found[ANY] = either(*found.values())
        tested = {name: replace(found[name]) for name in wanted}  # copies, so that no cycle keeps the models alive
        for each in found.values():
            each.coefficients = LazyCoefficients(lambda: leading.estimates.coefficients(names, known, tested))
        return {name: found[name] for name in wanted}

    def _outcome(self, candidates: Sequence[Comparison], hypothesis: str, bootstrap_seed: int | None) -> Outcome:
        contenders = [each for own in candidates for each in own.contenders(hypothesis)]
        found = self._weakest(contenders, hypothesis, bootstrap_seed)
        if hypothesis in DIRECTIONS:
            found.estimate = candidates[0].effect(hypothesis)
            if self._wants_intervals:
                lows, highs = zip(*(each.interval(hypothesis) for each in contenders), strict=True)
                found.ci_low, found.ci_high = min(lows), max(highs)
        return found

    def _comparison(self, series: Series, model: SeriesVar, pair: PairFeatures | None) -> Comparison:
        feature_count = sum(len(each.features) for each in pair.species) if pair else 0
        return Comparison(model, self.lags, feature_count, len(known_terms(series.dataset).labels))

    def _rivals(self, series: Series, rivals: list[PairFeatures], order: int) -> Iterator[Comparison]:
        """The other candidate models of the pair in which an effect must stand too."""
        for rival in rivals:
            yield self._comparison(series, model_around(series, rival, self.lags, self.smoothing), rival)
        if self.features and looks_smoothed(series.dataset):
            yield self._comparison(series, model_of_changes(series, order, self.smoothing), None)

    def _weakest(self, contenders: list[Comparison], hypothesis: str, bootstrap_seed: int | None) -> Outcome:
        """The intersection-union test (Berger 1982): the effect must stand in every model, and with one sign."""
        if hypothesis in DIRECTIONS and not (self.one_sided or self.lags == 2):
            effects = [each.effect(hypothesis) for each in contenders]
            if min(effects) < 0 < max(effects):
                return Outcome(statistic=0.0, p_value=1.0)
        outcomes = [self._asymptotic(each, hypothesis) for each in contenders]
        if bootstrap_seed is not None:
            rng = np.random.default_rng(bootstrap_seed)
            for comparison, outcome in zip(contenders, outcomes, strict=True):
                outcome.p_value = self._bootstrap(comparison, hypothesis, outcome.statistic, rng)
        return max(outcomes, key=lambda each: each.p_value)

    def _asymptotic(self, comparison: Comparison, hypothesis: str) -> Outcome:
        statistic = comparison.statistic(hypothesis)
        two_sided = Outcome(statistic=statistic, p_value=float(chdtrc(comparison.df(hypothesis), statistic)))
        return halved(two_sided, comparison.effect(hypothesis), hypothesis) if self.one_sided else two_sided

    def _bootstrap(self, comparison: Comparison, hypothesis: str, observed: float, rng: np.random.Generator) -> float:
        def reaches() -> bool:
            return not self._asymptotic(comparison.under_null(hypothesis, rng), hypothesis).statistic < observed

        return sequential_p_value(reaches, self.resamples)
