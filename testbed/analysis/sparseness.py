"""Noticing a species that is hardly ever seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.series import Floats

_MOSTLY, _NEARLY_ALL = 0.6, 0.75
_ENOUGH_SIGHTINGS = 10


class Sparseness(NamedTuple):
    """What to say of the zeros in a series."""

    warnings: list[str]
    untestable: bool
    """Whether so few values are left that no test can be believed."""


def sparseness(names: Sequence[str], observed: Floats) -> Sparseness:
    """A warning for each species whose values are mostly zero."""
    warnings, untestable = [], False
    for name, column in zip(names, observed.T, strict=True):
        values = column[~np.isnan(column)]
        zeros = np.count_nonzero(values == 0)
        fact = f"{zeros} of the {len(values)} values of {name} are zero"
        if zeros >= _NEARLY_ALL * len(values) > 0 and len(values) - zeros < _ENOUGH_SIGHTINGS:
            warnings.append(f"Too little to test: {fact}. Claim no effect, and no absence of one, from these tests.")
            untestable = True
        elif zeros >= _MOSTLY * len(values) > 0:
            warnings.append(f"Take care: {fact}, so the tests mostly compare its presence with its absence.")
    return Sparseness(warnings, untestable)
