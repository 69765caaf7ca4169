"""The one-sided form of the tests on blocks of lags. The sign is that of the other group's effect at lag 1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from testbed.data.links import ANY, DIRECTIONS, columns_of
from testbed.data.outcome import Outcome, either
from testbed.methods.common.p_values import halved, resampled_outcome, signed, with_any
from testbed.numerics import Floats
from testbed.numerics.bootstrap import ROUNDING


def one_sided_blocks(
    two_sided: Mapping[str, Outcome],
    table: Floats,
    masks: np.ndarray,
    n_prey: int,
    resamples: int,
    rng: np.random.Generator,
) -> dict[str, Outcome]:
    """Turn the asymptotic two-sided tests on a lag table into one-sided ones, by bootstrap if there are resamples."""
    blocks = _regressions(table, masks, n_prey)
    fits = {name: block.observed() for name, block in blocks.items()}
    if not resamples:
        outcomes = {name: halved(two_sided[name], fit.effect[0], name) for name, fit in fits.items()}
        return outcomes | {ANY: either(*outcomes.values())}
    observed = with_any({name: signed(*fit, name) for name, fit in fits.items()})
    batches = [
        with_any({name: signed(*block.fit(rows), name) for name, block in blocks.items()})
        for rows in resampled_rows(table.shape[1], resamples, rng)
    ]
    outcomes = {}
    for name, statistic in observed.items():
        resampled = np.concatenate([batch[name] for batch in batches])
        # Both directions have the same details, and the statistic of ``any`` is that of one of them.
        outcomes[name] = replace(
            resampled_outcome(statistic[0], resampled), details=next(iter(two_sided.values())).details
        )
    return outcomes


def _regressions(table: Floats, masks: np.ndarray, n_prey: int) -> dict[str, "NestedRegressions"]:
    """Each direction's equations. A group's effect is the sum of its standardised coefficients at lag 1."""
    width = masks.shape[2]
    regressors, responses = table[:width], table[width:]
    spread = responses.std(axis=1)
    regressions = {}
    for name, roles in DIRECTIONS.items():
        affected, causes = (np.array(columns_of(role, n_prey, len(responses))) for role in roles)
        null, full = masks[:, roles[0]].astype(bool)
        contrast = np.zeros((len(affected), width))
        contrast[:, 1 + causes] = spread[causes] / spread[affected, None]  # lag 1 follows the constant
        regressions[name] = NestedRegressions.of(
            responses[affected], regressors[null], regressors[full], contrast[:, full]
        )
    return regressions


_BATCH = 200_000  # time points of resamples held at once


class BlockFit(NamedTuple):
    """The likelihood-ratio statistic and the estimated effect, each with a value for every sample."""

    statistic: Floats
    effect: Floats


@dataclass(frozen=True)
class NestedRegressions:
    """One block's equations, with and without the tested regressors, for a bootstrap that keeps each resample's effect."""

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

    def fit(self, rows: np.ndarray) -> BlockFit:
        """Refit with the null residuals of ``rows[sample, time]``. The null's fitted values change neither result."""
        errors = self.residuals.T[rows].transpose(0, 2, 1)  # sample, species, time
        null, full = _log_determinant(errors, self.null_basis, ROUNDING), _log_determinant(errors, self.full_basis)
        with np.errstate(invalid="ignore"):  # a resample that both models fit exactly gives NaN
            statistic = rows.shape[1] * (null - full)
        return BlockFit(statistic, np.einsum("sjt,jt->s", errors, self.effect_weights))

    def observed(self) -> BlockFit:
        """The fit to the data themselves, as a single sample."""
        return self.fit(np.arange(self.residuals.shape[1])[None])


def resampled_rows(size: int, resamples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Rows drawn with replacement, in batches of resamples that fit in memory."""
    batch = max(_BATCH // size, 1)
    for start in range(0, resamples, batch):
        yield rng.integers(size, size=(min(batch, resamples - start), size))


def _log_determinant(errors: Floats, basis: Floats, floor: float = -np.inf) -> Floats:
    """The log determinant of each sample's residual cross-products, after regression on an orthonormal basis.

    It is NaN where a species has less than the share ``floor`` of its squares left.
    """
    explained = (errors.reshape(-1, len(basis)) @ basis).reshape(*errors.shape[:2], -1)
    whole = np.einsum("sjt,skt->sjk", errors, errors)
    products = whole - np.einsum("sji,ski->sjk", explained, explained)
    with np.errstate(divide="ignore", invalid="ignore"):
        is_spent = np.einsum("sjj->sj", products) < floor * np.einsum("sjj->sj", whole)
        return np.where(is_spent.any(axis=1), np.nan, np.linalg.slogdet(products).logabsdet)
