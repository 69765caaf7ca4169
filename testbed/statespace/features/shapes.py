"""The shapes that a feature can have, and how many of each kind are worth scoring."""

from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import part

Kind = Literal["trend", "shift", "curved trend", "regular cycle", "outlier", "change of precision"]
KINDS: tuple[Kind, ...] = get_args(Kind)

SHIFTS_BY_LEVELS, SHIFTS_BY_STEPS, CURVES_BY_LEVELS, CURVES_BY_STEPS, OUTLIERS = 5, 3, 12, 6, 3
"""How many are kept, by their fit to a series' levels or to its steps."""
FIRST_SHIFT, LEAST_STRETCH = 3, 4
"""How many times a shift needs on each side, and how many steps a change of precision does."""
OUTLIER_SIZE = 2.0
MIDDLES = 15
"""How many midpoints the coarse grid of curves has."""
REACHES = (1.0, 0.4, 0.15)
"""The best curve is made more exact in three rounds, each within this share of a step of that grid."""
NEARBY = np.array([(across, along) for along in np.linspace(-1, 1, 5) for across in np.linspace(-1, 1, 5)])
"""The moves of its midpoint and of its width that a round tries."""
FINE = 32
"""How many frequencies are tried for each that the series can resolve."""
NEAR_PEAK = np.arange(-10.0, 11.0, 2.0)
"""The frequencies at which a sine is fitted, counted from the periodogram's highest peak."""
SINE_RIDGE = 1e-6  # at a period of 2 the sine vanishes
LEAST_VARIANCE = 1e-9
UNLISTED = -1
"""The number of a curve that is fitted to the series, and so is in no list."""
_GRADUAL_SHIFT, _RECOVERY, _RISE_AND_FALL = _FAMILIES = range(3)
_WIDTHS_IN_A_SERIES = (40, 20, 10, 5)
_IN_THE_GRID = len(_FAMILIES) * MIDDLES * len(_WIDTHS_IN_A_SERIES)


Screened = tuple[Floats, Floats, np.ndarray, np.ndarray]
"""Curves, a row for each; each one's time step, or for a cycle its period; its number; and the row at which each kind starts.

The kinds are in the order of ``KINDS``. The last row is the start or the end of the series whose steps are most clearly larger
than the rest's, as 0s and 1s. But for it and the outliers, the curves are standardised."""


class CurveGrid(NamedTuple):
    """The curved trends that are tried first, with a row for each."""

    settings: Floats
    """Its family, midpoint and width."""
    curves: Floats
    changes: Floats
    """Its steps, scaled to unit length."""


@part
def curve_height(family: float, progress: Any, exp: Any, log: Any) -> Any:
    """At so many widths past the midpoint. A recovery is logistic, on the log scale, and upside down it is a collapse.

    ``exp`` and ``log`` are NumPy's, or in a kernel ones that vectorise.
    """
    if family == _RISE_AND_FALL:
        return exp(-progress * progress / 4)
    inverse = 1 + exp(-progress)
    return 1 / inverse if family == _GRADUAL_SHIFT else -log(inverse)


@part
def first_numbers(length: int) -> tuple[int, int, int, int]:
    """The curves that all series of this length share are listed, with the trend as number 0.

    These are the numbers at which the shifts, the grid's curves and the outliers start, and that at which the list ends.
    """
    return 1, 1 + length, 1 + length + _IN_THE_GRID, 1 + 2 * length + _IN_THE_GRID


@lru_cache(maxsize=8)
def curve_grid(length: int) -> CurveGrid:
    grids = np.meshgrid(np.linspace(0, length, MIDDLES, endpoint=False), length / np.array(_WIDTHS_IN_A_SERIES))
    middles, widths = (grid.ravel() for grid in grids)
    settings = np.array([(family, *place) for family in _FAMILIES for place in zip(middles, widths, strict=True)])
    curves = np.vstack([smooth_curves(family, middles, widths, length) for family in _FAMILIES])
    changes = np.diff(curves)
    return CurveGrid(settings, curves, changes / np.linalg.norm(changes, axis=1, keepdims=True))


def smooth_curves(family: float, middles: Floats, widths: Floats, length: int) -> Floats:
    progress = (np.arange(length) - middles[:, None]) / widths[:, None]
    return standardized(curve_height(family, progress, np.exp, np.log))


def standardized(curves: np.ndarray) -> Floats:
    """Each row, with a mean of 0 and a standard deviation of 1."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.sqrt((centred * centred).mean(axis=1, keepdims=True) + 1e-300))


@part
def period_of(cycles: Any, length: int) -> Any:
    """The period of so many cycles in ``FINE`` times the length. One below 2 steps cannot be told from its mirror above."""
    return FINE * length / (FINE * length / 2 - abs(FINE * length / 2 - cycles))


def rough_spectrum(residuals: Floats) -> np.ndarray:
    """Their Fourier transform, at four to eight frequencies for each that the series can resolve."""
    return np.fft.rfft(residuals, 4 << (len(residuals) - 1).bit_length())


@lru_cache(maxsize=8)
def shapes_searched(length: int) -> dict[Kind, float]:
    """How many distinct shapes of each kind a series of this length can have. The kind's prior is shared among them."""
    return {
        "trend": 1,
        "shift": length + 1 - 2 * FIRST_SHIFT,
        "curved trend": _IN_THE_GRID,
        "regular cycle": 8 * length,  # periods times phases
        "outlier": length,
        "change of precision": 2 * (length - 2 * LEAST_STRETCH) / 3,  # either end; dates within three steps are alike
    }
