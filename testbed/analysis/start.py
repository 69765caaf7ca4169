"""What comes before any test: preparing the data, and finding what is doubtful about them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from testbed.analysis.covariates import covariates_in_words
from testbed.analysis.doubts import Doubts, find_doubts, pooled_doubts
from testbed.analysis.outcomes import check_transform, one_sided_notes, start_trial
from testbed.analysis.slips import slip_warnings
from testbed.analysis.units import Units
from testbed.data.pooling import site_mean
from testbed.data.preparation import Transform, per_effort
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError
from testbed.files.error_columns import lognormal_se
from testbed.methods.common.base import Method
from testbed.methods.common.design import SitesDesign
from testbed.methods.common.trial import Trial
from testbed.words import join


class Start(NamedTuple):
    """Data that are ready for the methods."""

    trial: Trial
    notes: list[str]
    """All that was done to them."""
    doubts: Doubts


def start(data: Series | Sites, transform: Transform, chosen: Mapping[str, Method], time_name: str) -> Start:
    """Sites are pooled, unless they come down to one series. That is then treated like any other."""
    if isinstance(data, Series):
        trial, notes, doubts = _start_series(data, transform, chosen, time_name)
    else:
        trial, notes, doubts = _start_sites(data, transform, chosen, time_name)
    sites = {"": data} if isinstance(data, Series) else data
    slips = slip_warnings({site: per_effort(own) for site, own in sites.items()}, Units.of(trial, time_name))
    return Start(trial, notes, Doubts(slips).after(doubts))


def check_pool(data: object, by: str | None, pool: bool) -> None:
    """Refuse to pool without sites."""
    if not isinstance(pool, bool):
        raise InputError(f"pool = {pool!r} is not allowed: give True or False, and name the column of sites with by.")
    if pool and by is None and not isinstance(data, Sites):
        raise InputError("--pool needs the column that names the sites. Add --by NAME, or by= in Python.")


def _start_series(series: Series, transform: Transform, chosen: Mapping[str, Method], time_name: str) -> Start:
    trial, notes = start_trial(series, transform, chosen)
    return Start(trial, notes, find_doubts(trial, chosen, time_name))


def _start_sites(sites: Sites, transform: Transform, chosen: Mapping[str, Method], time_name: str) -> Start:
    check_transform(transform)
    trial = Trial(sites, transform)
    if len(trial.prepared(deseasonalize=False).site_names) == 1:
        return _as_one_series(trial, chosen, time_name)
    notes = [*trial.prepared().preparation.notes, *_covariate_notes(trial), *one_sided_notes(chosen)]
    return Start(trial, notes, pooled_doubts(trial, chosen))


def _as_one_series(trial: Trial, chosen: Mapping[str, Method], time_name: str) -> Start:
    """The series that is left, if the sites all share a species' counts, or only one can be tested."""
    prepared = trial.prepared(deseasonalize=False)
    series = prepared.series
    if prepared.preparation.shared:
        why = f"the sites share one series of {join(prepared.preparation.shared)}, so only their mean was tested, as one series"
    else:
        why = f"only {prepared.site_names[0]} could be tested, so nothing was pooled"
    if prepared.logged:
        values = np.exp(prepared.values)
        se = None if prepared.se is None else lognormal_se(values, prepared.se)
        series = replace(prepared, values=values, se=se).series
    alone = _start_series(series, "log" if prepared.logged else "none", chosen, time_name)
    at_sites = pooled_doubts(trial, chosen)
    at_sites = at_sites._replace(warnings=[f"Take care: {why}.", *(at_sites.warnings if prepared.logged else ())])
    return Start(
        alone.trial, list(dict.fromkeys([*prepared.preparation.notes, *alone.notes])), alone.doubts.after(at_sites)
    )


def _covariate_notes(trial: Trial) -> list[str]:
    prepared = trial.prepared()
    if not prepared.covariate_lags:
        return []
    notes = [f"The tests allow for {covariates_in_words(site_mean(prepared).series)}. Covariates are never logged."]
    used = {name for name, _ in SitesDesign(prepared, 1).labels}
    if absorbed := [name for name in prepared.covariate_lags if name not in used]:
        notes.append(
            f"No coefficient is given for {join(absorbed)}: what is the same at all sites, or at all times, goes with "
            "the means, and so does a copy of another covariate."
        )
    return notes
