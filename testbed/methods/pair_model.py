"""The model of a pair that mar-calibrated tests in, and that advise simulates from."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from testbed.errors import Unusable
from testbed.methods.design import independent_columns, known_terms
from testbed.methods.requirements import require_testable
from testbed.series import Series
from testbed.statespace.features.search import Feature, Pair, read_pair
from testbed.statespace.noisy_likelihood import Scoring
from testbed.statespace.noisy_model import Fit, NoisyModel
from testbed.statespace.noisy_var import NoisyVar
from testbed.words import join

Order = Literal["auto", 1, 2]
_PLURALS = {"curved trend": "trends", "change of precision": "changes of precision"}
LEAST_ROWS = 12
USUAL_ERROR_SHARE = 0.3
_PRIOR_WEIGHT = 120.0
"""Over the length, so that the priors steady a short series, and hardly touch a long one."""


def model_pair(
    series: Series, lags: Order = "auto", error_share: float = USUAL_ERROR_SHARE, features: bool = True
) -> tuple[NoisyVar, Pair]:
    """A VAR with observation error, around the features that each species shows. Refuses a series that is beyond it."""
    require_testable(series, 1 if lags == "auto" else lags, LEAST_ROWS)
    known = known_terms(series)
    pair = read_pair(series.values, features, known.bridged)
    for name, reading in zip(series.names, pair.species, strict=True):
        if reading.features and np.abs(reading.residuals()).max() < 1e-3:
            kinds = join(list(dict.fromkeys(each.kind for each in reading.features)))
            raise Unusable(f"Too little to test: {name} shows nothing but these features: {kinds}.")
    return model_around(series, pair, lags, error_share), pair


def model_around(series: Series, pair: Pair, lags: Order, error_share: float) -> NoisyVar:
    """The model for one reading of the pair."""
    known = known_terms(series)
    in_mean = known.in_mean
    return NoisyVar.of(
        series.values,
        pair.order if lags == "auto" else lags,
        _scoring(series, error_share),
        terms=[np.column_stack([in_mean, *each.curves]) if each.features else in_mean for each in pair.species],
        extra_error=np.array([each.extra_error for each in pair.species]).T,
        drivers=known.drivers,
    )


def model_of_changes(series: Series, order: int, error_share: float) -> NoisyVar:
    """The model for the changes from each time to the next, which obey the same equations as the levels."""
    known = known_terms(series)
    curves, drivers = np.diff(known.in_mean, axis=0), np.diff(known.drivers, axis=0)
    terms = np.column_stack([np.ones(len(curves)), curves[:, independent_columns(curves)]])
    changes = np.diff(series.values, axis=0)
    return NoisyVar.of(changes, order, _scoring(series, error_share), terms=[terms, terms], drivers=drivers)


def _scoring(series: Series, error_share: float) -> Scoring:
    return Scoring(restricted=True, error_share=float(error_share), prior_weight=_PRIOR_WEIGHT / series.n)


class NestedFits:
    """The model with both effects, with one and with none. Each is fitted when first needed, from its neighbours."""

    def __init__(self, model: NoisyModel, delayed: bool = False) -> None:
        self.model, self.delayed = model, delayed
        self._one_way: dict[tuple[bool, bool, int], Fit] = {}

    @cached_property
    def unlinked(self) -> Fit:
        return self.model.fit(self.model.free(False, False), self.model.start())

    @cached_property
    def full(self) -> Fit:
        """With two lags a cycle can be a species' own or the pair's, and each makes a peak."""
        starts = [self.unlinked.point] if self.model.order == 1 else [self.unlinked.point, self.model.start()]
        return self.model.fit(self.model.free(True, True, self.delayed), *starts)

    def keeping(self, top_down: bool, bottom_up: bool) -> Fit:
        """The best fit with just these effects."""
        if top_down == bottom_up:
            return self.full if top_down else self.unlinked
        return max(self._one_way_fits(top_down, bottom_up), key=lambda fit: fit.score)

    def _one_way_fits(self, top_down: bool, bottom_up: bool) -> Iterator[Fit]:
        """A search from the fit with no effect, and then one from that with both."""
        for from_full, neighbour in enumerate((self.unlinked, self.full)):
            key = top_down, bottom_up, from_full
            if key not in self._one_way:
                self._one_way[key] = self.model.fit(self.model.free(top_down, bottom_up, self.delayed), neighbour.point)
            yield self._one_way[key]

    def ratio_bounds(self, top_down: bool, bottom_up: bool) -> Iterator[float]:
        """Values that ``ratio`` cannot exceed. Each after the first takes one more of its searches."""
        yield self._lost_by(self.unlinked)
        if top_down != bottom_up:
            yield from map(self._lost_by, self._one_way_fits(top_down, bottom_up))

    def ratio(self, top_down: bool, bottom_up: bool) -> float:
        """Twice the log-likelihood that is lost by keeping just these effects."""
        return self._lost_by(self.keeping(top_down, bottom_up))

    def _lost_by(self, fit: Fit) -> float:
        return max(2 * (self.full.score - fit.score), 0.0)


def features_in_words(series: Series, pair: Pair) -> Mapping[str, list[str]]:
    """Each species' features, with their dates."""
    return {
        name: [_in_words(each, series) for each in reading.features]
        for name, reading in zip(series.names, pair.species, strict=True)
    }


def kinds_in_words(pairs: Sequence[Pair]) -> list[str]:
    """The kinds of feature in any of these readings, such as "trends" and "regular cycles"."""
    kinds = (feature.kind for pair in pairs for reading in pair.species for feature in reading.features)
    return list(dict.fromkeys(_PLURALS.get(kind, f"{kind}s") for kind in kinds))


def _in_words(feature: Feature, series: Series) -> str:
    if feature.kind == "regular cycle":
        return f"a regular cycle of {feature.place:.1f} steps"
    if feature.kind in ("trend", "curved trend"):
        return f"a {feature.kind}"
    time = series.time[int(feature.place)]
    when = np.datetime_as_string(time, "D") if series.dated else f"{time:g}"
    return f"{'an' if feature.kind == 'outlier' else 'a'} {feature.kind} at {when}"
