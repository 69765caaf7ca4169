"""All that is doubtful about a series before any test is read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from testbed.analysis.season_hints import season_hint
from testbed.data.series import Series
from testbed.methods.common.base import Method
from testbed.methods.common.requirements import smoothness_warnings
from testbed.methods.common.trial import Trial
from testbed.numerics import Floats
from testbed.words import join, some_of

_MOSTLY_ZEROS, _NEARLY_ALL_ZEROS = 0.6, 0.75
_ENOUGH_SIGHTINGS = 10


class Doubts(NamedTuple):
    """What a reading must open with, and whose results it must not believe."""

    warnings: list[str]
    unreliable: frozenset[str] = frozenset()
    """The methods that saw the season in the series, or all of them if it is untestable."""
    untestable: bool = False
    """Whether the values hold too little for any test: nearly all are zero, or one species fixes the other."""

    def after(self, earlier: "Doubts") -> "Doubts":
        """These doubts, following the earlier ones."""
        warnings = list(dict.fromkeys([*earlier.warnings, *self.warnings]))
        return Doubts(warnings, self.unreliable | earlier.unreliable, self.untestable or earlier.untestable)


def find_doubts(trial: Trial, methods: Mapping[str, Method], time_name: str) -> Doubts:
    """Doubts about too many zeros, a fixed total, a season that is still in the series, and smoothed values."""
    season = _season(trial, methods, time_name).after(_values([trial.series], methods))
    return Doubts(smoothness_warnings(trial.prepared())).after(season)


def pooled_doubts(trial: Trial, methods: Mapping[str, Method]) -> Doubts:
    """Doubts about too many zeros over all the sites, and about a fixed total or smoothed values at most of them."""
    prepared = trial.prepared().sites
    smooth = Counter(warning for own in prepared.values() for warning in smoothness_warnings(own.dataset))
    usual = [warning for warning, sites in smooth.items() if sites > len(prepared) / 2]
    return Doubts(usual).after(_values(list(trial.sites.values()), methods))


def is_too_rare(column: Floats) -> bool:
    """Whether a species was found too seldom for any test. Its gaps are NaN."""
    values = column[~np.isnan(column)]
    zeros = np.count_nonzero(values == 0)
    return bool(zeros >= _NEARLY_ALL_ZEROS * len(values) > 0 and len(values) - zeros < _ENOUGH_SIGHTINGS)


def _values(sites: Sequence[Series], methods: Mapping[str, Method]) -> Doubts:
    """Doubts about species that are mostly zero, or that are shares of a whole."""
    names, warnings, untestable, mostly_zero = sites[0].names, [], False, {}
    for name, column in zip(names, np.vstack([own.values for own in sites]).T, strict=True):
        values = column[~np.isnan(column)]
        zeros = np.count_nonzero(values == 0)
        fact = f"{zeros} of the {len(values)} values of {name} are zero"
        if is_too_rare(column):
            warnings.append(f"Too little to test: {fact}. Claim no effect, and no absence of one, from these tests.")
            untestable = True
        elif zeros >= _MOSTLY_ZEROS * len(values) > 0:
            mostly_zero[name] = f"Take care: {fact}, so the tests mostly compare its presence with its absence."
    if len(mostly_zero) > 2:
        warnings.append(
            f"Take care: most values of {some_of(list(mostly_zero))} are zero, so the tests mostly compare their "
            "presence with their absence."
        )
    else:
        warnings += mostly_zero.values()
    totals = [total for own in sites if (total := _fixed_total(own.values)) is not None]
    if len(totals) > len(sites) / 2:
        whole = f"{totals[0]:g}" if len(set(totals)) == 1 else "a fixed total at each site"
        fixed = "one fixes the other" if len(names) == 2 else "each is fixed by the others"
        warnings.append(
            f"No verdict: {join(names)} sum to {whole}, so {fixed}, whether or not they interact. Give counts or "
            "densities in place of shares."
        )
        untestable = True
    return Doubts(warnings, frozenset(methods if untestable else ()), untestable)


def _fixed_total(values: Floats) -> float | None:
    """What the species sum to at every time, if they do. Shares of 1 or 100 may be off by their rounding."""
    complete = values[~np.isnan(values).any(axis=1)]
    if len(complete) < 5:
        return None
    totals, least_sd = complete.sum(axis=1), complete.std(axis=0).min()
    for whole in (1.0, 100.0):
        if np.allclose(totals, whole, rtol=0.025) and totals.std() < least_sd / 2:
            return whole
    return float(f"{totals.mean():.4g}") if totals.std() < least_sd / 100 else None


def _season(trial: Trial, methods: Mapping[str, Method], time_name: str) -> Doubts:
    """The season may be too short to estimate, left in on request, or hidden behind a counter."""
    prepared = trial.prepared()
    if prepared.preparation.season_unknown:
        warning = (
            "Season and interaction cannot be told apart here: the series covers too few years to estimate its season. "
            "Two species that only share a season can give small p-values, so claim no effect from these tests."
        )
        return Doubts([warning], frozenset(methods))
    left_in = [name for name, method in methods.items() if not method.deseasonalize]
    if left_in and prepared.preparation.seasonal_mean is not None:
        warning = (
            f"Season and interaction cannot be told apart here by {join(left_in, 'or')}: deseasonalize=false left the "
            "season in. Two species that only share a season can give small p-values, so claim no effect with that "
            "setting."
        )
        return Doubts([warning], frozenset(left_in))
    hint = season_hint(prepared.series, time_name) if trial.series.period is None else None
    return Doubts([hint] if hint else [])
