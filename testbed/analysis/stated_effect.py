"""One direction's test and the size of its effect, and which of them may be stated together."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from testbed.data.links import DIRECTIONS, PREDATION_SIGNS
from testbed.data.outcome import IF_NO_OWN_CYCLE, OTHER_DELAYS
from testbed.words import join

_SIGN_IS_CLEAR = 0.84
"""An estimate this many half-widths from zero has a 90% interval on one side of it."""


class Size(NamedTuple):
    """The coefficient of one species on another at one lag. Species are numbered by their columns."""

    response: int
    cause: int
    lag: int
    estimate: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan

    @property
    def has_interval(self) -> bool:
        return self.ci_low <= self.ci_high

    @property
    def sign(self) -> int:
        """The estimate's sign, or 0 if its interval leaves that open."""
        nearer_end = self.ci_low if self.estimate > 0 else self.ci_high
        if abs(self.estimate) < _SIGN_IS_CLEAR * abs(self.estimate - nearer_end):
            return 0
        return int(self.estimate > 0) - int(self.estimate < 0)


class Effect(NamedTuple):
    """One direction's test. Its p-value gives the verdict, and its sizes may come from another model."""

    direction: str
    p_value: float
    level: float
    at_lag_one: Size
    at_delay: Size
    stated_sign: int
    meaning: str
    """What the estimate is, if it is not a coefficient at lag 1."""
    p_without_cycle: float
    """The p-value if the response has no cycle of its own, where that is what holds the method back, or else NaN."""
    other_delays: Sequence[int] = ()
    """The delays that fit nearly as well as the stated one."""

    @property
    def significant(self) -> bool:
        return bool(self.p_value <= self.level)

    @property
    def conditional(self) -> bool:
        """Whether it is significant only if the response does not cycle by itself."""
        return bool(self.p_without_cycle <= self.level < self.p_value)

    @property
    def size(self) -> Size:
        """At the delay of an effect that was found. Otherwise at lag 1, since the best of several lags is chance."""
        return self.at_delay if self.significant or self.conditional else self.at_lag_one

    @property
    def sign(self) -> int:
        """The sign of an effect that was found: the stated one, or else the estimate's if that is clear, or else 0."""
        return (self.stated_sign or self.size.sign) if self.significant or self.conditional else 0

    @property
    def against_predation(self) -> bool:
        return self.significant and self.sign == -PREDATION_SIGNS[self.direction]

    @property
    def model_disagrees(self) -> bool:
        """Whether the size alone would give another verdict, or another sign, than the test does."""
        size = self.size
        if not self.significant:
            return size.ci_low > 0 or size.ci_high < 0
        return size.ci_low <= 0 <= size.ci_high or size.estimate * self.sign < 0


def with_names(text: str, names: Sequence[str], n_prey: int) -> str:
    """A method's words, with the species in place of ``{prey}`` and ``{predator}``."""
    groups = {"prey": join(names[:n_prey]), "predator": join(names[n_prey:])}
    return re.sub(r"\{(prey|predator)\}", lambda match: groups[match[1]], text)


def effect_of(test: Any, coefficients: pd.DataFrame, names: Sequence[str], n_prey: int, level: float) -> Effect:
    """From a row of results, and that method's table of coefficients."""
    sign, delay = (0 if math.isnan(stated) else int(stated) for stated in (test.sign, test.delay))
    return Effect(
        test.hypothesis,
        test.p_value,
        level,
        at_lag_one=_size(test, coefficients, names, n_prey, 1),
        at_delay=_size(test, coefficients, names, n_prey, delay or 1),
        stated_sign=sign,
        meaning=with_names(str(test.details.get("estimate_means", "")), names, n_prey),
        p_without_cycle=test.details.get(IF_NO_OWN_CYCLE, math.nan) if test.p_value > level else math.nan,
        other_delays=test.details.get(OTHER_DELAYS, ()),
    )


def _size(test: Any, coefficients: pd.DataFrame, names: Sequence[str], n_prey: int, lag: int) -> Size:
    """With several species, it is that of the clearest pair."""
    response, cause = DIRECTIONS[test.hypothesis]
    groups = (list(names[:n_prey]), list(names[n_prey:]))
    pairs = coefficients[
        coefficients.response.isin(groups[response])
        & coefficients.predictor.isin(groups[cause])
        & (coefficients.lag == lag)
    ]
    if len(pairs) and (len(names) > 2 or lag > 1):
        pair = pairs.iloc[int((pairs.estimate.abs() / (pairs.ci_high - pairs.ci_low)).fillna(0).argmax())]
        species = names.index(pair.response), names.index(pair.predictor)
        return Size(*species, lag, pair.estimate, pair.ci_low, pair.ci_high)
    numbers = (test.estimate, test.ci_low, test.ci_high) if lag == 1 else ()
    return Size(response * n_prey, cause * n_prey, lag, *numbers)
