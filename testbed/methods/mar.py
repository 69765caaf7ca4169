"""MAR: Granger tests in a multivariate autoregression."""

from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.outcome import BatchOutcomes
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.base import Answer, Keys
from testbed.methods.common.block_tests import BlockTest
from testbed.methods.common.pooled_blocks import pooled_blocks, pooled_order
from testbed.methods.common.requirements import Lags, MaxLags, choose_order, chosen_orders
from testbed.methods.common.traits import IVES, WANDERING, Traits


class Autoregression(BlockTest):
    """Multivariate autoregression (MAR), with likelihood-ratio tests of each direction.

    Null hypothesis: given a group's own past, the other group's past does not help to predict it. Assumes stationary
    series without observation error. Sources: Ives et al. (2003); Zhou (2015), chapter IV.
    """

    traits: ClassVar[Traits] = Traits(
        description="a multivariate autoregression (Ives et al. 2003)",
        references=(IVES,),
        assumes="stationary",
        misled_by=WANDERING,
    )

    lags: Lags = "bic"
    max_lags: MaxLags = None

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return self.test_blocks(series.dataset, rng, choose_order(series.dataset, self.lags, max_lags=self.max_lags))

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        order = pooled_order(sites.dataset, self.lags, max_lags=self.max_lags)
        return pooled_blocks(sites.dataset, rng, order, one_sided=self.one_sided, intervals=self._wants_intervals)

    def test_batch(self, batch: Dataset, keys: Keys) -> BatchOutcomes:
        return self.test_batch_blocks(batch, keys, chosen_orders(batch, self.lags, 0, self.max_lags))
