"""How an animal's rates depend on temperature (Celsius) and day: the appendix of Wittmann et al. (2011)."""

import numpy as np
from scipy.special import expit

from testbed.numerics import Floats


def first_moult(temperature: Floats) -> Floats:
    """The daily rate from the first instar to the second, in both sexes (eq. 21)."""
    return np.maximum(0.022879 * temperature - 0.12908, 0)


def second_moult(temperature: Floats) -> Floats:
    """The daily rate from the second instar to the third (eq. 22)."""
    return np.maximum(0.02464 * temperature - 0.13902, 0)


def brood_release(temperature: Floats) -> Floats:
    """The daily rate of embryonic development (eq. 23)."""
    return np.maximum(0.018991 * temperature - 0.10715, 0)


def hatching(temperature: Floats) -> Floats:
    """The daily rate at which resting eggs hatch (eq. 24)."""
    return np.maximum(0.00214 * temperature - 0.00858, 0)


def clutch_size(day: Floats, temperature: Floats) -> Floats:
    """The size of a parthenogenetic brood, at the mean temperature that mature females feel (eq. 26)."""
    return np.exp(-7.83 + 0.581 * temperature + 0.0468 * day - 0.00308 * temperature * day)


def sexual_share(day: Floats, temperature: Floats) -> Floats:
    """The share of mature females that reproduce sexually, at the mean temperature that they feel."""
    return expit(60.9 - 0.200 * day - 4.43 * temperature + 0.0146 * day * temperature)


def depth_shares(edges: Floats, centre: float, steepness: float) -> Floats:
    """The share of animals in each layer: differences of eq. 17's logistic, cut off at the surface and the bottom."""
    shares = np.diff(expit(steepness * (edges - centre)))
    return shares / shares.sum()


def daylight(day: Floats, latitude: float) -> Floats:
    """The share of a day for which the sun's centre is above the horizon."""
    declination = np.radians(23.44) * np.sin(2 * np.pi * (day - 81) / 365)
    return np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1)) / np.pi
