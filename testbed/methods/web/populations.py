"""Each species by itself, as a state-space VAR of one species, to which its causes are then added."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from testbed.data.dataset import Dataset, complete
from testbed.data.known_errors import known_variances
from testbed.data.terms import independent_columns, known_terms
from testbed.errors import Unusable
from testbed.methods.mar_calibrated.candidates import crowding_terms
from testbed.methods.mar_calibrated.pair_model import USUAL_ERROR_SHARE, series_scoring
from testbed.methods.mar_calibrated.sites_model import SitesVar
from testbed.numerics import Floats
from testbed.statespace.features.search import Feature, SpeciesFeatures, read_pair
from testbed.statespace.var.model import StateSpaceVar
from testbed.statespace.var.observations import var_data
from testbed.statespace.var.series import SeriesVar

ORDER = 2
"""The most lags of its own that a species may have."""
_LEAST_VALUES = 15
"""How many a species needs, beyond one for each term of the season or the covariates."""
_TREND_LEVEL = 0.1
_SHARED_KINDS = (("regular cycle",), ("shift", "curved trend"))
_LIKELY = 0.25
"""The posterior chance from which a species is given a feature that others have."""
_MOST_EVIDENCE = 30.0


class Population(NamedTuple):
    """One species, without links. A *row* is one site at one time."""

    model: StateSpaceVar
    removed: Floats
    """What was subtracted before the values were standardised, (rows,)."""
    features: tuple[Feature, ...] = ()
    crowding: float = 0.0
    """If its growth follows Ricker's form, its mean abundance on the scale of that regressor, which is the last."""
    share: float = 1.0
    """The share of its values that is independent."""


def populations_in(data: Dataset) -> list[Population]:
    """Refuses data that are too short, constant or collinear."""
    found = _at_one_site(data) if len(data.site_names) == 1 else _at_sites(data)
    values = np.nan_to_num([each.model.values[:, 0] for each in found])
    for first, second in np.argwhere(np.triu(np.abs(np.corrcoef(values)), 1) > 1 - 1e-9):
        raise Unusable(f"Collinear series: {data.names[second]} is a copy of {data.names[first]}. Leave one out.")
    return [each._replace(model=_with_unknown_past(each.model)) for each in found]


def _at_one_site(data: Dataset) -> list[Population]:
    known, values, errors = known_terms(data), data.one_site, known_variances(data)[0]
    usable, needed = complete(known.values), _LEAST_VALUES + len(known.labels)
    for name, column in zip(data.names, values.T, strict=True):
        if (count := np.count_nonzero(~np.isnan(column) & usable)) < needed:
            raise Unusable(f"Too short: a web needs {needed} times for each species, and {name} has {count}.")
        if np.nanmin(column) == np.nanmax(column):
            raise Unusable(f"Constant series: {name} does not vary. Leave it out.")
    crowding, nothing = crowding_terms(data.series), np.empty((len(values), 0))
    crowded = [crowding[j][:, None] if j in crowding else nothing for j in range(data.species)]
    searched = [
        read_pair(values[:, [j]], True, np.hstack([known.bridged, crowded[j]]), errors[:, [j]]).species[0]
        for j in range(data.species)
    ]
    for kinds in _SHARED_KINDS:
        searched = _with_shared(searched, kinds)
    line, found = np.linspace(-1, 1, len(values)), []
    for j, own in enumerate(searched):
        seen = ~np.isnan(values[:, j])
        curves = np.column_stack([known.in_mean[:, 1:], line, *own.curves])
        terms = np.column_stack([known.in_mean[:, 0], curves[:, independent_columns(curves[seen])]])
        if not independent_columns(np.column_stack([terms[:, 1:], values[:, j]])[seen])[-1]:
            raise Unusable(f"Too little to test: {data.names[j]} shows nothing but a trend, a shift or the like.")
        model = SeriesVar.of(
            values[:, [j]],
            ORDER,
            series_scoring(int(seen.sum()), USUAL_ERROR_SHARE),
            [terms],
            errors[:, [j]] + own.extra_error[:, None],
            np.hstack([known.drivers, crowded[j]]),
        )
        abundance = np.exp(values[seen, j] - values[seen, j].max())
        size = abundance.mean() / abundance.std() if j in crowding else 0.0
        found.append(Population(model, model.removed[:, 0], own.features, size))
    return found


def _with_shared(species: Sequence[SpeciesFeatures], kinds: tuple[str, ...]) -> list[SpeciesFeatures]:
    """Where many species have a feature of these kinds, fainter evidence will do for the rest.

    The share that have one is unknown, with a uniform prior.
    """
    best = [
        max((each for each in (*own.features, *own.offers) if each.kind in kinds), key=lambda each: each.evidence)
        for own in species
    ]
    shares = np.linspace(0, 0.9, 10)[:, None]
    having = shares * [math.exp(min(each.evidence, _MOST_EVIDENCE)) for each in best]
    log_weights = np.log(1 - shares + having).sum(axis=1)
    chances = np.average(having / (1 - shares + having), axis=0, weights=np.exp(log_weights - log_weights.max()))
    return [
        own._replace(features=(*own.features, feature))
        if chance > _LIKELY and not any(feature is each for each in own.features)
        else own
        for own, feature, chance in zip(species, best, chances, strict=True)
    ]


def _at_sites(data: Dataset) -> list[Population]:
    """Of the departures from each time's mean. Each site has its own level."""
    steps = complete(np.diff(data.values, axis=1))
    if (count := int(steps.sum() - steps.any(axis=0).sum())) < (needed := _LEAST_VALUES + data.species):
        raise Unusable(
            f"Too short: each time's mean leaves {count} steps with every species, and {data.species} species need "
            f"{needed}. Add sites or times, or leave out the species with most gaps."
        )
    pooled = SitesVar.of(data, ORDER, USUAL_ERROR_SHARE)
    return [
        Population(_one_of(pooled, j), np.zeros(len(pooled.values)), share=pooled.share) for j in range(data.species)
    ]


def _one_of(pooled: SitesVar, species: int) -> StateSpaceVar:
    """One species' model, in which every row is kept. It has a trend for each site if a score test finds them."""
    values, errors = pooled.departures[:, :, [species]], pooled.error_variances[:, :, [species]]
    drivers = pooled.drivers / np.nanstd(pooled.drivers, axis=(0, 1))
    data = var_data(values, drivers=drivers, site_terms=pooled.site_terms, error_variances=errors)
    own = replace(pooled, data=data, scale=pooled.scale[[species]], departures=values, error_variances=errors)
    scores, information = own.slope_scores(own.fit(own.free(frozenset()), own.start()).parameters)
    able = information.ravel() > 1e-9
    if chdtrc(able.sum(), (scores.ravel()[able] ** 2 / information.ravel()[able]).sum()) < _TREND_LEVEL:
        data = var_data(values, drivers=drivers, site_terms=own.with_trends().site_terms, error_variances=errors)
    return StateSpaceVar(data, own.scale, ORDER, own.scoring)


def _with_unknown_past(model: StateSpaceVar) -> StateSpaceVar:
    """What its causes did before a site's first time is unknown, so that time gets the species' variance besides."""
    variances = model.data.shock_variances.copy()
    variances[model.data.site_starts[:-1]] = np.nanvar(model.values)
    return replace(model, data=model.data._replace(shock_variances=variances))
