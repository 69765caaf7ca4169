"""A prey and a predator that follow a VAR of order 1 or 2, and are observed with error around unknown means."""

import math
from dataclasses import dataclass

import numpy as np

from testbed.dynamics.linear import companion, spectral_radius
from testbed.numerics.jit import kernel
from testbed.numerics.regression import lag_table, orthonormalize, usable_rows
from testbed.series import Floats
from testbed.statespace.noisy_likelihood import PREDATOR_SHOCK, PREY_AR, PREY_SHOCK, SHARED_SHOCK, climb, curvature


@dataclass(frozen=True)
class NoisyVar:
    """Standardised data, and how to score a point.

    ``restricted`` integrates the means out (REML), which removes most of the downward bias of the autoregression.
    ``prior`` adds weak priors that keep every variance off zero, where plain maximum likelihood often puts one.
    ``shrink`` adds a heavy-tailed prior that pulls a doubtful link between the species to zero, and spares a clear one.
    """

    y: Floats
    scale: Floats
    variance: Floats
    order: int
    restricted: bool = False
    prior: bool = False
    shrink: bool = False

    @property
    def scoring(self) -> tuple[bool, bool, bool]:
        return self.restricted, self.prior, self.shrink

    @classmethod
    def of(cls, values: Floats, order: int, **scoring: bool) -> "NoisyVar":
        """Centre each species and scale it by its typical step. Rounding makes the search the same in any units."""
        y, scale, variance = _standardized(values)
        return cls(y, scale, variance, order, **scoring)

    def free(self, top_down: bool, bottom_up: bool, delayed: bool = True) -> np.ndarray:
        """The indices of the parameters of the model with these effects: at lag 2 as well, if ``delayed``."""
        second = [True, top_down and delayed, bottom_up and delayed, True] * (self.order - 1)
        return np.flatnonzero([*[True] * 6, top_down, bottom_up, True, *second])

    def start(self) -> Floats:
        """No interaction, and some error."""
        ar = [min(max(1 - 0.35 / variance, 0.1), 0.95) for variance in self.variance.tolist()]
        return np.array([0.7, 0, 0.7, 0.4, 0.4, ar[0], 0, 0, ar[1], *[0.0] * (4 * self.order - 4)])

    def fit(self, free: np.ndarray, *starts: Floats) -> tuple[float, Floats]:
        """The highest score found from these starts, and its point. Parameters that are not ``free`` are zero."""
        return max((climb(start, free, self.y, self.scoring) for start in starts), key=lambda found: found[0])

    def draws(self, point: Floats, free: np.ndarray, count: int, rng: np.random.Generator) -> Floats:
        """Points from the normal approximation to the fit's uncertainty."""
        curvatures, axes = np.linalg.eigh(curvature(point, free, self.y, self.scoring))
        points = np.tile(point, (count, 1))
        points[:, free] += rng.standard_normal((count, len(free))) / np.sqrt(np.maximum(curvatures, 4.0)) @ axes.T
        return points


@kernel
def _standardized(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The standardised values, and each species' scale and standardised variance."""
    y, scale, variance = np.empty_like(values), np.empty(2), np.zeros(2)
    for j in range(2):
        count, total, squares, last = 0, 0.0, 0.0, np.nan
        for value in values[:, j]:
            if not math.isnan(value):
                count, total, squares, last = (
                    count + 1,
                    total + value,
                    squares + ((value - last) ** 2 if count else 0.0),
                    value,
                )
        scale[j] = math.sqrt(squares / (count - 1))
        for t in range(len(y)):
            y[t, j] = np.float32((values[t, j] - total / count) / scale[j])
            variance[j] += 0.0 if math.isnan(y[t, j]) else y[t, j] ** 2 / count
    return y, scale, variance


def coefficients(point: Floats) -> Floats:
    """A matrix for each lag."""
    return point[PREY_AR:].reshape(-1, 2, 2)


def shock_root(point: Floats) -> Floats:
    """The Cholesky factor of the shocks' covariance."""
    return np.array([[point[PREY_SHOCK], 0], [point[SHARED_SHOCK], point[PREDATOR_SHOCK]]])


def cyclic_order(values: Floats) -> int:
    """2 if BIC finds a negative second lag in either species by itself, as cycles have. Otherwise 1.

    Observation error accounts for a positive one. The other species plays no part, so the choice cannot favour an effect.
    """
    for column in values.T:
        weights = orthonormalize(lag_table(column[:, None].copy(), 2))[1]  # the constant, lag 1, lag 2, the response
        rows = usable_rows(column[:, None].copy(), 2)
        if (
            rows >= 15
            and weights[3, 2] < 0
            and rows * math.log1p((weights[3, 2] / max(weights[3, 3], 1e-9)) ** 2) > math.log(rows)
        ):
            return 2
    return 1


def tamed(point: Floats, limit: float = 1.0) -> Floats:
    """The point, with an explosive VAR's roots shrunk until the largest has the modulus ``limit``."""
    lags = coefficients(point)
    radius = max(spectral_radius(companion(lags)) / limit, 1.0)
    if radius == 1:
        return point
    return np.concatenate([point[:PREY_AR], (lags / radius ** np.arange(1, len(lags) + 1)[:, None, None]).ravel()])
