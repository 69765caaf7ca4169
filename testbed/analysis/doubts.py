"""All that is doubtful about a series before any test is read."""

from collections.abc import Mapping
from typing import NamedTuple

from testbed.analysis.seasons import season_doubt
from testbed.analysis.sparseness import sparseness
from testbed.methods.apply import Trial
from testbed.methods.base import Method
from testbed.methods.smoothness import smoothness_warnings


class Doubts(NamedTuple):
    """What a reading must open with, and whose results it must not believe."""

    warnings: list[str]
    unreliable: frozenset[str]
    """The methods that saw the season in the series, or all of them if it is too sparse."""
    too_sparse: bool

    def after(self, earlier: "Doubts", methods: Mapping[str, Method]) -> "Doubts":
        """These, following the doubts about the sites that the series came from."""
        too_sparse = self.too_sparse or earlier.too_sparse
        warnings = list(dict.fromkeys([*earlier.warnings, *self.warnings]))
        return Doubts(warnings, frozenset(methods) if too_sparse else self.unreliable, too_sparse)


def find_doubts(trial: Trial, methods: Mapping[str, Method], time_name: str) -> Doubts:
    """Of too many zeros, a season that is still in the series, and smoothed values."""
    zeros, season = sparseness(trial.series.names, trial.series.values), season_doubt(trial, methods, time_name)
    warnings = [*zeros.warnings, *season.warnings, *smoothness_warnings(trial.prepared().series)]
    return Doubts(warnings, frozenset(methods) if zeros.untestable else season.confounded, zeros.untestable)
