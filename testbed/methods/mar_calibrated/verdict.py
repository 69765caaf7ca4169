"""One p-value, estimate and interval from several candidate models, so that the three agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import CONFIDENCE, Outcome
from testbed.methods.common.p_values import halved, sequential_p_value
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.delays import adjusted, own_level

Weighted = tuple[Comparison, float]
"""A candidate model, and how much it counts, from 0 to 1."""
_OTHER_SIGN = 0.5
"""The least p-value of a candidate whose effect has the other sign than the first candidate's."""


@dataclass(frozen=True)
class Verdict:
    """A weighted intersection-union test (Berger 1982): an effect must stand in each candidate, as far as that counts."""

    candidates: Sequence[Weighted]
    hypothesis: str
    lag: int | None
    """The lag that is tested, or None for all of them together."""
    share: float
    """Its share of the significance level."""
    unlikely: Sequence[Comparison] = ()
    """Models that cannot overturn an effect, but may show that a faint feature hides part of it."""
    one_sided: bool = False
    resamples: int = 0
    seed: int | None = None
    """The bootstrap's seed, or None for chi-square."""
    unsure_delay: bool = False
    """Whether the test that named the delay found another plausible."""

    @property
    def outcome(self) -> Outcome:
        """The statistic of the candidate that decides, and the p-value."""
        weakest = max(self._weighted, key=lambda each: each.p_value)
        return Outcome(statistic=weakest.statistic, p_value=adjusted(weakest.p_value, self.share))

    @property
    def estimate(self) -> float:
        """The weighted mean of the candidates' coefficients."""
        effects, weights = zip(*((self._effect(each), weight) for each, weight in self._plausible), strict=True)
        return float(np.average(effects, weights=weights))

    @property
    def sign_and_delay(self) -> tuple[int, int]:
        """Where lags are tested together, those of the largest coefficient."""
        if self.lag:
            return int(np.sign(self.estimate)), self.lag
        first = self.candidates[0][0]
        effects = {link.lag: first.effect(self.hypothesis, link.lag) for link in first.fits.links_in(self.hypothesis)}
        delay = max(sorted(effects), key=lambda lag: abs(effects[lag]))
        return int(np.sign(effects[delay])), delay

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The coefficients in any candidate's interval, at its own level. The unlikely models widen that, but not toward zero
        if it leaves zero out. If another delay is plausible, so is no effect at this one."""
        name, lag = self.hypothesis, self.lag or 1
        low, high = _hull([each.interval(name, lag, self._level / weight) for each, weight in self._plausible])
        fitted = [each for each in self.unlikely if math.isfinite(each.fits.full.score)]
        lowest, highest = _hull([(low, high), *(each.rough_interval(name, lag) for each in fitted)])
        if self.unsure_delay:
            return min(lowest, 0.0), max(highest, 0.0)
        return low if low > 0 else lowest, high if high < 0 else highest

    @property
    def _level(self) -> float:
        return own_level(1 - CONFIDENCE, self.share)

    @cached_property
    def _plausible(self) -> list[Weighted]:
        """The candidates that weigh enough to keep an effect from being significant."""
        return [
            (each, weight)
            for (each, weight), outcome in zip(self.candidates, self._weighted, strict=True)
            if (outcome.p_value if self._opposes(each) else weight) > self._level
        ]

    @cached_property
    def _weighted(self) -> list[Outcome]:
        """Each candidate's test, with its p-value multiplied by its weight."""
        outcomes = [self._asymptotic(each) for each, _ in self.candidates]
        rng = None if self.seed is None else np.random.default_rng(self.seed)
        for (each, weight), outcome in zip(self.candidates, outcomes, strict=True):
            if rng:
                outcome.p_value = self._bootstrap(each, outcome.statistic, rng)
            outcome.p_value = weight * max(outcome.p_value, _OTHER_SIGN * self._opposes(each))
        return outcomes

    def _effect(self, candidate: Comparison) -> float:
        return candidate.effect(self.hypothesis, self.lag or 1)

    def _opposes(self, candidate: Comparison) -> bool:
        if self.hypothesis not in DIRECTIONS or self.lag is None or self.one_sided:
            return False
        return self._effect(candidate) * self._effect(self.candidates[0][0]) < 0

    def _asymptotic(self, candidate: Comparison) -> Outcome:
        statistic = candidate.statistic(self.hypothesis, self.lag)
        df = len(candidate.fits.links_in(self.hypothesis, self.lag))
        two_sided = Outcome(statistic=statistic, p_value=float(chdtrc(df, statistic)))
        return halved(two_sided, self._effect(candidate), self.hypothesis) if self.one_sided else two_sided

    def _bootstrap(self, candidate: Comparison, observed: float, rng: np.random.Generator) -> float:
        def reaches() -> bool:
            return not self._asymptotic(candidate.under_null(self.hypothesis, self.lag, rng)).statistic < observed

        return sequential_p_value(reaches, self.resamples)


def _hull(intervals: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in intervals), max(high for _, high in intervals)
