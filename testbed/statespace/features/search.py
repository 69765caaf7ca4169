"""Finding a pair's features by Bayes factors, one feature at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from testbed.data.known_errors import steadied, step_variance
from testbed.numerics import Floats
from testbed.numerics.regression import least_squares
from testbed.statespace.features.evidence import ERROR_RATIOS, known_squares, weigh_shapes
from testbed.statespace.features.screen import promising_shapes
from testbed.statespace.features.shapes import KINDS, Kind, curve_grid, rough_spectrum, shapes_searched

MOST_FEATURES, TIMES_PER_FEATURE = 5, 9
SHARED_CHANCE = 0.8
"""In a world of features, or of cycles, the chance that a given species has them."""
ENOUGH_EVIDENCE = 2 / 3
"""The pair's Bayes factor above which that world is assumed. It is below 1 since a missed feature costs more."""
SAME_PERIOD_CHANCE = 0.5
"""The chance that two species that both cycle regularly do so at one period."""
SLOW_CHANGES = ("trend", "shift", "curved trend")
_NO_EVIDENCE = 1e-6  # a curve that is already among the terms has a log Bayes factor of zero
_LOG_KINDS = math.log(len(KINDS))


class Feature(NamedTuple):
    """One thing that a series shows."""

    kind: Kind
    place: float
    """The time step, or for a cycle its period."""
    curve: Floats
    """What it adds to the mean, up to a coefficient. For a change of precision, what it adds to the error's variance."""
    evidence: float
    """The log Bayes factor for its kind."""


class SpeciesFeatures(NamedTuple):
    """One species, taken to have these features."""

    values: Floats
    """Standardised."""
    unit: float
    given: Floats
    """The terms of the mean that are fitted in any case."""
    known_error: Floats
    """The variances that the survey reports, standardised likewise."""
    steady: Floats
    """The values for screens that cannot weigh them, with the imprecise ones drawn toward their neighbours."""
    features: tuple[Feature, ...] = ()
    cycling: float = 0.0
    """The log Bayes factor that what is left cycles, and so needs a second lag."""
    variance: float = 1.0
    """The variance of the background's noise."""
    offers: tuple[Feature, ...] = ()
    """The best further feature of each kind."""

    @property
    def curves(self) -> list[Floats]:
        """What the features add to the regressors of the mean."""
        return [each.curve for each in self.features if each.kind != "change of precision"]

    @property
    def terms(self) -> Floats:
        """All those regressors."""
        return np.column_stack([self.given, *self.curves]) if self.features else self.given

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
        """The steady values less their least-squares mean, with gaps bridged."""
        return _residuals(self.steady, self.terms)

    def without(self, kinds: Sequence[str]) -> Self:
        """The species less its features of these kinds. Its background stays as it was found."""
        return self._replace(features=tuple(each for each in self.features if each.kind not in kinds))


def _residuals(values: Floats, terms: Floats) -> Floats:
    left: Floats = values - terms.dot(least_squares(values, terms))
    if np.count_nonzero(gaps := np.isnan(left)):
        left[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), left[~gaps])
    return left


class PairFeatures(NamedTuple):
    """What a model of both species must allow for."""

    species: tuple[SpeciesFeatures, ...]
    order: int
    most_features: int
    """How many each species has room for."""


def read_pair(
    values: Floats, allow_features: bool = True, known: Floats | None = None, error_variances: Floats | None = None
) -> PairFeatures:
    """Both species' features, and the order of autoregression that is left.

    A feature misleads a test mainly when both species have one, and fitting one that is not there costs power. So
    features are fitted only if the two species' evidence, taken together, speaks for them. ``known`` holds regressors,
    such as the season's, that account for the species before any feature does. ``error_variances`` are the values'
    known ones.
    """
    given = np.ones((len(values), 1 if known is None else 1 + known.shape[1]))
    given[:, 1:] = known
    times = len(values) - max(map(np.count_nonzero, np.isnan(values).T)) - (given.shape[1] - 1)
    most = min(MOST_FEATURES, times // TIMES_PER_FEATURE) if allow_features else 0
    errors = np.zeros(values.shape) if error_variances is None else error_variances
    searches = [_search(column, own, given, most) for column, own in zip(values.T, errors.T, strict=True)]
    featured = allow_features and _pair_shows([search.evidence for search in searches])
    species = tuple(search.featured if featured else search.plain for search in searches)
    return _pair(species, most)


def rival_pairs(pair: PairFeatures, least: float) -> list[tuple[PairFeatures, float]]:
    """Both species change slowly, or both cycle at one period: each with its log Bayes factor, if that factor is above ``least``.

    Such a feature can be too faint to be picked out among all kinds in either species, and still link the two.
    """
    return [rival for kinds in (SLOW_CHANGES, ("regular cycle",)) if (rival := _sharing(pair, kinds, least))]


def _sharing(pair: PairFeatures, kinds: tuple[str, ...], least: float) -> tuple[PairFeatures, float] | None:
    """The pair with a feature of these kinds in both species, if that is new and its Bayes factor is high enough."""
    choices = [_choices(found, kinds, pair.most_features) for found in pair.species]
    if not all(choices):
        return None
    best = [max(own, key=lambda each: each.evidence) for own in choices]
    evidence = sum(_log_sum([each.evidence for each in own]) - math.log(len(own)) for own in choices)
    length = len(pair.species[0].values)
    if best[0].kind == "regular cycle" and abs(1 / best[0].place - 1 / best[1].place) < 0.5 / length:
        evidence += math.log(SAME_PERIOD_CHANCE * length / 2)  # only one period was searched for, among length / 2
    held = [any(each is own for each in found.features) for found, own in zip(pair.species, best, strict=True)]
    if evidence <= math.log(least) or all(held):
        return None
    species = tuple(
        found if has_it else _with_feature(found, feature)
        for found, feature, has_it in zip(pair.species, best, held, strict=True)
    )
    return _pair(species, pair.most_features), evidence


def _choices(found: SpeciesFeatures, kinds: tuple[str, ...], most_features: int) -> list[Feature]:
    """The feature of these kinds that a species has, or else those that it could be given."""
    held = [each for each in found.features if each.kind in kinds]
    if held or len(found.features) >= most_features:
        return held[:1]
    return [each for each in found.offers if each.kind in kinds and abs(each.evidence) > _NO_EVIDENCE]


def _pair(species: tuple[SpeciesFeatures, ...], most_features: int) -> PairFeatures:
    return PairFeatures(species, 2 if _pair_shows([each.cycling for each in species]) else 1, most_features)


def _pair_shows(evidence: list[float]) -> bool:
    mixed = [_log_sum([math.log(1 - SHARED_CHANCE), math.log(SHARED_CHANCE) + own]) for own in evidence]
    return sum(mixed) > math.log(ENOUGH_EVIDENCE)


class _Search(NamedTuple):
    plain: SpeciesFeatures
    featured: SpeciesFeatures
    evidence: float
    """The log Bayes factor for having features."""


def _search(column: Floats, error_variances: Floats, given: Floats, most: int) -> _Search:
    seen = column[~np.isnan(column)]
    mean = float(seen.sum()) / len(seen)
    seen -= mean
    unit = math.sqrt(seen.dot(seen) / len(seen))
    values = ((column - mean) / unit).astype(np.float32).astype(float)  # rounded, to be alike in any units
    errors = (error_variances / unit**2).astype(np.float32).astype(float)
    found = SpeciesFeatures(values, unit, given, errors, steadied(values, errors))
    found = plain = _score(found._replace(variance=step_variance(values, errors)) if errors.any() else found)
    evidence = _log_sum([each.evidence for each in plain.offers]) - _LOG_KINDS
    while len(found.features) < most:
        best = max(found.offers, key=lambda each: each.evidence)
        margin = best.evidence - (_LOG_KINDS if found.features else 0.0)  # the pair decides on the first
        if margin < _NO_EVIDENCE:
            break
        evidence += margin if found.features else 0.0
        found = _with_feature(found, best)
    return _Search(plain, found, evidence)


def _with_feature(found: SpeciesFeatures, feature: Feature) -> SpeciesFeatures:
    return _score(found._replace(features=(*found.features, feature)))


def _score(found: SpeciesFeatures) -> SpeciesFeatures:
    """The species with its background and its offers filled in.

    Known errors enter as ratios to the background's variance, so a first pass revises the last estimate of that.
    """
    values, terms, variance = found.values, found.terms, found.variance
    residuals, length, fixed = _residuals(found.steady, terms), len(values), 1 + terms.shape[1]
    curves, places, numbers, starts = promising_shapes(residuals, rough_spectrum(residuals), curve_grid(length))
    table = np.empty((fixed + len(curves), length))
    table[0], table[1:fixed], table[fixed:] = values, terms.T, curves
    for _ in range(2 if found.known_error.any() else 1):
        error, precision_is_even = found.error_ratio + found.known_error / variance, not found.error_ratio.any()
        squares = known_squares(values, error)
        totals, bests, cycling, variance = weigh_shapes(table, starts, error, numbers, squares, precision_is_even)
    offers, searched = [], shapes_searched(length)
    for kind, total, best, first in zip(KINDS, totals.tolist(), bests.tolist(), starts.tolist(), strict=False):
        evidence = total - math.log(searched[kind])
        if kind == "change of precision":
            stretch = ERROR_RATIOS[best] * curves[first]
            offers.append(Feature(kind, places.item(first), stretch, evidence - math.log(len(ERROR_RATIOS))))
        else:
            offers.append(Feature(kind, places.item(first + best), curves[first + best], evidence))
    return found._replace(cycling=cycling, variance=variance, offers=tuple(offers))


def _log_sum(logs: Sequence[float]) -> float:
    largest = max(logs)
    return largest + math.log(sum([math.exp(each - largest) for each in logs]))
