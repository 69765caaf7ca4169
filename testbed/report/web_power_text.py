"""What a power analysis of a food web says in its own words."""

from typing import Any

from testbed.planning.sampler import Goal
from testbed.words import rate_text

HOW_MEASURED = (
    "Power is the mean share of the web's links that are found, with the right sign. False discoveries are the mean share "
    "of the links reported that are not there, measured at the solution."
)


def links_title(sought: str, goal: Goal) -> str:
    """What was solved for."""
    return (
        f"The {sought} at which {goal.target:.0%} of the links are found, at a false discovery rate of {goal.fdr:.0%}"
    )


def false_discoveries_text(row: Any, goal: Goal) -> str:
    """Their real rate at a solution. If it is clearly too high, the method's answer flatters it."""
    rate = rate_text(row.false_discovery_rate, row.fdr_low, row.fdr_high)
    return f"{rate} too many" if row.fdr_low > goal.fdr else rate
