"""What a comparison with a baseline could have seen, in words."""

import numpy as np
import pandas as pd

from testbed.study.baseline_estimates import FEWEST
from testbed.study.sensitivity import BROKEN_SIZE, USUAL_SIZE, highest_passing_size, replicates_needed
from testbed.words import counted, join


def sensitivity_notes(rates: pd.DataFrame, level: float) -> list[str]:
    """The largest change that would have passed, and a warning for the methods whose replicates are too few."""
    compared = rates.dropna(subset="passes_to")
    if compared.empty:
        return []
    each_level = level / len(compared)
    unseen = np.maximum(compared.passes_to - compared.baseline, compared.baseline - compared.passes_from)
    widest = compared.loc[unseen.idxmax()]
    blind = int(((compared.passes_from == 0) & (compared.passes_to == 1)).sum())
    reach = (
        f"It could not have seen any change in {counted(blind, 'rate')}."
        if blind
        else f"It would have seen any change of more than {100 * unseen.max():.0f} percentage points."
    )
    notes = [
        f"{reach} The least guarded rate, "
        f"{widest.quantity} of {widest.method} for {widest.hypothesis} in [{widest.scenario}], was {widest.baseline:.0%}, "
        f"and passes from {widest.passes_from:.0%} to {widest.passes_to:.0%}."
    ]
    warnings = []
    for (old, new), rows in compared.groupby(["baseline_replicates", "current_replicates"]):
        highest = float(highest_passing_size(old, new, each_level))
        if highest >= BROKEN_SIZE:
            counts = counted(int(new), "replicate") + (f", against the baseline's {int(old):,}" if old != new else "")
            warnings.append(
                f"Too few replicates for {join(list(rows.method.unique()))}: with {counts}, a type-I error of "
                f"{USUAL_SIZE:.0%} could rise to {highest:.0%} and pass."
            )
    if warnings:
        warnings.append(
            f"To see a rise to {BROKEN_SIZE:.0%}, run {replicates_needed(each_level):,} replicates or more, for the "
            "baseline too. Or add --exact, if no result should change at all."
        )
    return notes + warnings


def estimate_notes(scores: pd.DataFrame) -> list[str]:
    """How many scores of the estimates passed without a test."""
    untested = int(((scores.status == "same") & scores.p_value.isna()).sum())
    if not untested:
        return []
    return [
        f"{counted(untested, 'score')} of the estimates passed without a test, having fewer than {FEWEST} replicates "
        "to go on, or an unbounded width."
    ]
