"""Finding a pair's features by Bayes factors, one feature at a time."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np

from testbed.series import Floats
from testbed.statespace.features.background import BACKGROUNDS, CYCLES, LOG_PRIOR, marginal_likelihoods
from testbed.statespace.features.shapes import Kind, mean_shapes, noisy_stretch

MOST_FEATURES, TIMES_PER_FEATURE = 5, 9
SHARED_CHANCE = 0.8
"""In a world of features, or of cycles, the chance that a given species has them."""
ENOUGH_EVIDENCE = 2 / 3
"""The pair's Bayes factor above which that world is assumed. It is below 1 since a missed feature costs more."""
SAME_PERIOD_CHANCE = 0.5
"""The chance that two species that both cycle regularly do so at one period."""
_SLOW_CHANGES = ("trend", "shift", "curved trend")
_NO_EVIDENCE = 1e-6  # a curve that is already among the terms has a log Bayes factor of zero
_KINDS = len(get_args(Kind))
_ERROR_RATIOS = (3.0, 10.0, 30.0)  # of a noisy stretch's extra variance to the background's


class Feature(NamedTuple):
    """One thing that a series shows."""

    kind: Kind
    place: float
    """The time step, or for a cycle its period."""
    curve: Floats
    """What it adds to the mean, up to a coefficient. For a change of precision, what it adds to the error's variance."""
    evidence: float
    """The log Bayes factor for its kind."""


@dataclass(frozen=True)
class Reading:
    """One species, taken to have these features."""

    values: Floats
    """Standardised."""
    unit: float
    given: Floats
    """The terms of the mean that are fitted in any case."""
    features: tuple[Feature, ...] = ()
    cycling: float = 0.0
    """The log Bayes factor that what is left cycles, and so needs a second lag."""
    variance: float = 1.0
    """That of the background's noise."""
    offers: tuple[Feature, ...] = ()
    """The best further feature of each kind."""

    @property
    def curves(self) -> list[Floats]:
        """What the features add to the regressors of the mean."""
        return [each.curve for each in self.features if each.kind != "change of precision"]

    @property
    def terms(self) -> Floats:
        """All those regressors."""
        return np.column_stack([self.given, *self.curves])

    @property
    def error_ratio(self) -> Floats:
        """The extra variance of observation error at each time, over the background's."""
        curves = [each.curve for each in self.features if each.kind == "change of precision"]
        return curves[0] if curves else np.zeros(len(self.values))

    @property
    def extra_error(self) -> Floats:
        """The same in the species' own units."""
        return self.error_ratio * self.variance * self.unit**2

    def residuals(self) -> Floats:
        """The values less their least-squares mean, with gaps bridged."""
        seen, terms = np.flatnonzero(~np.isnan(self.values)), self.terms
        left = self.values[seen] - terms[seen] @ np.linalg.lstsq(terms[seen], self.values[seen])[0]
        return np.interp(np.arange(len(self.values)), seen, left)


class Pair(NamedTuple):
    """What a model of both species must allow for."""

    species: tuple[Reading, ...]
    order: int
    most_features: int
    """How many each species has room for."""


def read_pair(values: Floats, allow_features: bool = True, known: Floats | None = None) -> Pair:
    """Both species' features, and the order of autoregression that is left.

    A feature misleads a test mainly when both species have one, and fitting one that is not there costs power. So
    features are fitted only if the two species' evidence, taken together, speaks for them. ``known`` holds regressors,
    such as the season's, that account for the species before any feature does.
    """
    given = np.ones((len(values), 1)) if known is None else np.column_stack([np.ones(len(values)), known])
    times = np.count_nonzero(~np.isnan(values), axis=0).min() - (given.shape[1] - 1)
    most = min(MOST_FEATURES, times // TIMES_PER_FEATURE) if allow_features else 0
    searches = [_search(column, given, most) for column in values.T]
    featured = allow_features and _pair_shows([search.evidence for search in searches])
    species = tuple(search.featured if featured else search.plain for search in searches)
    return _pair(species, most)


def rival_pairs(pair: Pair) -> list[Pair]:
    """Other readings that the data favour: both species change slowly, or both cycle at one period.

    Such a feature can be too faint to be picked out among all kinds in either species, and still link the two.
    """
    return [rival for kinds in (_SLOW_CHANGES, ("regular cycle",)) if (rival := _sharing(pair, kinds))]


def _sharing(pair: Pair, kinds: tuple[str, ...]) -> Pair | None:
    """The pair with a feature of these kinds in both species, if that is new and its Bayes factor is above 1."""
    choices = [_choices(reading, kinds, pair.most_features) for reading in pair.species]
    if not all(choices):
        return None
    best = [max(own, key=lambda each: each.evidence) for own in choices]
    evidence = sum(_log_sum(np.array([each.evidence for each in own])) - math.log(len(own)) for own in choices)
    length = len(pair.species[0].values)
    if best[0].kind == "regular cycle" and abs(1 / best[0].place - 1 / best[1].place) < 0.5 / length:
        evidence += math.log(SAME_PERIOD_CHANCE * length / 2)  # only one period was searched for, among length / 2
    held = [any(each is own for each in reading.features) for reading, own in zip(pair.species, best, strict=True)]
    if evidence <= 0 or all(held):
        return None
    species = tuple(
        reading if has_it else _score(replace(reading, features=(*reading.features, feature)))
        for reading, feature, has_it in zip(pair.species, best, held, strict=True)
    )
    return _pair(species, pair.most_features)


def _choices(reading: Reading, kinds: tuple[str, ...], most_features: int) -> list[Feature]:
    """The feature of these kinds that a species has, or else those that it could be given."""
    held = [each for each in reading.features if each.kind in kinds]
    if held or len(reading.features) >= most_features:
        return held[:1]
    return [each for each in reading.offers if each.kind in kinds and abs(each.evidence) > _NO_EVIDENCE]


def _pair(species: tuple[Reading, ...], most_features: int) -> Pair:
    return Pair(species, 2 if _pair_shows([each.cycling for each in species]) else 1, most_features)


def _pair_shows(evidence: list[float]) -> bool:
    mixed = np.logaddexp(math.log(1 - SHARED_CHANCE), math.log(SHARED_CHANCE) + np.array(evidence))
    return bool(mixed.sum() > math.log(ENOUGH_EVIDENCE))


class _Search(NamedTuple):
    plain: Reading
    featured: Reading
    evidence: float
    """The log Bayes factor for having features."""


def _search(column: Floats, given: Floats, most: int) -> _Search:
    seen = column[~np.isnan(column)]
    unit = float(seen.std())
    values = ((column - seen.mean()) / unit).astype(np.float32).astype(float)  # rounded, to be alike in any units
    reading = plain = _score(Reading(values, unit, given))
    evidence = _log_sum(np.array([each.evidence for each in plain.offers])) - math.log(_KINDS)
    while len(reading.features) < most:
        best = max(reading.offers, key=lambda each: each.evidence)
        margin = best.evidence - (math.log(_KINDS) if reading.features else 0.0)  # the pair decides on the first
        if margin < _NO_EVIDENCE:
            break
        evidence += margin if reading.features else 0.0
        reading = _score(replace(reading, features=(*reading.features, best)))
    return _Search(plain, reading, evidence)


def _score(reading: Reading) -> Reading:
    """The reading with its background and its offers filled in."""
    residuals, ratio = reading.residuals(), reading.error_ratio
    fixed, shapes = np.column_stack([reading.values, reading.terms]), mean_shapes(residuals)

    def posterior(table: Floats, error_ratio: Floats) -> tuple[Floats, Floats]:
        logliks, variances = marginal_likelihoods(table, fixed.shape[1] - 1, error_ratio, BACKGROUNDS)
        return logliks + LOG_PRIOR[:, None], variances

    scores, variances = posterior(np.ascontiguousarray(np.hstack([fixed, *(each.curves.T for each in shapes)])), ratio)
    totals = np.logaddexp.reduce(scores, axis=0)
    offers, first = [], 1
    for kind, curves, places, searched in shapes:
        factors = totals[first : first + len(curves)] - totals[0]
        best, first = factors.argmax(), first + len(curves)
        offers.append(Feature(kind, float(places[best]), curves[best], _log_sum(factors) - math.log(searched)))
    if not ratio.any():
        kind, (stretch,), (place,), searched = noisy_stretch(residuals)
        factors = np.array([_log_sum(posterior(fixed, size * stretch)[0]) for size in _ERROR_RATIOS]) - totals[0]
        evidence = _log_sum(factors) - math.log(searched * len(factors))
        offers.append(Feature(kind, float(place), _ERROR_RATIOS[factors.argmax()] * stretch, evidence))
    alone = scores[:, 0]
    prior_odds = _log_sum(LOG_PRIOR[CYCLES]) - _log_sum(LOG_PRIOR[~CYCLES])
    cycling = _log_sum(alone[CYCLES]) - _log_sum(alone[~CYCLES]) - prior_odds
    return replace(reading, cycling=cycling, variance=float(variances[alone.argmax()]), offers=tuple(offers))


def _log_sum(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs, axis=None))
