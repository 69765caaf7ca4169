"""The classical BACI test, in which the times are the replicates."""

from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.experiments import known_mean
from testbed.data.outcome import Outcome
from testbed.errors import Unusable
from testbed.methods.common.changes import STEWART_OATEN, ChangeTest, Comparison, two_sample_test
from testbed.methods.common.traits import Traits


class YearlyDifferences(ChangeTest):
    """Student's t test on each time's difference between the treated sites and the controls, after against before.

    Null hypothesis: the mean difference did not change. It assumes independent times, which persistent populations do
    not have. With no control it tests the values themselves. Times between the first event and the last are left out.
    Source: Stewart-Oaten, Murdoch and Parker (1986).
    """

    traits: ClassVar[Traits] = Traits(
        description="a t test on each time's difference between the groups (Stewart-Oaten et al. 1986)",
        references=(STEWART_OATEN,),
        assumes="uncorrelated",
        misled_by="persistent series",
    )

    def change(self, comparison: Comparison, data: Dataset) -> Outcome:
        values, treated = comparison.values, comparison.treated
        differences = known_mean(values[treated], axis=0)
        if comparison.controlled:
            differences -= known_mean(values[~treated], axis=0)
        starts = comparison.starts[treated]
        before, after = (own[~np.isnan(own)] for own in (differences[: starts.min()], differences[starts.max() :]))
        if not (len(before) and len(after) and len(before) + len(after) > 2):
            raise Unusable("Too short: it needs three times, with one before the first event and one after the last.")
        return two_sample_test(after, before)
