"""The before-after-control-impact test that allows for persistence, and takes the site as the replicate."""

from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.outcome import Outcome
from testbed.errors import Unusable
from testbed.methods.baci.design import drift_design, free_design, smooth_design
from testbed.methods.baci.inference import between_sites, within_sites
from testbed.methods.common.changes import STEWART_OATEN, ChangeTest, Comparison
from testbed.methods.common.traits import Traits

LEAST_SITES = 3
"""With fewer in either group, the differences between sites say too little about the error."""
_LEAST_TIMES = 3
"""What three sites or fewer need on each side of the event, and any site for a drift."""


class Baci(ChangeTest):
    """The change at treated sites against controls, by generalised least squares with the site as the replicate.

    Null hypothesis: the mean change over the treated sites and their times since the event is zero. The model has a
    level for each site, a mean for each time, any covariates, and an effect for each time since the event. A site's
    departures persist, drift, and have counting error, known or not. With three sites in each group, the standard error
    comes from the differences between sites (Bell and McCaffrey 2002). With fewer it comes from the model, averaged over
    its variances by their restricted likelihood (Harville 1974).
    """

    traits: ClassVar[Traits] = Traits(
        description="a before-after-control-impact model (Stewart-Oaten et al. 1986) with persistent errors, whose "
        "variances were averaged by their restricted likelihood (Harville 1974)",
        references=(
            STEWART_OATEN,
            "Harville, D. A. 1974. Bayesian inference for variance components using only error contrasts. "
            "Biometrika 61:383-385.",
        ),
        precedence=1,
    )
    takes_covariates: ClassVar[bool] = True
    takes_errors: ClassVar[bool] = True

    def change(self, comparison: Comparison, data: Dataset) -> Outcome:
        if not comparison.controlled:
            if data.preparation.season_unknown:
                raise Unusable("Too short: with no control, it takes two years to tell a change from the season.")
            comparison = comparison.as_one_site()
        smooth = smooth_design(comparison)
        if is_replicated(comparison):
            return between_sites(comparison, smooth, free_design(comparison))
        _require_times(comparison)
        return within_sites(comparison, smooth)


def is_replicated(comparison: Comparison) -> bool:
    """Whether there are enough sites for their differences to give the standard error."""
    return bool(min(comparison.treated.sum(), (~comparison.treated).sum()) >= LEAST_SITES)


def drift_before(comparison: Comparison) -> Outcome:
    """The test of whether the treated sites were already gaining on the controls. Its estimate is per step."""
    before = comparison.without(comparison.after)
    before = before.only(before.seen.sum(axis=1) >= _LEAST_TIMES)
    if not before.treated.any() or before.controlled != comparison.controlled:
        raise Unusable(f"Too short: a drift takes {_LEAST_TIMES} times before the event to see.")
    before = before if before.controlled else before.as_one_site()
    design = drift_design(before)
    return between_sites(before, design, design) if is_replicated(before) else within_sites(before, design, False)


def _require_times(comparison: Comparison) -> None:
    seen, after = comparison.seen[comparison.treated], comparison.after[comparison.treated]
    times = [int(np.count_nonzero((seen & side).any(axis=0))) for side in (~after, after)]
    if min(times) < _LEAST_TIMES and len(comparison.values) <= LEAST_SITES:
        raise Unusable(
            f"Too short: with so few sites, it takes {_LEAST_TIMES} times on each side of the event to tell a change "
            f"from a slow fluctuation. There are {times[0]} before and {times[1]} after."
        )
