"""What an intervention did to each species: the leading test's result, the times that it covers, and its checks."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from testbed.data.dataset import Dataset
from testbed.data.experiments import FEW_ZEROS, known_mean, sites_of
from testbed.data.fixed_effects import mean_over_sites
from testbed.data.links import CHANGES
from testbed.data.outcome import CONFIDENCE, Outcome
from testbed.errors import Unusable
from testbed.methods.baci import drift_before, is_replicated
from testbed.methods.common.base import Method
from testbed.methods.common.changes import ChangeTest, Comparison, compare
from testbed.methods.common.trial import Trial
from testbed.numerics import Floats

_LEAST_TO_HALVE = 6
"""The steps after the event that it takes to quote their later half too."""


@dataclass(frozen=True)
class Change:
    """One species' response to the event."""

    hypothesis: str
    name: str
    outcome: Outcome
    comparison: Comparison
    before: tuple[Any, Any]
    """The first and the last census of the treated sites before their events."""
    after: tuple[Any, Any]
    """Those over which the change is measured."""
    later: tuple[Outcome, tuple[Any, Any]] | None
    """The same test on the later half of those times, and their span, where the sites are replicated."""
    drift: Outcome | None
    """The test of a drift before the event, per step. It is None if there is too little to test."""
    often_zero: bool
    """Whether many of the values tested were zero before logs were taken."""

    def row(self) -> dict[str, Any]:
        """Its numbers, for a table."""
        treated = self.comparison.treated
        return {
            "hypothesis": self.hypothesis,
            "species": self.name,
            **{name: getattr(self.outcome, name) for name in ("estimate", "ci_low", "ci_high", "p_value")},
            "measured_from": self.after[0],
            "measured_to": self.after[1],
            "treated": int(treated.sum()),
            "control": int((~treated).sum()),
            "drift_p_value": self.drift.p_value if self.drift else np.nan,
        }


def describe_change(trial: Trial, lead: Method, hypothesis: str, outcome: Outcome) -> Change:
    """Raises ``Unusable`` if there is nothing to compare."""
    data, role = trial.prepared(lead.transform, lead.deseasonalize), CHANGES.index(hypothesis)
    comparison = compare(data, role, lead.wait if isinstance(lead, ChangeTest) else 0.0)
    treated = comparison.seen & comparison.treated[:, None]
    after = treated & comparison.after
    censuses = _Censuses(trial, data, comparison, role)
    lags, later, drift = np.unique(comparison.elapsed[after]), None, None
    if isinstance(lead, ChangeTest) and is_replicated(comparison) and len(lags) >= _LEAST_TO_HALVE:
        first_half = after & (comparison.elapsed < lags[len(lags) // 2])
        with suppress(Unusable):
            later = lead.change(comparison.without(first_half), data), censuses.span(after & ~first_half)
    with suppress(Unusable):
        drift = drift_before(comparison)
    return Change(
        hypothesis=hypothesis,
        name=data.names[role],
        outcome=outcome,
        comparison=comparison,
        before=censuses.span(treated & ~after),
        after=censuses.span(after),
        later=later,
        drift=drift,
        often_zero=data.logged and censuses.zeros[comparison.seen].mean() > 2 * FEW_ZEROS,
    )


class _Censuses:
    """The observations behind the cells of a comparison."""

    def __init__(self, trial: Trial, data: Dataset, comparison: Comparison, role: int) -> None:
        sites = sites_of(trial.observed)
        times = np.unique(np.concatenate([own.time for own in sites.values()]))
        self.zeros = np.ones(comparison.values.shape, bool)
        self._by_site = []
        for site, name in enumerate(comparison.site_names):
            own = sites[name]
            totals = np.split(own.values, [own.n_prey], axis=1)[role].sum(axis=1)
            steps = data.preparation.slots[np.searchsorted(times, own.time)]
            self.zeros[site, steps[totals > 0]] = False
            self._by_site.append((own.time[~np.isnan(totals)], steps[~np.isnan(totals)]))

    def span(self, cells: np.ndarray) -> tuple[Any, Any]:
        """The first and the last time in these cells."""
        times = np.concatenate([time[own[steps]] for (time, steps), own in zip(self._by_site, cells, strict=True)])
        return times.min(), times.max()


def group_means(comparison: Comparison) -> tuple[Floats, Floats]:
    """The treated sites' mean at each step and the controls', allowing for the levels of sites that lack one."""
    treated, control = (comparison.values[group][:, :, None] for group in (comparison.treated, ~comparison.treated))
    return mean_over_sites(treated)[:, 0], mean_over_sites(control)[:, 0]


def departures(comparison: Comparison) -> Floats:
    """Each value less the controls' mean at its time, and less its site's mean of that before the event."""
    apart = comparison.values - (group_means(comparison)[1] if comparison.controlled else 0.0)
    return np.asarray(apart - known_mean(np.where(comparison.after, np.nan, apart), axis=1)[:, None])


def course(comparison: Comparison) -> pd.DataFrame:
    """The treated sites' mean departure at each number of steps since the event, with its pointwise interval.

    The interval is from the scatter between sites on that side of the event. Where no group has two sites, or there is
    no control, it is from the scatter of the times before.
    """
    apart, treated, after = departures(comparison), comparison.treated, comparison.after
    cells = comparison.seen & treated[:, None]
    table = pd.DataFrame({"steps_since_event": comparison.elapsed[cells], "difference": apart[cells]})
    table = table.groupby("steps_since_event").difference.agg(difference="mean", sites="size").reset_index()
    is_after, df = table.steps_since_event >= 0, len(treated) - 2
    if comparison.controlled and df:
        means = table.set_index("steps_since_event").difference
        apart[cells] -= means[comparison.elapsed[cells]].to_numpy()
        variance = np.where(is_after, *(_variance_of_difference(apart, treated, side) for side in (after, ~after)))
        variance = variance * table.sites.max() / table.sites
    else:
        variance, df = table.difference[~is_after].var(), int((~is_after).sum()) - 1
    reach = stdtrit(df, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    return table.assign(ci_low=table.difference - reach, ci_high=table.difference + reach)


def _variance_of_difference(residuals: Floats, treated: np.ndarray, side: np.ndarray) -> float:
    """From the residuals about each group's mean. A group of one site is taken to vary as the other's do."""
    groups = [(residuals[group][side[group]], int(group.sum())) for group in (treated, ~treated)]
    variances = [np.nanmean(own**2) * sites / (sites - 1) if sites > 1 else np.nan for own, sites in groups]
    return float(np.nan_to_num(variances, nan=np.nanmax(variances)) @ [1 / sites for _, sites in groups])


def site_changes(comparison: Comparison) -> pd.DataFrame:
    """Each site's mean before and after the event, and its change beyond the controls'."""

    def mean(values: Floats, side: np.ndarray) -> Floats:
        return known_mean(np.where(side, values, np.nan), axis=1)

    return pd.DataFrame(
        {
            "site": comparison.site_names,
            "treated": comparison.treated,
            "before": mean(comparison.values, ~comparison.after),
            "after": mean(comparison.values, comparison.after),
            "change": mean(departures(comparison), comparison.after),
        }
    )
