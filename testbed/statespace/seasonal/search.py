"""How the tests search an exact likelihood."""

from collections.abc import Sequence
from dataclasses import replace

from testbed.statespace.maximize import Objective, maximize
from testbed.statespace.parameters import Parameter, Search, Values

_LEAST_SIGMA_B = 0.15  # the grid's cost grows as 1 / sigma_b**2, and a search that nears zero takes minutes


def affordable(free: Sequence[Parameter]) -> list[Parameter]:
    """The same parameters, kept from values that need a very fine grid."""
    return [replace(each, lower=_LEAST_SIGMA_B) if each.name == "sigma_b" else each for each in free]


def exact_search(objective: Objective, free: Sequence[Parameter], start: Values) -> Search:
    """Maximise, closely enough for a likelihood ratio."""
    return maximize(objective, affordable(free), start, tolerance=5e-3)
