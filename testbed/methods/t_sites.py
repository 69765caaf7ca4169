"""The t test in which each site's change is one replicate."""

from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.experiments import known_mean
from testbed.data.outcome import Outcome
from testbed.methods.common.changes import ChangeTest, Comparison, two_sample_test
from testbed.methods.common.traits import Traits


class SiteChanges(ChangeTest):
    """Student's t test on each site's mean after the event less its mean before, treated sites against controls.

    Null hypothesis: both groups changed alike. Persistence does it no harm. It assumes that every site's change is
    equally variable. Where the events differ, the controls are split at their median. Source: Bertrand, Duflo and
    Mullainathan (2004).
    """

    traits: ClassVar[Traits] = Traits(
        description="a t test on each site's change (Bertrand et al. 2004)",
        references=(
            "Bertrand, M., E. Duflo and S. Mullainathan. 2004. How much should we trust "
            "differences-in-differences estimates? Quarterly Journal of Economics 119:249-275.",
        ),
        misled_by="a small group of sites that vary more than the large one",
    )

    def change(self, comparison: Comparison, data: Dataset) -> Outcome:
        values, treated, after = comparison.values, comparison.treated, comparison.after
        if not comparison.controlled or len(values) < 3:
            return Outcome.skipped("This test needs three sites, with a control among them.")
        late, early = (known_mean(np.where(side, values, np.nan), axis=1) for side in (after, ~after))
        return two_sample_test((late - early)[treated], (late - early)[~treated])
