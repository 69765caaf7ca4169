"""The profile-likelihood interval of an effect in the yearly state-space model."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from testbed.data.outcome import CONFIDENCE
from testbed.statespace.yearly.fits import YearlyFits
from testbed.statespace.yearly.model import EFFECT_PLACES

LEVEL = round(1 - CONFIDENCE, 10)
_CHI_SQUARE = float(chdtri(1, LEVEL))
_RESAMPLES = 79  # so that the cut-off is the fourth largest ratio
_SCANNED = 20
_HOPELESS = 1e6  # stands for the infinite ratio of a strength with no likelihood, which a root finder cannot take


def strength_interval(
    fits: YearlyFits, effect: str, significant: bool, rng: np.random.Generator | None
) -> tuple[float, float]:
    """The least and the greatest strength whose likelihood ratio is within a cut-off.

    On short series chi-square's cut-off is far too low. So it only gives a first guess at each end, and the cut-off there
    comes from series simulated with that strength, unless ``rng`` is None. The cut-off rises as an effect weakens, so
    the lower end takes that at zero if it is higher. The interval reaches zero unless the test was ``significant``,
    and has no upper end if it reaches the search's bound.
    """
    place = EFFECT_PLACES[effect]
    estimate, greatest = float(fits.full.parameters[place]), float(fits.counts.upper[place])

    @cache
    def ratio(strength: float) -> float:
        return min(fits.ratio({effect: strength}), _HOPELESS) if strength != estimate else 0.0

    def end(limit: float) -> float:
        guess = _outermost(ratio, _CHI_SQUARE, limit, estimate)
        if rng is None:
            return guess
        strengths = [guess, 0.0] if limit == 0 < guess else [guess]
        cutoff = max(_simulated_cutoff(fits, effect, strength, rng) for strength in strengths)
        return _outermost(ratio, cutoff, limit, estimate)

    upper = end(greatest)
    return end(0.0) if significant else 0.0, upper if upper < greatest else math.inf


def _simulated_cutoff(fits: YearlyFits, effect: str, strength: float, rng: np.random.Generator) -> float:
    """The ratio at this strength that 5% of the series simulated with it exceed. One with no answer counts as extreme."""
    held = {effect: strength}
    parameters = fits.holding(held).parameters
    ratios = np.nan_to_num([fits.resampled(parameters, rng).ratio(held) for _ in range(_RESAMPLES)], nan=math.inf)
    return float(np.sort(ratios)[-round(LEVEL * (_RESAMPLES + 1))])


def _outermost(ratio: Callable[[float], float], cutoff: float, limit: float, estimate: float) -> float:
    """The strength nearest to ``limit`` within the cut-off. The scan comes from outside, as a profile can have two peaks."""
    outside = None
    for share in np.linspace(1, 0, _SCANNED + 1) ** 2:
        strength = float(share * limit + (1 - share) * estimate)
        if ratio(strength) <= cutoff:
            break
        outside = strength
    if outside is None:
        return limit
    return float(brentq(lambda at: ratio(at) - cutoff, strength, outside, xtol=1e-3 * abs(outside - strength)))
