"""Linear autoregressions."""

import cmath
import math

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import kernel


@kernel
def autoregress(coefficients: Floats, shocks: Floats) -> Floats:
    """x(t) = sum over lags of coefficients[lag - 1] @ x(t - lag) + shocks[t], from zero."""
    path = shocks.copy()
    for t in range(len(path)):
        for lag in range(min(t, len(coefficients))):
            for i in range(path.shape[1]):
                for j in range(path.shape[1]):
                    path[t, i] += coefficients[lag, i, j] * path[t - 1 - lag, j]
    return path


def red_noise(rng: np.random.Generator, length: int, columns: int, autocorrelation: float) -> Floats:
    """Independent stationary AR(1) columns with unit variance."""
    shocks = rng.standard_normal((length, columns))
    if autocorrelation == 0:
        return shocks
    shocks[1:] *= math.sqrt(1 - autocorrelation**2)
    return autoregress(autocorrelation * np.eye(columns)[None], shocks)


def companion(coefficients: Floats) -> Floats:
    """The matrix that moves the stacked lags of a VAR one step on."""
    order, species, _ = coefficients.shape
    if order == 1:
        return coefficients[0]
    matrix = np.eye(order * species, k=-species)
    matrix[:species] = np.concatenate(list(coefficients), axis=1)
    return matrix


def spectral_radius(matrix: Floats) -> float:
    """The largest modulus of an eigenvalue: below 1 for a stable system."""
    if len(matrix) == 2:  # the common case, in which LAPACK's call costs twenty times the formula
        (a, b), (c, d) = matrix.tolist()
        return float(max(abs(a + d + sign * cmath.sqrt((a - d) ** 2 + 4 * b * c)) for sign in (1, -1)) / 2)
    return float(np.abs(np.linalg.eigvals(matrix)).max())
