"""ICR: Toda and Yamamoto's lag-augmented Granger tests."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from testbed.data.dataset import Dataset
from testbed.data.outcome import BatchOutcomes
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.base import Answer, Keys
from testbed.methods.common.block_tests import BlockTest
from testbed.methods.common.pooled_blocks import pooled_blocks, pooled_order
from testbed.methods.common.requirements import Lags, MaxLags, choose_order, chosen_orders
from testbed.methods.common.traits import Traits


class TodaYamamoto(BlockTest):
    """MAR with extra, untested lags, which makes it robust to integration and cointegration (ICR).

    Null hypothesis: the first k lags of the other group have no effect in a VAR of order k + d. Valid for series that
    are integrated of order up to d. Sources: Toda and Yamamoto (1995); Zhou (2015), chapter IV.
    """

    traits: ClassVar[Traits] = Traits(
        description="a lag-augmented autoregression (Toda and Yamamoto 1995)",
        references=(
            "Toda, H. Y. and T. Yamamoto. 1995. Statistical inference in vector autoregressions with possibly "
            "integrated processes. Journal of Econometrics 66:225-250.",
        ),
        assumes="stationary or wandering",
        misled_by="series that share a trend, a shift or a cycle",
        precedence=2,
    )

    lags: Lags = "bic"
    max_lags: MaxLags = None
    extra_lags: int = Field(1, ge=1, le=2, description="d, the highest order of integration allowed for.")

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        order = choose_order(series.dataset, self.lags, self.extra_lags, self.max_lags)
        return self.test_blocks(series.dataset, rng, order, self.extra_lags)

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        order = pooled_order(sites.dataset, self.lags, self.extra_lags, max_lags=self.max_lags)
        return pooled_blocks(
            sites.dataset, rng, order, self.extra_lags, one_sided=self.one_sided, intervals=self._wants_intervals
        )

    def test_batch(self, batch: Dataset, keys: Keys) -> BatchOutcomes:
        return self.test_batch_blocks(
            batch, keys, chosen_orders(batch, self.lags, self.extra_lags, self.max_lags), self.extra_lags
        )
