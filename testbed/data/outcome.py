"""What a method says about one hypothesis."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from testbed.data.links import HYPOTHESES
from testbed.numerics import Floats

CONFIDENCE = 0.95
"""Confidence level of every interval."""
TOO_SHORT = "Too short"
"""How a method's reason starts when it declines a series for its length."""
LONGEST_DELAY = 10_000
"""The most time steps that an outcome's delay may be."""
IF_NO_OWN_CYCLE = "p_value_without_own_cycle"
"""A key of a direction's ``details``: its p-value on the assumption that the response does not cycle by itself."""
OTHER_DELAYS = "other_delays"
"""Another such key: the delays that fit the data nearly as well as the stated one."""


class Coefficient(NamedTuple):
    """One coefficient of a fitted model, for an outcome's ``coefficients``.

    Parameters
    ----------
    response : str
        The species in whose equation it stands.
    predictor : str
        The species or covariate that it multiplies.
    lag : int
        How many time steps earlier the predictor is taken.
    estimate : float
        Its value, on the scale tested.
    ci_low, ci_high : float
        The ends of its 95% interval, which may be left out.

    Examples
    --------
    >>> import testbed
    >>> testbed.Coefficient(response="hare", predictor="lynx", lag=1, estimate=-0.3)
    Coefficient(response='hare', predictor='lynx', lag=1, estimate=-0.3, ci_low=nan, ci_high=nan)
    """

    response: str
    predictor: str
    lag: int
    estimate: float
    ci_low: float = nan
    ci_high: float = nan


@dataclass(slots=True, kw_only=True)  # not frozen, which would triple the cost of making one
class Outcome:
    """What a method says about one hypothesis: a statistic, a p-value and an estimate, or why there is none.

    Parameters
    ----------
    p_value, statistic
        The test's p-value and statistic.
    status, reason
        Whether there is an answer, and if not, why. ``Outcome.skipped`` and ``Outcome.failed`` set them.
    details
        Anything else that the method found, by name.
    estimate
        The size of the effect. For the lag methods it is the other species' coefficient at lag 1, on the scale tested.
    ci_low, ci_high
        The ends of the estimate's 95% interval.
    coefficients
        All those of the fitted model. An analysis lists those of a method's first outcome that has any.
    sign, delay
        The sign of the effect that the test found, -1 or 1, and the number of time steps after which it acts. 0 means
        not stated, and the estimate then speaks for the effect. The size at a delay above 1 is read from
        ``coefficients``.

    Examples
    --------
    >>> import testbed
    >>> testbed.Outcome(p_value=0.008, estimate=-0.12, ci_low=-0.21, ci_high=-0.03).status
    'ok'
    >>> testbed.Outcome.skipped("This test takes no gaps.").status
    'skipped'
    """

    p_value: float = nan
    statistic: float = nan
    status: Literal["ok", "skipped", "failed"] = "ok"
    reason: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    estimate: float = nan
    ci_low: float = nan
    ci_high: float = nan
    coefficients: Iterable[Coefficient] = field(default=(), repr=False, compare=False)
    sign: int = 0
    delay: int = 0

    @classmethod
    def skipped(cls, reason: str) -> "Outcome":
        """Say that the method does not apply to this hypothesis or this kind of series.

        Parameters
        ----------
        reason
            A sentence for the user.

        Returns
        -------
        Outcome
            One that no error rate counts.
        """
        return cls(status="skipped", reason=reason)

    @classmethod
    def failed(cls, reason: str) -> "Outcome":
        """Say that the method applies, but that these data gave it no answer.

        Parameters
        ----------
        reason
            A sentence for the user.

        Returns
        -------
        Outcome
            One that studies count as not rejecting.
        """
        return cls(status="failed", reason=reason)


class BatchOutcomes(NamedTuple):
    """The numbers of ``Outcome`` for a batch, each (replicates, hypotheses)."""

    answered: NDArray[np.bool_]
    """Whether each replicate has them, (replicates,). Any other is tested again alone, which gives the reason."""
    statistic: Floats
    p_value: Floats
    estimate: Floats
    ci_low: Floats
    ci_high: Floats
    sign: NDArray[np.int64]
    delay: NDArray[np.int64]
    skipped: Mapping[str, str]
    """The reason for each hypothesis that the method does not test."""

    @classmethod
    def empty(cls, replicates: int, skipped: Mapping[str, str] | None = None) -> Self:
        """With none answered, every number NaN, and no sign or delay stated."""
        statistic, p_value, estimate, low, high = np.full((5, replicates, len(HYPOTHESES)), np.nan)
        sign, delay = np.zeros((2, replicates, len(HYPOTHESES)), np.int64)
        return cls(np.zeros(replicates, bool), statistic, p_value, estimate, low, high, sign, delay, skipped or {})


def either(first: Outcome, second: Outcome) -> Outcome:
    """Bonferroni's test that at least one of two effects is present."""
    for each in (first, second):
        if each.status != "ok":
            return each
    smaller = first if first.p_value <= second.p_value else second
    return Outcome(statistic=smaller.statistic, p_value=min(1.0, 2 * smaller.p_value), details=smaller.details)


def stated_signs(sign: Floats, estimate: Floats) -> Floats:
    """The sign that a method gives each effect: the stated one, or else the estimate's, or else 0."""
    return np.where(np.abs(sign) == 1, sign, np.nan_to_num(np.sign(estimate)))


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
