"""The four models that the two effects make, fitted to one series by the approximate likelihood."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.statespace.yearly.model import (
    EFFECT_PLACES,
    ERROR_VARIANCE,
    LOG_SHOCK_SD,
    MEMORY,
    PARAMETERS,
    Counts,
)
from testbed.statespace.yearly.search import search

Held = Mapping[str, float]
"""The effects that a model holds, and their strengths. ``{"top_down": 0}`` is the null of no top-down effect."""
NEITHER: Held = dict.fromkeys(EFFECT_PLACES, 0.0)


class YearlyFit(NamedTuple):
    """Where a search ended."""

    parameters: Floats
    loglik: float
    converged: bool


def best(*fits: YearlyFit) -> YearlyFit:
    """The likeliest."""
    return max(fits, key=lambda fit: fit.loglik)


class YearlyFits:
    """A series' fits. A resample goes through just the same searches as the data, so their ratios can be compared.

    The likelihood often has two peaks: one with the shocks driving each species, and one with the pair cycling by itself
    and counted with much error. So the full model starts both from the best of the smaller ones and from a cycling pair.
    Each search takes up to ``most_moves`` moves.
    """

    def __init__(self, counts: Counts, most_moves: int) -> None:
        self.counts, self.most_moves = counts, most_moves
        self._alone = self._search(counts.start, NEITHER)
        self._without = {effect: self._search(self._alone.parameters, {effect: 0.0}) for effect in EFFECT_PLACES}
        starts = best(*self._without.values()).parameters, _cycling_start(counts)
        self.full = best(*(self._search(start, {}) for start in starts))

    def resampled(self, parameters: Floats, rng: np.random.Generator) -> "YearlyFits":
        """The fits of a series simulated with these parameters."""
        return YearlyFits(Counts.of(self.counts.simulated(parameters, rng), self.counts.lognormal), self.most_moves)

    def holding(self, held: Held) -> YearlyFit:
        """The best fit with these effects held, starting both from below and from the full model."""
        return best(self._from_below(held), self._search(self.full.parameters, held))

    def ratio(self, held: Held) -> float:
        """Twice the log-likelihood that is lost by holding these effects. It is NaN if there is no likelihood."""
        return self._ratio_to(self.holding(held))

    def ratio_reaches(self, held: Held, ratio: float) -> bool:
        """Whether ``ratio(held)`` is as large as this, or NaN. It seldom needs another search to tell."""
        return not (self._ratio_to(self._from_below(held)) < ratio or self.ratio(held) < ratio)

    def _ratio_to(self, smaller: YearlyFit) -> float:
        return max(2 * (self.full.loglik - smaller.loglik), 0.0)

    def _from_below(self, held: Held) -> YearlyFit:
        if held == NEITHER:
            return self._alone
        ((effect, strength),) = held.items()
        return self._search(self._without[effect].parameters, held) if strength else self._without[effect]

    def _search(self, origin: Floats, held: Held) -> YearlyFit:
        start, is_held = origin.copy(), np.zeros(PARAMETERS, bool)
        for effect, strength in held.items():
            _set_effect(start, effect, strength, self.counts)
            is_held[EFFECT_PLACES[effect]] = True
        return YearlyFit(*search(self.counts, start, is_held, self.most_moves))


def _set_effect(parameters: Floats, effect: str, strength: float, counts: Counts) -> None:
    """Ratio-dependent predation adds its strength to the prey's own coefficient, so the memory makes room for it."""
    place = EFFECT_PLACES[effect]
    if effect == "top_down":
        parameters[MEMORY] = min(
            max(parameters[MEMORY] + parameters[place] - strength, counts.lower[MEMORY]), counts.upper[MEMORY]
        )
    parameters[place] = strength


def _cycling_start(counts: Counts) -> Floats:
    """Strong effects, small shocks and much error."""
    start = counts.start.copy()
    for j, (effect, place) in enumerate(EFFECT_PLACES.items()):
        _set_effect(start, effect, 1.5 * counts.steps[place], counts)
        start[LOG_SHOCK_SD + j] -= 1
        start[ERROR_VARIANCE + j] *= 3
    return start
