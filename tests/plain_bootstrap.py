"""The bootstrap of ``numerics.bootstrap`` in plain NumPy, with the same resamples."""

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.bootstrap import COLLINEAR, EXACT_FIT, FINE, ROUNDING, TIE
from testbed.numerics.counter import two_indices
from testbed.numerics.regression import TOLERANCE, orthonormalize
from testbed.numerics.resampled_sums import LANES


def block_tests(
    table: Floats, n_prey: int, masks: np.ndarray, resamples: int, key: np.uint64
) -> tuple[int, Floats, Floats]:
    width, size = masks.shape[2], table.shape[1]
    independent = orthonormalize(table)[1].diagonal() > 0
    if not independent.all():
        return EXACT_FIT if independent[:width].all() else COLLINEAR, np.zeros(3), np.ones(3)
    regressors, responses = table[:width], table[width:]
    blocks = [int(species >= n_prey) for species in range(len(responses))]
    null, full = ([orthonormalize(regressors * own[block][:, None])[0] for block in blocks] for own in masks)
    errors = _residuals(responses[:, None], null)[:, 0]

    def ratios(picks: np.ndarray) -> Floats:
        with np.errstate(all="ignore"):
            samples = errors[:, picks]
            return _determinants(samples, null, n_prey, ROUNDING) / _determinants(samples, full, n_prey)

    observed = ratios(np.arange(size)[None])
    if not ((observed > 0) & (observed < TOLERANCE ** (-2 * len(responses)))).all():
        return EXACT_FIT, np.zeros(3), np.ones(3)
    below = np.zeros(3)
    for start in range(0, resamples + 1, LANES):
        picks = _picks(key, start, min(LANES, resamples + 1 - start), size)
        found = ratios(picks[1:] if start == 0 else picks)  # number 0 stands for the data themselves
        below += ((found > 0) & (found < observed * (1 - TIE))).sum(axis=1)
    return FINE, size * np.log(observed[:, 0]), (resamples + 1 - below) / (resamples + 1)


def _picks(key: np.uint64, start: int, count: int, size: int) -> np.ndarray:
    """The rows of each resample from number ``start`` on. One draw gives two successive rows."""
    counters = start * (size + 4) + LANES * np.arange(0, size, 2) + np.arange(count)[:, None]
    return np.dstack(two_indices(key, counters, size)).reshape(count, -1)[:, :size]


def _residuals(samples: Floats, bases: list[Floats]) -> Floats:
    """Each species' samples, less their fit on that species' orthonormal regressors."""
    return np.array([own - own @ basis.T @ basis for own, basis in zip(samples, bases, strict=True)])


def _determinants(samples: Floats, bases: list[Floats], n_prey: int, floor: float = 0.0) -> Floats:
    """Of each sample's residual cross-products: for the prey, the predators and both.

    It is NaN where a species has less than the share ``floor`` of its squares left.
    """
    residuals = _residuals(samples, bases)
    residuals[(residuals**2).sum(axis=2) < floor * (samples**2).sum(axis=2)] = np.nan
    products = np.einsum("jst,kst->sjk", residuals, residuals)
    groups = slice(n_prey), slice(n_prey, None), slice(None)
    return np.array([np.linalg.det(products[:, group, group]) for group in groups])
