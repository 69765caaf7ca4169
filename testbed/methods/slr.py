"""SLR: regression of each species on the other's previous value."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from testbed.data.dataset import Dataset
from testbed.data.outcome import BatchOutcomes
from testbed.data.series import Series
from testbed.methods.common.base import Answer, Keys
from testbed.methods.common.block_tests import BlockTest
from testbed.methods.common.requirements import choose_order, chosen_orders
from testbed.methods.common.traits import WANDERING, ZHOU, Traits


class LaggedRegression(BlockTest):
    """Simple linear regression (SLR) of each species on the other, one step earlier.

    Null hypothesis: the slope is zero. Assumes independent errors, which autocorrelated populations do not have.
    Source: Zhou (2015), chapter IV.
    """

    traits: ClassVar[Traits] = Traits(
        description="lagged regression (Zhou 2015)",
        references=(ZHOU,),
        assumes="uncorrelated",
        misled_by=WANDERING,
    )
    several_species: ClassVar[bool] = False

    own_lag: bool = Field(False, description="Add the response's own previous value, which makes it MAR of order 1.")

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return self.test_blocks(series.dataset, rng, choose_order(series.dataset, 1), own_lags=self.own_lag)

    def test_batch(self, batch: Dataset, keys: Keys) -> BatchOutcomes:
        return self.test_batch_blocks(batch, keys, chosen_orders(batch, 1, 0, None), own_lags=self.own_lag)
