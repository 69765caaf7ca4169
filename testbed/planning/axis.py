"""The parameter that a power analysis varies, and the scenarios along it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from testbed.data.links import DIRECTIONS, PREDATION_SIGNS
from testbed.errors import InputError, unknown_name
from testbed.generators.common.base import Generator, is_site_parameter
from testbed.generators.common.features import Features

_USUAL = {
    "length": (12, 400),
    "years": (3, 48),
    "samples_per_year": (4, 40),
    "noise": (0.01, 2),
    "strength": (0.05, 1),
    "missing": (0, 0.6),
    **dict.fromkeys(("before", "after"), (2, 30)),
    "prey_change": (0.05, 2),
    "removal": (0.02, 0.9),
    "features.error_sd": (0.05, 0.8),
    "features.mean_count": (2, 512),
    "eta": (0.01, 0.12),
    **dict.fromkeys(DIRECTIONS, (0.02, 1)),
}
_FEATURE = "features."
_USUAL_FOR_SITES = {"sites": (1, 64), "synchrony": (0, 0.9), "effect_spread": (0, 1)}


@dataclass(frozen=True)
class Axis:
    """A range of one parameter.

    A position runs from 0 to 1 along it: evenly in the square root if the range excludes zero, as the probit of power
    does with a series' length.
    """

    key: str
    low: float
    high: float
    whole: bool

    @property
    def pooled_part(self) -> "Axis | None":
        """For sites that start at one, the range from two up. One site has another test, so it is on no curve."""
        return replace(self, low=2) if self.key == "sites" and self.whole and self.low == 1 < self.high - 1 else None

    @property
    def is_length(self) -> bool:
        """Whether it is how long the survey runs."""
        return self.key in ("length", "years")

    @property
    def is_precision(self) -> bool:
        """Whether it is how precisely the species are counted."""
        return bool(re.search("noise|error_sd|mean_count", self.key))

    @property
    def usually_rising(self) -> bool:
        """Whether power should rise along the axis, for when the simulations are too flat to say."""
        return self.high > 0 and not re.search("noise|missing|error|sigma|synchrony|effect_spread", self.key)

    def value(self, position: float) -> float:
        """The parameter at a position."""
        return self.rounded(self.exact(min(max(position, 0.0), 1.0)))

    def rounded(self, exact: float) -> float:
        """Rounded, so that nearby requests share their replicates."""
        return round(exact) if self.whole else min(max(float(f"{exact:.4g}"), self.low), self.high)

    def _straight(self, value: float) -> float:
        return math.sqrt(abs(value)) if self.low * self.high > 0 else value

    def exact(self, position: float) -> float:
        """The parameter at a position, without rounding."""
        at = self._straight(self.low) + position * (self._straight(self.high) - self._straight(self.low))
        return float(math.copysign(at * at, self.low) if self.low * self.high > 0 else at)

    def position(self, value: float) -> float:
        return (self._straight(value) - self._straight(self.low)) / (
            self._straight(self.high) - self._straight(self.low)
        )

    def grid(self, count: int) -> list[float]:
        """Values spaced evenly, in the log where that exists, without repeats."""
        if self.pooled_part:
            return [1, *self.pooled_part.grid(count - 1)]
        values = (np.geomspace if self.low * self.high > 0 else np.linspace)(self.low, self.high, count)
        return list(dict.fromkeys(map(self.rounded, values.tolist())))


def with_changes(parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters with these changes, among which a key such as ``features.error_sd`` goes into that table."""
    changed = dict(parameters)
    for key, value in changes.items():
        if key.startswith(_FEATURE):
            changed["features"] = {**_features_in(changed), key.removeprefix(_FEATURE): value}
        else:
            changed[key] = value
    return changed


def stated_value(parameters: Mapping[str, Any], key: str) -> Any:
    """The value that the parameters give such a key, if it is not a list."""
    value = (
        _features_in(parameters).get(key.removeprefix(_FEATURE)) if key.startswith(_FEATURE) else parameters.get(key)
    )
    return None if isinstance(value, list | tuple) else value


def _features_in(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    table = parameters.get("features")
    return table.changed_settings() if isinstance(table, Features) else table if isinstance(table, Mapping) else {}


def choose_axis(
    cls: type[Generator],
    make: Callable[[Mapping[str, Any]], Generator],
    key: str,
    stated: Any,
    limits: tuple[float, float] | None,
) -> Axis:
    """Check the key and its range. A default range is narrowed to the values that the generator accepts."""
    fields = cls.model_fields | {_FEATURE + name: field for name, field in Features.model_fields.items()}
    if key not in fields:
        raise InputError(unknown_name("parameter", key, fields if "." in key else cls.model_fields))
    field = fields[key]
    types = (
        _leaves(field.annotation)
        if field.annotation is not Any
        else {type(field.default if stated is None else stated)}
    )
    if not types & {int, float}:
        raise InputError(f"Only a number can be solved for, and {key} is not one. Try length, noise or an effect size.")
    whole = float not in types
    if field.annotation is Any and limits is not None:  # a default of 1 need not mean that only whole numbers will do
        whole = whole and all(end == round(end) for end in limits) and max(limits) - min(limits) >= 5
    elif field.annotation is Any:
        whole = whole and isinstance(_USUAL.get(key, (0.0,))[0], int) and key != "missing"
    if limits is not None:
        if not (len(limits) == 2 and all(map(math.isfinite, limits)) and limits[0] < limits[1]):
            raise InputError(f"The range of {key} needs a low end below its high end, not {limits}.")
        for end in limits:
            make({key: end})
        return Axis(key, limits[0], limits[1], whole)
    usual = (_USUAL_FOR_SITES if is_site_parameter(cls, key) else _USUAL).get(key)
    current: Any = stated if stated is not None else None if usual else getattr(make({}), key, None)
    if not usual and not current:
        raise InputError(f"{key} has no usual range. Give one, as in --range {key}=0:1.")
    ends = usual or (abs(current) / 4, abs(current) * 4)
    negative = current < 0 if current else PREDATION_SIGNS.get(key) == -1
    wide = Axis(key, *(sorted(-end for end in ends) if negative else ends), whole)  # type: ignore[call-arg]
    accepted, problem = [], None
    for value in wide.grid(41):
        try:
            make({key: value})
            accepted.append(value)
        except InputError as error:
            problem = error
    if len(accepted) < 2:
        raise problem or InputError(f"{key} has no usual range. Give one with --range.")
    return Axis(key, accepted[0], accepted[-1], whole)


def _leaves(annotation: Any) -> set[Any]:
    arguments = get_args(annotation)[: 1 if hasattr(annotation, "__metadata__") else None]
    return set().union(*map(_leaves, arguments)) if arguments else {annotation}
