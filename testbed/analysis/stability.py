"""The measures of a community's stability of Ives, Dennis, Cottingham and Carpenter (2003), with intervals."""

import numpy as np
import pandas as pd

from testbed.data.outcome import CONFIDENCE
from testbed.methods.common.network import WebFit
from testbed.numerics import Floats

MEASURES = {
    "max_eigenvalue": "The largest modulus of B's eigenvalues: the share of a disturbance that lasts each step",
    "max_eigenvalue_kronecker": "That of B's Kronecker product with itself: the same, for the variance",
    "determinant": "|det B|^(2/p): how much of the variance is due to the species' effects, and not to new shocks",
    "reactivity": "-tr(Q) / tr(V): the nearer to 0, the less a typical disturbance shrinks in its first step",
    "worst_case_reactivity": "The largest eigenvalue of B'B, less 1: above 0, some disturbances grow at first",
}
"""What each one is. For all of them, less means more stable."""
COLUMNS = ["measure", "estimate", "ci_low", "ci_high"]
_LEAST, _MOST = np.array([0, 0, 0, -1, -1]), np.array([np.inf, np.inf, np.inf, 0, np.inf])
_DRAWS = 400
_DOUBLINGS, _NEGLIGIBLE = 30, 1e-12


def measures(matrix: Floats, shocks: Floats) -> Floats:
    """The five measures of B and Q, or of each in a stack. An unstable B has no V, and gets the limiting reactivity, 0."""
    moduli = np.abs(np.linalg.eigvals(matrix))
    radius, determinant = moduli.max(axis=-1), (moduli ** (2 / moduli.shape[-1])).prod(axis=-1)
    stable = radius < 1
    variance = _stationary_covariance(matrix * stable[..., None, None], shocks)
    reactivity = -np.einsum("...ii", shocks) / np.einsum("...ii", variance) * stable
    worst_case = np.linalg.eigvalsh(matrix.swapaxes(-1, -2) @ matrix)[..., -1] - 1
    return np.stack([radius, radius**2, determinant, reactivity, worst_case], axis=-1)


def _stationary_covariance(matrix: Floats, shocks: Floats) -> Floats:
    """V = B V B' + Q, by doubling the number of steps that are summed."""
    variance, power = shocks, matrix
    for _ in range(_DOUBLINGS):
        variance = variance + power @ variance @ power.swapaxes(-1, -2)
        power = power @ power
        power[np.abs(power) < _NEGLIGIBLE] = 0  # subnormal numbers are very slow
        if not power.any():
            break
    return variance


def stability_table(fit: WebFit | None, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each measure. They are empty without a fit, and so is the reactivity of an unstable one."""
    numbers = np.full((len(MEASURES), 3), np.nan)
    if fit is not None:
        estimate = measures(fit.matrix, fit.shocks)
        numbers = np.column_stack([estimate, *_interval(fit, estimate, rng)])
        if estimate[0] >= 1:
            numbers[list(MEASURES).index("reactivity")] = np.nan
    return pd.DataFrame([(name, *row) for name, row in zip(MEASURES, numbers, strict=True)], columns=COLUMNS)


def _interval(fit: WebFit, estimate: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The estimate, less the errors that B's uncertainty gives it (a basic bootstrap interval).

    Errors in B inflate most of the measures, so the draws' own percentiles would lie too high. By how much depends on
    the true B: most if it is sparse, and its species are alike. The interval therefore spans every bias from none to
    that of such a B, which has only the clear links and a shrunken diagonal.
    """
    matrices, shocks = fit.draws(_DRAWS, rng)
    sparse = fit.matrix * (fit.adjusted_p_value <= 1 - CONFIDENCE)
    np.fill_diagonal(sparse, _shrunk(fit.matrix.diagonal(), matrices.var(axis=0).diagonal()))
    ends = []
    for centre in (fit.matrix, sparse):
        errors = measures(centre + matrices - fit.matrix, shocks) - measures(centre, fit.shocks)
        tails = np.quantile(errors, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
        ends += [*(estimate - tails), *(estimate - tails + np.median(errors, axis=0))]
    low, high = np.min(ends, axis=0).clip(_LEAST, _MOST), np.max(ends, axis=0).clip(_LEAST, _MOST)
    low[1], high[1] = low[0] ** 2, high[0] ** 2
    return low, high


def _shrunk(estimates: Floats, variances: Floats) -> Floats:
    """Estimates drawn towards their mean, as far as their errors could explain their spread (empirical Bayes)."""
    spread = max(estimates.var() - variances.mean(), 0.0)
    return np.asarray(estimates.mean() + (estimates - estimates.mean()) * spread / (spread + variances))
