"""The abundances that methods test, at one site or many, with all that is known about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats

if TYPE_CHECKING:
    from testbed.data.series import Series
    from testbed.data.sites import Sites

Label = tuple[str, int]
"""A covariate's name, and the lag."""


class Preparation(NamedTuple):
    """What was done to the observations, beyond their scale and their step."""

    notes: tuple[str, ...] = ()
    slots: NDArray[np.int64] = np.arange(0)
    """For one series, the time step that each observation went into."""
    seasonal_mean: Floats | None = None
    """For one series, what was subtracted from each observation, if anything."""
    season_unknown: bool = False
    """Whether there are several values a year, but too few years to estimate the season."""
    steps_cut: int = 0
    """The number of empty steps that were cut from very long gaps, and so have no row."""
    left_out: int = 0
    """The number of sites that could not be tested."""
    shared: tuple[str, ...] = ()
    """The species whose series some sites share. Those sites are now one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Sites that share their times. One series is one site. ``Series`` and ``Sites`` are the public views of it."""

    values: Floats
    """Abundances with NaN in their gaps, (sites, time, species). A *batch* has a leading axis of replicates, which
    share their gaps and all else."""
    time: NDArray[Any]
    names: tuple[str, ...]
    """The names of the species, prey first."""
    n_prey: int
    """The number of prey. Where no species is a predator, it is that of all the species."""
    period: float | None = None
    """The length of the year, where time is a counter."""
    site_names: tuple[str, ...] = ("",)
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Each measured driver's values, (sites, time)."""
    covariate_lags: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    se: Floats | None = None
    """Each value's known standard error, on the scale of the values, with NaN where it has none, (sites, time, species)."""
    effort: Floats | None = None
    """Where the values are raw counts, the effort behind them, (sites, time)."""
    events: tuple[Any, ...] | None = None
    """In an experiment, the time from which each site is treated, or None for a control."""
    season_terms: Floats | None = None
    """The regressors whose fit was subtracted as the seasonal mean, (sites, time, terms). Spare ones are zero."""
    logged: bool = False
    step: str = "1"
    """The time step, as ``timegrid`` words it."""
    preparation: Preparation = field(default_factory=Preparation)

    @property
    def species(self) -> int:
        """The number of species."""
        return len(self.names)

    @property
    def one_site(self) -> Floats:
        """The values of the only site, (time, species), or in a batch (replicates, time, species)."""
        return self.values.squeeze(axis=-3)

    @property
    def site_terms(self) -> Floats:
        """Each site's own regressors, a constant and its season's terms, (sites, time, terms)."""
        constant = np.ones((*self.values.shape[-3:-1], 1))
        return constant if self.season_terms is None else np.dstack([constant, self.season_terms])

    @property
    def labels(self) -> tuple[Label, ...]:
        """Each covariate at each of its lags."""
        return tuple((name, lag) for name, lags in self.covariate_lags.items() for lag in lags)

    @property
    def lagged_covariates(self) -> Floats:
        """The values of those, with NaN where they are unknown, (sites, time, labels)."""
        columns = [lagged(self.covariates[name], lag) for name, lag in self.labels]
        return np.dstack(columns) if columns else np.empty((*self.values.shape[-3:-1], 0))

    @cached_property
    def series(self) -> "Series":
        """The only site, as a plug-in gets it."""
        from testbed.data.series import Series

        return Series.viewing(self)

    @cached_property
    def sites(self) -> "Sites":
        """The sites, as a plug-in gets them."""
        from testbed.data.sites import Sites

        return Sites.viewing(self)


def lagged(values: Floats, lag: int) -> Floats:
    """Each site's values from ``lag`` steps earlier, with NaN before its first. Time is the second axis."""
    earlier = np.full(values.shape, np.nan)
    earlier[:, lag:] = values[:, : max(values.shape[1] - lag, 0)]
    return earlier


def complete(values: Floats) -> NDArray[np.bool_]:
    """Where every variable, which is the last axis, is known."""
    return np.asarray(~np.isnan(values).any(axis=-1))
