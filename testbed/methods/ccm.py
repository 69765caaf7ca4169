"""Convergent cross mapping, tested against phase-randomised surrogates."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator
from scipy.fft import irfft, rfft
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from testbed.data.links import ANY, DIRECTIONS
from testbed.data.outcome import LazyDetails, Outcome, either
from testbed.data.series import Series
from testbed.errors import InputError, Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.requirements import Resamples, require_testable
from testbed.methods.common.traits import Traits
from testbed.numerics import Floats
from testbed.numerics.regression import usable_times

_BATCH = 2_000_000  # values of surrogates held at once


class CrossMapping(Method):
    """Convergent cross mapping (CCM): how well the effect's recent history recovers the cause.

    Null hypothesis: the cause is a linear Gaussian series, independent of the effect. The statistic is the cross-map
    skill with the whole series as library, and the surrogates keep the cause's spectrum (Ebisuzaki 1997). The method
    assumes nearly deterministic dynamics. Source: Sugihara et al. (2012).
    """

    traits: ClassVar[Traits] = Traits(
        description="convergent cross mapping (Sugihara et al. 2012)",
        references=("Sugihara, G., et al. 2012. Detecting causality in complex ecosystems. Science 338:496-500.",),
        misled_by="series with an effect in the other direction",
    )
    takes_covariates: ClassVar[bool] = False

    dimension: int = Field(2, ge=1, le=20, description="The embedding dimension, E.")
    lag: int = Field(0, ge=0, le=100, description="How many steps back the cause is recovered: pyEDM's -Tp.")
    resamples: Resamples = 499
    one_sided: bool = Field(False, description="Always false: cross-map skill does not tell the sign of an effect.")

    @field_validator("one_sided")
    @classmethod
    def _has_no_sign(cls, one_sided: bool) -> bool:
        if one_sided:
            raise InputError(
                "Cross-map skill does not tell the sign of an effect, so it cannot be one-sided. "
                "Leave out one_sided, or use a method such as mar or time-shift."
            )
        return one_sided

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        reach = max(self.dimension - 1, self.lag, 1)
        require_testable(series.dataset, 1)
        if len(usable_times(series.values, reach)) < self.dimension + 6:
            raise Unusable(
                f"Too short: this embedding needs at least {reach + self.dimension + 6} consecutive time points."
            )
        outcomes = {direction: self._direction(series, cause, rng) for direction, (_, cause) in DIRECTIONS.items()}
        return outcomes | {ANY: either(*outcomes.values())}

    def _direction(self, series: Series, source: int, rng: np.random.Generator) -> Outcome:
        cause, effect = series.values[:, source], series.values[:, 1 - source]
        times = usable_times(series.values, max(self.dimension - 1, self.lag))
        points = effect[times[:, None] - np.arange(self.dimension)] / np.nanstd(effect)
        weights, targets = _neighbour_weights(points), times - self.lag
        skill = _skill(weights, cause[targets, None])[0]
        if np.isnan(skill):
            return Outcome.failed("Constant series: the cross map's estimates do not vary.")
        seen = np.flatnonzero(~np.isnan(cause))
        spectrum = rfft(np.interp(np.arange(len(cause)), seen, cause[seen] - cause[seen].mean()))[:, None]
        beyond, batch = 0, max(_BATCH // len(cause), 1)
        for start in range(0, self.resamples, batch):
            angles = 2 * np.pi * rng.random((len(spectrum), min(batch, self.resamples - start)), np.float32)
            turned = spectrum * (np.cos(angles) + 1j * np.sin(angles))
            if len(cause) % 2 == 0:
                turned[-1] *= np.sqrt(2)  # only its real part is used
            beyond += int(np.count_nonzero(~(_skill(weights, irfft(turned, len(cause), axis=0)[targets]) < skill)))
        details = LazyDetails(
            lambda: {"dimension": self.dimension, "convergence": _convergence(points, cause[targets])}
        )
        return Outcome(statistic=float(skill), p_value=(1 + beyond) / (1 + self.resamples), details=details)


def _neighbour_weights(points: Floats) -> Any:
    """Simplex weights: each point's E + 1 nearest others, weighted by exp(-distance / the least distance)."""
    size, count = len(points), points.shape[1] + 1
    distances, others = KDTree(points).query(points, count + 1)
    own = others == np.arange(size)[:, None]
    own[~own.any(axis=1), -1] = True  # among many identical points, a point may not come back as its own neighbour
    distances, others = distances[~own].reshape(size, count), others[~own]
    weights = np.exp(-distances / np.maximum(distances[:, :1], 1e-6))
    weights /= weights.sum(axis=1, keepdims=True)
    return csr_array((weights.ravel(), others, count * np.arange(size + 1)), (size, size))


def _skill(weights: Any, values: Floats) -> Floats:
    """For each column, the correlation between the values and their estimates."""
    values = values - values.mean(axis=0)
    estimates = weights @ values
    estimates -= estimates.mean(axis=0)
    xy, xx, yy = (
        np.einsum("ij,ij->j", a, b) for a, b in ((values, estimates), (values, values), (estimates, estimates))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return xy / np.sqrt(xx * yy)


def _convergence(points: Floats, values: Floats) -> list[dict[str, float]]:
    """The mean skill within blocks of a quarter, a half and all of the series. It should rise, if the link is real."""
    rows = []
    for blocks in (4, 2, 1):
        if len(points) // blocks >= points.shape[1] + 3:
            parts = np.array_split(np.arange(len(points)), blocks)
            skills = [_skill(_neighbour_weights(points[part]), values[part, None])[0] for part in parts]
            rows.append({"library": len(parts[-1]), "skill": float(np.mean(skills))})
    return rows
