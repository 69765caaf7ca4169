"""The true coefficients, signs and delays, against which estimates are scored.

A generator states its coefficients through an optional method, ``lag_one_coefficients(self, scale)``. The base class
does not define it, so that a plug-in may go on using that name for something of its own.
"""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from statistics import mean
from typing import get_args

from testbed.data.links import CHANGES, DIRECTIONS
from testbed.data.webs import is_link
from testbed.dynamics.slopes import EstimateScale
from testbed.errors import InputError
from testbed.generators.common.base import Generator, TrueLink, features_of, scale_of_features, site_models

Coefficients = dict[str, dict[str, float]]
"""For each scale, the coefficient of each hypothesis for which it is known."""


def true_coefficients(generator: Generator) -> Coefficients:
    """The other species' coefficient at lag 1, in the series that methods get. That of an absent direction is 0."""
    effects = generator.truth()
    absent = {name: 0.0 for name in _single_effects(effects) if effects.get(name) is False}
    found: Coefficients = {}
    for scale in get_args(EstimateScale):
        own_scale = None if generator.decoupled else _before_features(generator, scale)
        found[scale] = (_mean_over_sites(generator, own_scale) if own_scale else {}) | absent
    return found


def true_links(generator: Generator) -> dict[str, TrueLink]:
    """The sign and delay of each direction that is present, where they are known. Features change neither."""
    slopes = _stated(generator, "raw") | _stated(generator, "log")
    links = {direction: TrueLink(1 if slope > 0 else -1, 1) for direction, slope in slopes.items() if slope}
    links.update(generator._true_links())
    effects = generator.truth()
    return {name: links[name] for name in _single_effects(effects) if effects.get(name) and name in links}


def _single_effects(effects: Mapping[str, bool]) -> list[str]:
    """The hypotheses that have a coefficient: a pair's directions, an event's changes, and a web's links."""
    return [*DIRECTIONS, *CHANGES, *filter(is_link, effects)]


def _before_features(generator: Generator, scale: EstimateScale) -> EstimateScale | None:
    """The model's own scale that shows as ``scale``. Features keep the coefficients only on the scale that they act on."""
    features = features_of(generator)
    if features is None:
        return scale
    acts_on: EstimateScale = "log" if scale_of_features(generator, features) == "log" else "raw"
    shows_as = "log" if features.mean_count else acts_on  # counting takes raw values for log abundances
    return acts_on if scale == shows_as else None


def _mean_over_sites(generator: Generator, scale: EstimateScale) -> dict[str, float]:
    by_site = [_stated(model, scale) for model in site_models(generator)]
    return {hypothesis: mean(own[hypothesis] for own in by_site) for hypothesis in by_site[0]}


def _stated(generator: Generator, scale: EstimateScale) -> dict[str, float]:
    method = inspect.getattr_static(type(generator), "lag_one_coefficients", None)
    if not inspect.isfunction(method) or "scale" not in inspect.signature(method).parameters:
        return {}
    stated = method(generator, scale=scale)
    if not isinstance(stated, Mapping) or not all(
        isinstance(value, Real) and math.isfinite(value) for value in stated.values()
    ):
        raise InputError(
            f"{type(generator).__name__}.lag_one_coefficients returned {stated!r:.80}. Return finite numbers, as in "
            "{'top_down': -0.3}, and leave out those that are unknown on that scale."
        )
    return {str(hypothesis): float(value) for hypothesis, value in stated.items()}
