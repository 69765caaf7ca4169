"""The candidate models of one pair, and how much each counts."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from testbed.data.known_errors import errors_matter, known_variances, steadied
from testbed.data.links import ANY, DIRECTIONS, Link, Links, links_of
from testbed.data.series import Series
from testbed.data.terms import known_terms
from testbed.methods.common.requirements import looks_smoothed, most_lags
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.delays import PLAUSIBLE, PROMISING, SECOND_LAG_ODDS, lagged, screen_delays, t_values
from testbed.methods.mar_calibrated.pair_model import (
    Order,
    median_errors,
    model_around,
    model_of_changes,
    read_testable_pair,
    with_inputs,
)
from testbed.methods.mar_calibrated.verdict import Weighted
from testbed.numerics import Floats
from testbed.numerics.regression import usable_times
from testbed.statespace.features.search import SLOW_CHANGES, PairFeatures, rival_pairs
from testbed.statespace.var.series import SeriesVar

_RIVAL, _POSSIBLE = 0.5, 0.05
"""The Bayes factors above which features that both species may have enter the test, and the interval."""
_FELT_ODDS = 0.1
"""The prior odds that a response's slow change is the effect of the cause's shift. Coincidences are common."""
_MOST_HIDDEN = 0.25
"""The weight of a hidden cycle that keeps the size where the error is as large as the cycle, as found by simulation."""
_CLEARLY_CROWDED = 4.0
"""The t value from which a species' own abundance, beside its log, makes a rival."""


@dataclass(frozen=True)
class Candidates:
    """The model around the features that were found, and its rivals. Each is fitted when first needed."""

    series: Series
    pair: PairFeatures
    delays: Mapping[str, int]
    crowding: Mapping[int, Floats]
    lags: Order
    error_share: float
    features: bool

    @cached_property
    def leading(self) -> Comparison:
        """The model that gives the table of coefficients."""
        return self._around(self.pair)

    @cached_property
    def rival_features(self) -> list[tuple[PairFeatures, float]]:
        """Features that both species may have, though the search left them out, with their weights."""
        return [(pair, math.exp(min(evidence, 0.0))) for pair, evidence in rival_pairs(self.pair, _POSSIBLE)]

    @cached_property
    def unlikely(self) -> list[Comparison]:
        """The models with those of the features that are too unlikely to enter the test."""
        return [self._around(pair) for pair, weight in self.rival_features if weight <= _RIVAL]

    def for_hypothesis(self, hypothesis: str) -> list[Weighted]:
        """The candidates in which an effect must stand. A shift that the response felt lowers the others' weights."""
        candidates = self._shared
        if hypothesis in DIRECTIONS and (found := self._felt_shift(*DIRECTIONS[hypothesis])):
            felt, log_odds = found
            candidates = [(felt, 1.0), *((each, weight * math.exp(-log_odds)) for each, weight in candidates)]
        return candidates

    def may_act_later(self, direction: str) -> bool:
        """Whether an effect that was found at lag 1 could act at lag 2 instead. A persistent cause makes them look alike."""
        if most_lags(len(usable_times(self.series.values, 0)), None) < 2:
            return False
        both = replace(self, delays={**self.delays, direction: 2}).leading
        log_ratio = (both.statistic(direction, 2) - both.statistic(direction, 1)) / 2
        return log_ratio + math.log(SECOND_LAG_ODDS) > PLAUSIBLE

    @cached_property
    def _shared(self) -> list[Weighted]:
        fitted = [(each, weight) for each, weight in self._rivals() if math.isfinite(each.fits.full.score)]
        return [(self.leading, 1.0), *fitted]

    def _rivals(self) -> Iterator[Weighted]:
        for pair, weight in self.rival_features:
            if weight > _RIVAL:
                yield self._around(pair), weight
        if self.lags == "auto" and self.leading.model.order == 1 and (weight := self._hidden_cycle) > _POSSIBLE:
            yield self.leading.second_order, weight
        if not self.features:
            return
        if looks_smoothed(self.series.dataset):
            yield self._comparison(model_of_changes(self.series, self.leading.model.order, self.error_share), 0), 1.0
        if crowding := list(self.crowding.items()):
            yield self._comparison(with_inputs(self._model(self.pair), crowding), _count(self.pair) + 1), 1.0

    @property
    def _hidden_cycle(self) -> float:
        """The weight of a second own lag that the search did not find: the share of a species' variance that is known error.

        Such error can hide a species' own cycle, which a first-order model that knows the error reads as an interaction.
        """
        variances = [np.nanvar(each.steady) * each.unit**2 for each in self.pair.species]
        return min(float(np.max(median_errors(self.series) / variances)), _MOST_HIDDEN)

    def _felt_shift(self, response: int, cause: int) -> tuple[Comparison, float] | None:
        """The model in which the cause's shift is in its population, and its log odds, if the data favour it.

        The response then needs no slow change of its own, so the effect must explain more than that change did.
        """
        of_cause, of_response = self.pair.species[cause], self.pair.species[response]
        shifts = [each for each in of_cause.features if each.kind == "shift"]
        if not shifts:
            return None
        own = [each.evidence for each in of_response.features if each.kind in SLOW_CHANGES]
        offered = [each.evidence for each in of_response.offers if each.kind in SLOW_CHANGES]
        species = list(self.pair.species)
        species[cause], species[response] = of_cause.without(("shift",)), of_response.without(SLOW_CHANGES)
        pair = self.pair._replace(species=tuple(species))
        steps = [each.curve - each.curve[0] for each in shifts]
        inputs = [(cause, curve) for step in steps for curve in (step, np.diff(step, prepend=0.0))]
        felt = self._comparison(with_inputs(self._model(pair), inputs), _count(pair) + len(shifts))
        log_odds = math.log(_FELT_ODDS) + felt.gain - self.leading.gain - (sum(own) if own else max(0.0, *offered))
        return (felt, log_odds) if log_odds > 0 and math.isfinite(log_odds) else None

    def _around(self, pair: PairFeatures) -> Comparison:
        return self._comparison(self._model(pair), _count(pair))

    def _model(self, pair: PairFeatures) -> SeriesVar:
        order = max(pair.order if self.lags == "auto" else self.lags, *self.delays.values())
        return model_around(self.series, pair, order, self.error_share)

    def _comparison(self, model: SeriesVar, feature_count: int) -> Comparison:
        return Comparison(model, self.lags, feature_count, len(known_terms(self.series.dataset).labels), self._links)

    @cached_property
    def _links(self) -> Links:
        links = (Link(cause, response, self.delays[name]) for name, (response, cause) in DIRECTIONS.items())
        return links_of(ANY, 2 if self.lags == 2 else 1) | frozenset(links)


def candidates_for(
    series: Series, lags: Order, error_share: float, features: bool, delays: Mapping[str, int]
) -> Candidates:
    """The series' candidates. ``delays`` take the place of those that the screen finds.

    The last series' are remembered with their fits, since an analysis asks again for the estimates of mar-trained.
    """
    screened = _screened(series, lags, error_share, features)
    delays = {**screened.delays, **delays}
    return screened if delays == screened.delays else replace(screened, delays=delays)


@lru_cache(maxsize=1)
def _screened(series: Series, lags: Order, error_share: float, features: bool) -> Candidates:
    pair = read_testable_pair(series, lags, features)
    crowding = crowding_terms(series) if features else {}
    can_screen = lags == "auto" and not crowding  # a later lag would stand in for the curvature
    delays = screen_delays(pair) if can_screen else dict.fromkeys(DIRECTIONS, 1)
    candidates = Candidates(series, pair, delays, crowding, lags, error_share, features)
    if errors_matter(series.dataset):  # to least squares, error spreads an effect at lag 1 over later lags
        echoes = [
            name for name, lag in delays.items() if lag > 1 and candidates.leading.statistic(name, lag) < PROMISING**2
        ]
        candidates = replace(candidates, delays=delays | dict.fromkeys(echoes, 1)) if echoes else candidates
    return candidates


def _count(pair: PairFeatures) -> int:
    return sum(len(each.features) for each in pair.species)


def crowding_terms(series: Series) -> dict[int, Floats]:
    """Ricker's density dependence: the last abundance of each species whose log plainly does not do as well."""
    if not series.dataset.logged:
        return {}
    time, variances, terms = np.arange(len(series.values)), known_variances(series.dataset)[0], {}
    for species, logs in enumerate(series.values.T):
        seen = ~np.isnan(logs)
        logs = np.interp(time, time[seen], steadied(logs, variances[:, species])[seen])
        abundance = np.exp(logs - logs.max())
        now, before = lagged(logs, 1)
        if t_values(now, [before, abundance[:-1]])[1] < -_CLEARLY_CROWDED:
            terms[species] = np.append(0.0, abundance[:-1] - abundance.mean()) / abundance.std()
    return terms
