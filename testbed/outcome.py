"""What a method says about one hypothesis."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import Any, Literal, NamedTuple

HYPOTHESES = ("top_down", "bottom_up", "any")
DIRECTIONS = {"top_down": (0, 1), "bottom_up": (1, 0)}
"""Each effect's response and cause: 0 is the prey, and 1 the predator."""
CONFIDENCE = 0.95
"""That of every estimate's interval."""
KEPT_UNDER_NULL = {"top_down": (False, True), "bottom_up": (True, False), "any": (False, False)}
"""For each hypothesis, whether its null keeps the top-down effect, and whether the bottom-up one."""


class Coefficient(NamedTuple):
    """The effect of a species or a covariate, ``lag`` steps earlier, in the equation of a species."""

    response: str
    predictor: str
    lag: int
    estimate: float
    ci_low: float = nan
    ci_high: float = nan


@dataclass(slots=True, kw_only=True)  # not frozen, which would triple the cost of making one
class Outcome:
    """A statistic, a p-value and an estimate, or the reason why there is none."""

    p_value: float = nan
    statistic: float = nan
    status: Literal["ok", "skipped", "failed"] = "ok"
    reason: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    estimate: float = nan
    """The size of the effect. For the lag methods it is the other species' coefficient at lag 1, on the scale tested."""
    ci_low: float = nan
    ci_high: float = nan
    """The ends of the estimate's 95% interval."""
    coefficients: Iterable[Coefficient] = field(default=(), repr=False, compare=False)
    """All those of the fitted model. An analysis lists those of a method's first outcome that has any."""

    @classmethod
    def skipped(cls, reason: str) -> "Outcome":
        """The method does not apply to this hypothesis or this kind of series."""
        return cls(status="skipped", reason=reason)

    @classmethod
    def failed(cls, reason: str) -> "Outcome":
        """The method applies, but these data gave it no answer. Studies count this as not rejecting."""
        return cls(status="failed", reason=reason)


def either(first: Outcome, second: Outcome) -> Outcome:
    """Bonferroni's test that at least one of two effects is present."""
    for each in (first, second):
        if each.status != "ok":
            return each
    smaller = first if first.p_value <= second.p_value else second
    return Outcome(statistic=smaller.statistic, p_value=min(1.0, 2 * smaller.p_value), details=smaller.details)


class LazyDetails(Mapping[str, Any]):
    """Details that are worked out only if they are read, which a study never does."""

    def __init__(self, make: Callable[[], dict[str, Any]]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> dict[str, Any]:
        return self._make()

    def __getitem__(self, key: str) -> Any:
        return self._made[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)


class LazyCoefficients:
    """Coefficients that are worked out only if they are read, which a study never does."""

    def __init__(self, make: Callable[[], Iterable[Coefficient]]) -> None:
        self._make = make

    def __iter__(self) -> Iterator[Coefficient]:
        return iter(self._make())
