"""Effects that act two or three steps later: a cheap screen for them, and the price of having looked."""

import numpy as np

from testbed.data.links import DIRECTIONS
from testbed.methods.common.requirements import most_lags
from testbed.numerics import Floats
from testbed.statespace.features.search import PairFeatures

SHARES = {1: 0.9, 2: 0.05, 3: 0.05}
"""Each delay's share of the significance level."""
PROMISING = 2.5
"""The t value from which a delay is fitted. It is below the 3 that its share demands at 5%."""
PLAUSIBLE = -1.92
"""The log odds from which another delay is plausible: the cut-off of a 95% likelihood interval."""
SECOND_LAG_ODDS = 16 / 72
"""The prior odds of an effect at lag 2 against one at lag 1, as in the worlds that mar-trained learnt from."""


def adjusted(p_value: float, share: float) -> float:
    """Sidak's p-value for a test that has this share of the level."""
    return 1.0 if p_value >= 1 else float(-np.expm1(np.log1p(-p_value) / share))


def own_level(alpha: float, share: float) -> float:
    """The p-value that ``adjusted`` takes to ``alpha``."""
    return float(1 - (1 - alpha) ** share)


def screen_delays(pair: PairFeatures) -> dict[str, int]:
    """For each direction, the later lag that is promising and clearer than lag 1 beside it, or else 1.

    It is judged by least squares, on the species less their features.
    """
    residuals = np.column_stack([each.residuals() for each in pair.species])
    times = min(int(np.count_nonzero(~np.isnan(each.values))) for each in pair.species)
    delays = dict.fromkeys(DIRECTIONS, 1)
    for direction, (response, cause) in DIRECTIONS.items():
        clearest = PROMISING
        for lag in range(2, most_lags(times, max(SHARES)) + 1):
            own, other = lagged(residuals[:, response], lag), lagged(residuals[:, cause], lag)
            first, later = map(float, np.abs(t_values(own[0], [*own[1:], other[1], other[lag]]))[-2:])
            if later > max(first, clearest):
                delays[direction], clearest = lag, later
    return delays


def lagged(values: Floats, most: int) -> list[Floats]:
    """The values at each lag from 0 to ``most``, cut to the times that have them all."""
    return [values[most - lag : len(values) - lag] for lag in range(most + 1)]


def t_values(response: Floats, predictors: list[Floats]) -> Floats:
    """The t value of each predictor in a regression that also has a constant."""
    table = np.array([response, *predictors])
    table -= table.mean(axis=1, keepdims=True)
    products = table @ table.T
    precision = np.linalg.inv(products + 1e-9 * np.diag(products.diagonal() + 1e-9))  # the ridge bears exact fits
    partial = -precision[0, 1:] / np.sqrt(precision[0, 0] * precision.diagonal()[1:])
    return np.asarray(partial * np.sqrt((len(response) - len(table)) / (1 - partial**2)))
