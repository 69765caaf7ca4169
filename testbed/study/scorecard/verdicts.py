"""Rates with their Monte Carlo error, and the rule that turns one into a verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.study.rates import wilson

RANKS = {"passes": 0, "undecided": 1, "fails": 2, "declines": 2, "skipped": 2}
"""The verdicts, best first. The last three rank alike, so that nothing is gained by declining."""
Sources = Sequence[tuple[str, ...]]
"""For each test, the real sources of its series."""


class Rate(NamedTuple):
    """A share of ``n`` tests, with its standard error and 95% interval."""

    value: float = math.nan
    mc_se: float = math.nan
    n: int = 0
    ci_low: float = math.nan
    ci_high: float = math.nan


def rate(hits: np.ndarray, sources: Sources = ()) -> Rate:
    """The share of hits, with Wilson's interval.

    Tests that share a source are not independent. With sources, the variance is the jackknife's if that is larger, and
    the interval is that of as many independent tests as would have this variance (Kish 1965).
    """
    n = len(hits)
    if not n:
        return Rate()
    share = float(hits.mean())
    variance = max(share * (1 - share) / n, _jackknife_variance(hits, sources))
    effective = share * (1 - share) / variance if variance else n
    return Rate(share, math.sqrt(variance), n, *wilson(share * effective, effective))


def _jackknife_variance(hits: np.ndarray, sources: Sources) -> float:
    """Leave out, in turn, every test that draws on one source."""
    kept = (np.array([name not in own for own in sources]) for name in sorted(set().union(*sources)))
    shares = [hits[others].mean() for others in kept if others.any()]
    return (len(shares) - 1) * float(np.var(shares)) if shares else 0.0


def verdict(found: Rate, worst: Rate | None, aim: float, at_most: bool, enough: bool) -> str:
    """Judge a rate against its aim, which is an upper limit if ``at_most``.

    ``worst`` is the rate if every test that the method declined had gone against it, or None if it declined none.
    ``enough`` says whether there are so many tests that meeting the aim is no accident.
    """

    def misses(value: float) -> bool:
        return (value - aim if at_most else aim - value) > 1e-9

    def surely_misses(each: Rate) -> bool:
        return misses(each.ci_low) and misses(each.ci_high)

    if surely_misses(found):
        return "fails"
    if worst is not None and surely_misses(worst):
        return "declines"
    judged = found if worst is None else worst
    surely_meets = not misses(judged.ci_low) and not misses(judged.ci_high)
    return "passes" if not misses(judged.value) and (enough or surely_meets) else "undecided"
