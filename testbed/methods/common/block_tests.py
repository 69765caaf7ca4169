"""The likelihood-ratio tests on blocks of lags, which slr, mar and icr share."""

from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from testbed.data.dataset import Dataset
from testbed.data.links import ANY, HYPOTHESES, link_mask, links_of
from testbed.data.outcome import BatchOutcomes, LazyCoefficients, Outcome
from testbed.methods.common.base import Keys, Method
from testbed.methods.common.design import Design
from testbed.methods.common.joint_test import joint_statistic
from testbed.methods.common.least_squares import LagRegression, add_estimates
from testbed.methods.common.one_sided_blocks import one_sided_blocks
from testbed.methods.common.p_values import OneSided
from testbed.methods.common.requirements import Inference, Resamples, refuse_singular, rows_needed
from testbed.numerics import Floats
from testbed.numerics.bootstrap import COLLINEAR, FINE, block_tests
from testbed.numerics.streams import kernel_key


@cache
def regressor_masks(
    n_prey: int, species: int, order: int, tested: int, own_lags: bool = True, terms: int = 0
) -> np.ndarray:
    """Which rows of a design's table each role's equations use, under the null and the alternative: see ``block_tests``."""
    across = link_mask(links_of(ANY, order, n_prey, species), order, species)
    full = across | own_lags
    null = full & ~link_mask(links_of(ANY, tested, n_prey, species), order, species)
    lags = np.array([null, full])[:, :, [0, n_prey]].swapaxes(1, 2).reshape(2, 2, -1)
    return np.concatenate([np.ones((2, 2, 1)), lags, np.ones((2, 2, terms))], axis=2)


def restrictions(data: Dataset, tested: int) -> list[int]:
    """The number of coefficients that each hypothesis's null sets to zero."""
    return [len(links_of(hypothesis, tested, data.n_prey, data.species)) for hypothesis in HYPOTHESES]


class BlockTest(Method):
    """A likelihood-ratio test that the other group's lags can be dropped from a group's equations."""

    several_species: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    inference: Inference = "bootstrap"
    resamples: Resamples = 499
    one_sided: OneSided = False

    def test_blocks(
        self, data: Dataset, rng: np.random.Generator, tested: int, extra: int = 0, own_lags: bool = True
    ) -> dict[str, Outcome]:
        """Fit ``tested + extra`` lags, and test the first ``tested`` of the other group's."""
        design = Design(data, tested + extra)
        masks, status, statistics, p_values = self._two_sided(design, tested, own_lags, np.array(kernel_key(rng)))
        if status != FINE:
            raise refuse_singular(data, status == COLLINEAR)
        outcomes = {
            hypothesis: Outcome(
                statistic=value, p_value=p, details={"lags": tested, "df": df, "rows": len(design.times)}
            )
            for hypothesis, value, p, df in zip(
                HYPOTHESES, statistics.tolist(), p_values.tolist(), restrictions(data, tested), strict=True
            )
        }
        if self.one_sided:
            outcomes = one_sided_blocks(outcomes, design.table, masks, data.n_prey, self._resample_count, rng)
        elif not self._wanted([ANY]):
            del outcomes[ANY]
        if self._wants_intervals:
            regression = LagRegression(design, tested, own_lags)
            add_estimates(outcomes, regression.effects(self.one_sided), LazyCoefficients(regression.coefficients))
        return outcomes

    def test_batch_blocks(
        self, batch: Dataset, keys: Keys, orders: NDArray[np.int64], extra: int = 0, own_lags: bool = True
    ) -> BatchOutcomes:
        """``test_blocks``, for all the replicates of each order at once. One-sided tests are left to that."""
        found, all_keys = BatchOutcomes.empty(len(orders)), keys()
        for tested in () if self.one_sided else np.unique(orders).tolist():
            own = np.flatnonzero(orders == tested)
            design = Design(replace(batch, values=batch.values[own]), tested + extra)
            if len(design.times) < rows_needed(design):
                continue
            _, statuses, found.statistic[own], found.p_value[own] = self._two_sided(
                design, tested, own_lags, all_keys[own]
            )
            found.answered[own] = statuses == FINE
            with np.errstate(all="ignore"):  # in replicates that are left unanswered
                effects = LagRegression(design, tested, own_lags).effects() if self._wants_intervals else {}
            for direction, effect in effects.items():
                at = own, HYPOTHESES.index(direction)
                found.estimate[at], found.ci_low[at], found.ci_high[at] = effect[:3]
                found.sign[at], found.delay[at] = np.nan_to_num(effect.sign), effect.delay
        return found

    @property
    def _resample_count(self) -> int:
        return self.resamples if self.inference == "bootstrap" else 0

    def _two_sided(
        self, design: Design, tested: int, own_lags: bool, keys: NDArray[np.uint64]
    ) -> tuple[np.ndarray, Any, Floats, Floats]:
        """The masks, and each replicate's status, statistics and p-values."""
        data, resamples = design.data, 0 if self.one_sided else self._resample_count
        masks = regressor_masks(data.n_prey, data.species, design.order, tested, own_lags, len(design.terms))
        statuses, statistics, p_values = block_tests(design.table, data.n_prey, masks, resamples, keys)
        if not resamples:
            if self._wanted([ANY]) and not self.one_sided:
                sound = statuses == FINE
                statistics[sound, HYPOTHESES.index(ANY)] = joint_statistic(design.table[sound], data.n_prey, masks)
            p_values = chdtrc(restrictions(data, tested), design.share_left * np.maximum(statistics, 0.0))
        return masks, statuses, statistics, p_values
