"""The generators that advise can fit, and which of them suits the data."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from testbed.analysis.fitting import Effort
from testbed.data.series import Series
from testbed.dynamics.forcing import year_of
from testbed.errors import InputError, unknown_name
from testbed.methods.common.trial import Trial
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.sites_worlds import sites_worlds
from testbed.planning.worlds import FittedGenerators
from testbed.statespace.seasonal.survey import is_seasonal, season_shift

FitGenerators = Callable[[Trial, Mapping[str, float], Effort, np.random.Generator], FittedGenerators]


class Fitter(NamedTuple):
    """How to fit one generator."""

    fit: FitGenerators
    takes: frozenset[str] = frozenset()
    """Which of "covariates", "known errors" and "sites" it can allow for."""
    suits: Callable[[Series], bool] = lambda series: False
    because: str = ""
    """What a series that it suits is like."""


def _linear(trial: Trial, named: Mapping[str, float], effort: Effort, rng: np.random.Generator) -> FittedGenerators:
    if trial.pooled:
        return sites_worlds(trial.prepared(), named, rng)
    return linear_worlds(trial.series, trial.prepared(), named, rng)


def _seasonal(trial: Trial, named: Mapping[str, float], effort: Effort, rng: np.random.Generator) -> FittedGenerators:
    from testbed.planning.seasonal_worlds import seasonal_worlds  # slow to load

    return seasonal_worlds(trial.series, trial.transform, named, effort, rng)


def restarts_each_year(series: Series) -> bool:
    """Whether the series is a seasonal survey in which most years' first count of the prey is zero."""
    if not is_seasonal(series) or np.nanmin(series.values) < 0:
        return False
    seen = ~np.isnan(series.prey)
    years = year_of(series.time[seen].astype("datetime64[D]") - season_shift(series))
    firsts = np.unique(years, return_index=True)[1]
    return bool(np.mean(series.prey[seen][firsts] == 0) >= 0.5)


_USUAL = "var"
_FITTERS = {
    _USUAL: Fitter(_linear, takes=frozenset({"covariates", "known errors", "sites"})),
    "seasonal-sde": Fitter(_seasonal, suits=restarts_each_year, because="The prey starts most years at zero"),
}


def check_generator(generator: str) -> None:
    """Refuse a name that cannot be fitted."""
    if generator not in (names := ("auto", *_FITTERS)):
        raise InputError(unknown_name("generator", generator, names))


def choose_fit(generator: str, trial: Trial) -> tuple[FitGenerators, list[str]]:
    """The fit that was asked for, or for "auto" the one that suits the data, and any note on that choice."""
    has = {"sites"} if trial.pooled else set()
    has |= {"covariates"} if trial.observed.covariate_lags else set()
    has |= {"known errors"} if trial.prepared().se is not None else set()
    if generator == "auto":
        suited = (name for name, each in _FITTERS.items() if not trial.pooled and each.suits(trial.series))
        name = next(suited, _USUAL)
    else:
        name = generator
    fitter = _FITTERS[name]
    lacking = " or ".join(sorted(has - fitter.takes))
    if not lacking:
        return fitter.fit, []
    if generator != "auto":
        raise InputError(f"The generator {name} takes no {lacking}. Give --generator {_USUAL}, or leave them out.")
    return _FITTERS[_USUAL].fit, [f"{fitter.because}, but {name} takes no {lacking}, so {_USUAL} was fitted."]
