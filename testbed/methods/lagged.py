"""The likelihood-ratio tests on blocks of lags, which slr, mar and icr share."""

from functools import cache
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from testbed.errors import Unusable
from testbed.methods.base import Method
from testbed.methods.design import Design
from testbed.methods.lagged_one_sided import one_sided_blocks
from testbed.methods.least_squares import LagRegression, add_estimates, is_pair, t_quantile
from testbed.methods.requirements import Inference, Resamples, highest_order, refuse_singular, require_length
from testbed.methods.signs import OneSided
from testbed.methods.stack import Stack, StackOutcomes
from testbed.numerics.bootstrap import block_tests, stacked_block_tests
from testbed.numerics.plain.bootstrap import COLLINEAR, FINE
from testbed.numerics.stacked import bic_orders, lag_tables, last_slopes
from testbed.numerics.streams import kernel_key
from testbed.outcome import DIRECTIONS, HYPOTHESES, LazyCoefficients, Outcome
from testbed.series import Floats, Series


@cache
def regressor_masks(
    n_prey: int, species: int, order: int, tested: int, own_lags: bool = True, terms: int = 0
) -> np.ndarray:
    """Which rows of a design's table each block uses under the null and the alternative: see ``block_tests``."""
    lag = np.repeat(np.arange(1, order + 1), species)
    is_predator = np.tile(np.arange(species) >= n_prey, order)
    masks = np.ones((2, 2, 1 + species * order))
    for block in (0, 1):
        own = is_predator == block
        masks[1, block, 1:] = own_lags | ~own
        masks[0, block, 1:] = masks[1, block, 1:] * (own | (lag > tested))
    return np.concatenate([masks, np.ones((2, 2, terms))], axis=2)


class BlockTest(Method):
    """A likelihood-ratio test that the other group's lags can be dropped from a group's equations."""

    several_species: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    inference: Inference = "bootstrap"
    resamples: Resamples = 499
    one_sided: OneSided = False

    def test_blocks(
        self, series: Series, rng: np.random.Generator, tested: int, extra: int = 0, own_lags: bool = True
    ) -> dict[str, Outcome]:
        """Fit ``tested + extra`` lags, and test the first ``tested`` of the other group's."""
        species, order = series.values.shape[1], tested + extra
        design = Design(series, order)
        table = design.table
        masks = regressor_masks(series.n_prey, species, order, tested, own_lags, len(design.terms))
        resamples = self.resamples if self.inference == "bootstrap" else 0
        unsigned_resamples = 0 if self.one_sided else resamples
        status, statistics, p_values = block_tests(table, series.n_prey, masks, unsigned_resamples, kernel_key(rng))
        if status != FINE:
            raise refuse_singular(series, status == COLLINEAR)
        each = tested * series.n_prey * (species - series.n_prey)
        freedom = (each, each, 2 * each)
        if not unsigned_resamples:
            p_values = chdtrc(freedom, design.share_left * np.maximum(statistics, 0.0))
        outcomes = {
            hypothesis: Outcome(statistic=value, p_value=p, details={"lags": tested, "df": df, "rows": table.shape[1]})
            for hypothesis, value, p, df in zip(
                HYPOTHESES, statistics.tolist(), p_values.tolist(), freedom, strict=True
            )
        }
        if self.one_sided:
            outcomes = one_sided_blocks(outcomes, table, masks, series.n_prey, resamples, rng)
        if self._wants_intervals:
            regression = LagRegression(design, tested, own_lags)
            effects = regression.effects() if is_pair(series) else {}
            add_estimates(outcomes, effects, LazyCoefficients(regression.coefficients))
        return outcomes

    def test_stacked_blocks(
        self, stack: Stack, lags: int | str, extra: int = 0, max_lags: int | None = None, own_lags: bool = True
    ) -> StackOutcomes | None:
        """``choose_order`` and ``test_blocks``, for all the replicates of each order at once."""
        if self.one_sided:
            return None
        orders = np.full(len(stack.values), lags if isinstance(lags, int) else 1)
        if not isinstance(lags, int) and (most := highest_order(stack.like, extra, max_lags)) > 1:
            orders = bic_orders(lag_tables(stack.values, most), 2)
        found, keys, units = StackOutcomes.empty(len(orders)), stack.keys(), stack.ranges()
        resamples = self.resamples if self.inference == "bootstrap" else 0
        for tested in np.unique(orders).tolist():
            try:
                require_length(stack.like, tested + extra)
            except Unusable:
                continue
            own = np.flatnonzero(orders == tested)
            tables = lag_tables(stack.values[own], tested + extra)
            masks = regressor_masks(1, 2, tested + extra, tested, own_lags)
            statuses, statistics, p_values = stacked_block_tests(tables, 1, masks, resamples, keys[own])
            fine = statuses == FINE
            found.answered[own], found.statistic[own] = fine, statistics
            found.p_value[own] = (
                p_values if resamples else chdtrc((tested, tested, 2 * tested), np.maximum(statistics, 0))
            )
            if self._wants_intervals:
                _add_stacked_estimates(found, own[fine], tables[fine], masks, units[own[fine]])
        return found


def _add_stacked_estimates(
    found: StackOutcomes, rows: np.ndarray, tables: Floats, masks: np.ndarray, units: Floats
) -> None:
    """Each direction's coefficient at lag 1, from tables in which each species was divided by its ``units``."""
    for column, (response, cause) in enumerate(DIRECTIONS.values()):
        others = [row for row in np.flatnonzero(masks[1, response]).tolist() if row != 1 + cause]
        slopes, spreads = last_slopes(tables, [*others, 1 + cause, masks.shape[2] + response])
        freedom, unit = tables.shape[2] - len(others) - 1, units[:, response] / units[:, cause]
        estimate, reach = slopes * unit, t_quantile(freedom) * spreads * unit / freedom**0.5
        found.estimate[rows, column] = estimate
        found.ci_low[rows, column], found.ci_high[rows, column] = estimate - reach, estimate + reach
