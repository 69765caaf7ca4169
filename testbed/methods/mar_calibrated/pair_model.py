"""The model of a pair that mar-calibrated tests in, and that advise simulates from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from testbed.data.known_errors import known_variances
from testbed.data.links import ANY, Links, links_of
from testbed.data.series import Series
from testbed.data.terms import independent_columns, known_terms
from testbed.errors import Unusable
from testbed.methods.common.requirements import require_testable
from testbed.numerics import Floats
from testbed.statespace.features.search import Feature, PairFeatures, read_pair
from testbed.statespace.var.likelihood import Scoring
from testbed.statespace.var.model import StateSpaceVar, VarFit
from testbed.statespace.var.series import SeriesVar, rounded
from testbed.words import join

Order = Literal["auto", 1, 2]
_PLURALS = {"curved trend": "trends", "change of precision": "changes of precision"}
LEAST_ROWS = 12
USUAL_ERROR_SHARE = 0.3
_PRIOR_WEIGHT = 120.0
"""Over the length, so that the priors steady a short series, and hardly touch a long one."""


def model_pair(
    series: Series, lags: Order = "auto", error_share: float = USUAL_ERROR_SHARE, features: bool = True
) -> tuple[SeriesVar, PairFeatures]:
    """A VAR with observation error, around the features that each species shows. Refuses a series that is beyond it."""
    pair = read_testable_pair(series, lags, features)
    return model_around(series, pair, pair.order if lags == "auto" else lags, error_share), pair


def read_testable_pair(series: Series, lags: Order, features: bool) -> PairFeatures:
    """The pair's features. Refuses a series that is too short, or that shows nothing else.

    The search estimates an even error for itself, so it is told only how far the known ones exceed their median.
    """
    require_testable(series.dataset, 1 if lags == "auto" else lags, LEAST_ROWS)
    known = known_terms(series.dataset)
    uneven = np.maximum(known_variances(series.dataset)[0] - median_errors(series), 0.0)
    pair = read_pair(series.values, features, known.bridged, uneven)
    for name, found in zip(series.names, pair.species, strict=True):
        if found.features and np.abs(found.residuals()).max() < 1e-3:
            kinds = join(list(dict.fromkeys(each.kind for each in found.features)))
            raise Unusable(f"Too little to test: {name} shows nothing but these features: {kinds}.")
    return pair


def median_errors(series: Series) -> Floats:
    """Each species' median known variance."""
    if series.dataset.se is None:
        return np.zeros(len(series.names))
    return np.asarray(
        np.nanmedian(np.where(np.isnan(series.values), np.nan, known_variances(series.dataset)[0]), axis=0)
    )


def model_around(series: Series, pair: PairFeatures, order: int, error_share: float) -> SeriesVar:
    """The model for one candidate for the pair's features."""
    known = known_terms(series.dataset)
    in_mean = known.in_mean
    return SeriesVar.of(
        series.values,
        order,
        series_scoring(series.n, error_share),
        terms=[np.column_stack([in_mean, *each.curves]) if each.features else in_mean for each in pair.species],
        error_variances=known_variances(series.dataset)[0] + np.array([each.extra_error for each in pair.species]).T,
        drivers=known.drivers,
    )


def model_of_changes(series: Series, order: int, error_share: float) -> SeriesVar:
    """The model for the changes from each time to the next, which obey the same equations as the levels."""
    known = known_terms(series.dataset)
    curves, drivers = np.diff(known.in_mean, axis=0), np.diff(known.drivers, axis=0)
    terms = np.column_stack([np.ones(len(curves)), curves[:, independent_columns(curves)]])
    changes, errors = np.diff(series.values, axis=0), known_variances(series.dataset)[0]
    return SeriesVar.of(
        changes, order, series_scoring(series.n, error_share), [terms, terms], errors[1:] + errors[:-1], drivers
    )


def with_inputs(model: SeriesVar, inputs: Sequence[tuple[int, Floats]]) -> SeriesVar:
    """The model with more regressors, each of which acts on the true abundance of the species given with it."""
    data = model.data
    added = np.zeros((len(inputs), *data.seen.shape))
    for row, (species, values) in zip(added, inputs, strict=True):
        row[:, species] = rounded(values)
    columns, all_inputs = np.concatenate([data.columns, np.zeros_like(added)]), np.concatenate([data.inputs, added])
    return replace(model, data=data._replace(columns=columns, inputs=all_inputs, shared=data.shared + len(inputs)))


def series_scoring(times: int, error_share: float) -> Scoring:
    """The restricted likelihood, with priors that suit a series of this length."""
    return Scoring(restricted=True, error_share=float(error_share), prior_weight=_PRIOR_WEIGHT / times)


class NestedFits:
    """The model with every link, and without each hypothesis's. Each is fitted when first needed, from its neighbours."""

    def __init__(self, model: StateSpaceVar, lags: int = 1, links: Links | None = None) -> None:
        """The species may affect each other at so many ``lags``, or else through these ``links``."""
        self.model, self.links = model, links or links_of(ANY, lags)
        self._nulls: dict[Links, VarFit] = {}

    @cached_property
    def unlinked(self) -> VarFit:
        return self.model.fit(self.model.free(frozenset()), self.model.start())

    @cached_property
    def full(self) -> VarFit:
        """With two lags a cycle can be a species' own or the pair's, and each makes a peak."""
        starts = [self.unlinked.parameters] if self.model.order == 1 else [self.unlinked.parameters, self.model.start()]
        return self.model.fit(self.model.free(self.links), *starts)

    def links_in(self, hypothesis: str, lag: int | None = None) -> Links:
        """The model's links that a hypothesis is about, at one lag or at all."""
        return frozenset(
            link for link in self.links & links_of(hypothesis, self.model.order) if lag in (None, link.lag)
        )

    def null(self, hypothesis: str, lag: int | None = None) -> VarFit:
        """The best fit without those links, searched from the fit with none and from that with all."""
        if not (kept := self.links - self.links_in(hypothesis, lag)):
            return self.unlinked
        if kept not in self._nulls:
            self._nulls[kept] = self.model.fit(self.model.free(kept), self.unlinked.parameters, self.full.parameters)
        return self._nulls[kept]

    def ratio(self, hypothesis: str, lag: int | None = None) -> float:
        """Twice the log-likelihood that is lost without those links."""
        return max(2 * (self.full.score - self.null(hypothesis, lag).score), 0.0)


def features_in_words(series: Series, pair: PairFeatures) -> Mapping[str, list[str]]:
    """Each species' features, with their dates."""
    return {
        name: [_in_words(each, series) for each in found.features]
        for name, found in zip(series.names, pair.species, strict=True)
    }


def kinds_in_words(pairs: Sequence[PairFeatures]) -> list[str]:
    """The kinds of feature in any of these candidates, such as "trends" and "regular cycles"."""
    kinds = (feature.kind for pair in pairs for found in pair.species for feature in found.features)
    return list(dict.fromkeys(_PLURALS.get(kind, f"{kind}s") for kind in kinds))


def _in_words(feature: Feature, series: Series) -> str:
    if feature.kind == "regular cycle":
        return f"a regular cycle of {feature.place:.1f} steps"
    if feature.kind in ("trend", "curved trend"):
        return f"a {feature.kind}"
    time = series.time[int(feature.place)]
    when = np.datetime_as_string(time, "D") if series.dated else f"{time:g}"
    return f"{'an' if feature.kind == 'outlier' else 'a'} {feature.kind} at {when}"
