"""A Granger test that allows for observation error, short series, and what each species does by itself."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.data.known_errors import known_variances
from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, links_of
from testbed.data.outcome import (
    CONFIDENCE,
    IF_NO_OWN_CYCLE,
    OTHER_DELAYS,
    Coefficient,
    LazyCoefficients,
    LazyDetails,
    Outcome,
    either,
)
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.terms import KnownTerms, known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.p_values import OneSided
from testbed.methods.common.requirements import Inference, Resamples
from testbed.methods.common.traits import IVES, Traits
from testbed.methods.mar_calibrated.candidates import candidates_for
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.delays import SHARES
from testbed.methods.mar_calibrated.pair_model import (
    USUAL_ERROR_SHARE,
    features_in_words,
    kinds_in_words,
)
from testbed.methods.mar_calibrated.sites_comparison import compare_sites
from testbed.methods.mar_calibrated.verdict import Verdict, Weighted


class CalibratedAutoregression(Method):
    """MAR's test in a model with observation error, around each species' own trends, shifts and cycles.

    Null hypothesis: the other species' true abundance has no effect. Each species is first searched, alone, for trends,
    shifts, recoveries, regular cycles, outliers and a change of precision. A VAR observed with error is fitted around
    those by restricted likelihood, which corrects the autoregression's bias. The statistic is its likelihood ratio,
    with a correction for short series. The effect may act at lag 1, 2 or 3, and must also stand in each rival model,
    as far as the data favour that. The interval holds the coefficients that the test would not reject. Over sites, the
    model is of their departures from each time's mean, and the effect is at lag 1. A survey's own errors are taken as
    known, and a further error is estimated on top.
    """

    takes_covariates: ClassVar[bool] = True
    takes_errors: ClassVar[bool] = True

    lags: Literal["auto", 1, 2] = Field(
        "auto", description="The order. auto looks for an effect at lags 1 to 3, and adds a second own lag for cycles."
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

    def test(
        self, series: Series, rng: np.random.Generator, delays: Mapping[str, Sequence[int]] | None = None
    ) -> dict[str, Outcome]:
        """``delays`` are a direction's plausible ones, in place of those that the model finds. It takes the first."""
        delays = delays or {}
        likeliest = {name: own[0] for name, own in delays.items()}
        candidates = candidates_for(series, self.lags, self.smoothing, self.features, likeliest)
        pair = candidates.pair
        if not math.isfinite(candidates.leading.fits.full.score):
            raise Unusable("The model could not be fitted.")
        shared: dict[str, Any] = {
            "lags": candidates.leading.model.order,
            "features": features_in_words(series, pair),
            "discounted": kinds_in_words([pair, *(each for each, weight in candidates.rival_features if weight == 1)]),
        }
        if series.dataset.se is not None:
            reported = known_variances(series.dataset)[0] / candidates.leading.model.scale**2
            shared["error_share"] = candidates.leading.estimates.error_shares(series.names, reported)
        shares = SHARES if self.lags == "auto" else None
        verdicts = self._verdicts(candidates.for_hypothesis, rng, shares, candidates.unlikely)
        for name in verdicts.keys() & delays.keys():
            verdicts[name] = [replace(each, unsure_delay=len(delays[name]) > 1) for each in verdicts[name]]
        later = candidates.may_act_later if self.lags == "auto" else None
        return self._outcomes(verdicts, candidates.leading, shared, series.names, known_terms(series.dataset), later)

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        comparison = compare_sites(sites.dataset, self.lags, self.smoothing, self.features)
        shared: dict[str, Any] = {
            "lags": comparison.model.order,
            "discounted": ["each site's own trend"] if comparison.trends else [],
        }
        if sites.dataset.se is not None:
            shared["error_share"] = comparison.estimates.error_shares(
                sites.names, comparison.model.data.error_variances
            )
        verdicts = self._verdicts(lambda _: [(comparison, 1.0)], rng)
        return self._outcomes(verdicts, comparison, shared, sites.names, comparison.model.known)

    def _verdicts(
        self,
        candidates: Callable[[str], list[Weighted]],
        rng: np.random.Generator,
        shares: Mapping[int, float] | None = None,
        unlikely: Sequence[Comparison] = (),
    ) -> dict[str, list[Verdict]]:
        """For each hypothesis that is needed, a test of each lag in its model, from lag 1. ``lags = 2`` makes one of both."""
        wanted = self._wanted(HYPOTHESES)
        seeds = rng.integers(2**63, size=len(HYPOTHESES)) if self.inference == "bootstrap" else [None] * len(HYPOTHESES)
        verdicts = dict[str, list[Verdict]]()
        for name in DIRECTIONS if self.one_sided and ANY in wanted else wanted:
            models = [(each, weight) for own, weight in candidates(name) for each in own.contenders(name)]
            seed, verdicts[name] = seeds[HYPOTHESES.index(name)], []
            for lag in [None] if self.lags == 2 else sorted({link.lag for link in models[0][0].fits.links_in(name)}):
                share = shares[lag] if shares and lag else 1.0
                if name == ANY and lag and lag > 1:  # the screen picked the link from both directions
                    share /= len(DIRECTIONS)
                at_lag = [(each.only_at(name, lag), weight) for each, weight in models]
                others = [each.only_at(name, lag) for each in unlikely]
                verdicts[name].append(Verdict(at_lag, name, lag, share, others, self.one_sided, self.resamples, seed))
        return verdicts

    def _outcomes(
        self,
        verdicts: Mapping[str, list[Verdict]],
        leading: Comparison,
        shared: dict[str, Any],
        names: Sequence[str],
        known: KnownTerms,
        may_act_later: Callable[[str], bool] | None = None,
    ) -> dict[str, Outcome]:
        wanted, found = self._wanted(HYPOTHESES), dict[str, Outcome]()
        table = LazyCoefficients(partial(_coefficients, verdicts, leading, names, known))
        for name, by_lag in verdicts.items():
            clearest = min(by_lag, key=lambda each: each.outcome.p_value)
            found[name] = outcome = clearest.outcome
            outcome.details = LazyDetails(partial(_details, shared, leading, clearest, may_act_later))
            if name in DIRECTIONS:
                outcome.estimate, (outcome.sign, outcome.delay) = by_lag[0].estimate, clearest.sign_and_delay
                if self._wants_intervals:
                    outcome.ci_low, outcome.ci_high = by_lag[0].interval
        if ANY in wanted and ANY not in found:
            found[ANY] = either(*found.values())
        return {name: replace(found[name], coefficients=table) for name in wanted}


def _details(
    shared: dict[str, Any], leading: Comparison, verdict: Verdict, may_act_later: Callable[[str], bool] | None
) -> dict[str, Any]:
    details = shared | leading.details(verdict.hypothesis)
    at_lag_one = verdict.hypothesis in DIRECTIONS and verdict.lag == 1 and verdict.outcome.p_value <= 1 - CONFIDENCE
    if at_lag_one and may_act_later and may_act_later(verdict.hypothesis):
        details[OTHER_DELAYS] = [2]
    if verdict.hypothesis in DIRECTIONS and leading.lags == "auto" and leading.fits.links == links_of(ANY):
        first_order = [(each.first_order, weight) for each, weight in verdict.candidates]
        without_cycle = replace(verdict, candidates=first_order, seed=None)
        if without_cycle.sign_and_delay == verdict.sign_and_delay:
            details[IF_NO_OWN_CYCLE] = without_cycle.outcome.p_value
    return details


def _coefficients(
    verdicts: Mapping[str, list[Verdict]], leading: Comparison, names: Sequence[str], known: KnownTerms
) -> Iterator[Coefficient]:
    """The leading model's coefficients, with each tested effect as its verdict has it."""
    tested = {
        (names[response], names[cause], each.lag or 1): each
        for name, (response, cause) in DIRECTIONS.items()
        for each in verdicts.get(name, [])
    }
    for row in leading.estimates.coefficients(names, known, {}):
        verdict = tested.get(row[:3])
        yield Coefficient(*row[:3], verdict.estimate, *verdict.interval) if verdict else row
