"""The fixed-regressor bootstrap of ``bootstrap`` in plain NumPy, keeping the estimated effect of every resample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from testbed.numerics.plain.bootstrap import ROUNDING
from testbed.series import Floats

_BATCH = 200_000  # time points of resamples held at once


class Fit(NamedTuple):
    """The likelihood-ratio statistic and the estimated effect, each with a value for every sample."""

    statistic: Floats
    effect: Floats


@dataclass(frozen=True)
class NestedRegressions:
    """One block's equations, with and without the tested regressors."""

    null_basis: Floats
    full_basis: Floats
    effect_weights: Floats
    """The effect is the sum of these times the responses."""
    residuals: Floats
    """The null model's, with a row for each species."""

    @classmethod
    def of(cls, responses: Floats, null: Floats, full: Floats, contrast: Floats) -> Self:
        """Variables are rows. The effect is the sum of ``contrast[response, regressor]`` times the full coefficients.

        The contrast must be zero on the null's regressors.
        """
        null_basis = np.linalg.qr(null.T).Q
        full_basis, triangle = np.linalg.qr(full.T)
        effect_weights = contrast @ np.linalg.solve(triangle, full_basis.T)
        return cls(null_basis, full_basis, effect_weights, responses - responses @ null_basis @ null_basis.T)

    def fit(self, rows: np.ndarray) -> Fit:
        """Refit with the null residuals of ``rows[sample, time]``. The null's fitted values change neither result."""
        errors = self.residuals.T[rows].transpose(0, 2, 1)  # sample, species, time
        null, full = _log_determinant(errors, self.null_basis, ROUNDING), _log_determinant(errors, self.full_basis)
        with np.errstate(invalid="ignore"):  # a resample that both models fit exactly gives NaN
            statistic = rows.shape[1] * (null - full)
        return Fit(statistic, np.einsum("sjt,jt->s", errors, self.effect_weights))

    def observed(self) -> Fit:
        """The fit to the data themselves, as a single sample."""
        return self.fit(np.arange(self.residuals.shape[1])[None])


def resampled_rows(size: int, resamples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Rows drawn with replacement, in batches of resamples that fit in memory."""
    batch = max(_BATCH // size, 1)
    for start in range(0, resamples, batch):
        yield rng.integers(size, size=(min(batch, resamples - start), size))


def _log_determinant(errors: Floats, basis: Floats, floor: float = -np.inf) -> Floats:
    """Of each sample's residual cross-products, after regression on an orthonormal basis.

    It is NaN where a species has less than the share ``floor`` of its squares left.
    """
    explained = (errors.reshape(-1, len(basis)) @ basis).reshape(*errors.shape[:2], -1)
    whole = np.einsum("sjt,skt->sjk", errors, errors)
    products = whole - np.einsum("sji,ski->sjk", explained, explained)
    with np.errstate(divide="ignore", invalid="ignore"):
        is_spent = np.einsum("sjj->sj", products) < floor * np.einsum("sjj->sj", whole)
        return np.where(is_spent.any(axis=1), np.nan, np.linalg.slogdet(products).logabsdet)
