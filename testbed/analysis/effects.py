"""What a fitted seasonal model implies: envelopes for the data, and the size of the predator's effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from testbed.data.series import Series
from testbed.dynamics import seasonal as model
from testbed.dynamics.forcing import day_of_year, smooth_daily, year_of
from testbed.numerics import Floats
from testbed.statespace.parameters import Values
from testbed.statespace.seasonal.survey import Survey

SIMULATIONS = 10_000
EARLY_SEASON = (175, 225)


def envelope(survey: Survey, values: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Each count, beside the median and the central 95% of counts simulated for its date."""
    low, median, high = np.quantile(survey.simulated(values, SIMULATIONS, rng), [0.025, 0.5, 0.975], axis=1)
    return pd.DataFrame({"date": survey.true_dates, "count": survey.counts, "low": low, "median": median, "high": high})


@dataclass(frozen=True)
class Effect:
    """A typical year, with and without the predator."""

    curves: pd.DataFrame
    """By day: the predator, the death rate, and the birth rate and mean biomass with and without the predator."""
    birth_reduction: float
    """The share of births lost on the day that the typical predator peaks."""
    peak_reduction: float
    """The share by which the peak of mean biomass is lowered."""


def predator_effect(survey: Survey, values: Values, rng: np.random.Generator) -> Effect:
    """Simulate a year that has the across-year mean predator and the median date of the pulse, on common noise."""
    predator = survey.typical_year(survey.predator)
    days = model.covariates(np.datetime64("2001-01-01") + np.arange(365), predator, model.cue(predator, survey.offset))
    start = max(int(np.median(day_of_year(survey.dates[survey.first]))) - 1 - model.PULSE_LEAD, 0)
    noise = rng.standard_normal((365 - start, SIMULATIONS))
    curves = pd.DataFrame({"day": np.arange(1, 366), "predator": predator})
    for label, p in (("with", model.as_column(values)), ("without", model.as_column({**values, "alpha": 0, "eta": 0}))):
        rates = model.rate_table(p, days)
        curves[f"birth_{label}"], curves["death"] = rates[:, 0], rates[:, 2]
        curves[f"biomass_{label}"] = np.pad(model.season(p, days[start:], noise).mean(axis=1), (start, 0))
    peak = curves.loc[curves.predator.idxmax()]
    return Effect(
        curves, 1 - peak.birth_with / peak.birth_without, 1 - curves.biomass_with.max() / curves.biomass_without.max()
    )


def early_growth(series: Series, survey: Survey, dormant_days: int) -> pd.DataFrame:
    """Each year's log change in smoothed prey over the early season (eq. 12), and the predator's geometric mean then.

    The smoothed prey keeps its offset, as the predator does, so that a year that starts from zero has a finite change.
    """
    dates = series.time.astype("datetime64[D]") - survey.shift
    smooth, offset = smooth_daily(survey.days, dates, series.prey, dormant_days)
    day, years = day_of_year(survey.days), year_of(survey.days)
    rows = []
    for year in np.unique(year_of(survey.dates)):
        window = (years == year) & (day >= EARLY_SEASON[0]) & (day <= EARLY_SEASON[1])
        prey: Floats = smooth[window] + offset
        rows.append((year, np.exp(np.log(survey.predator[window] + survey.offset).mean()), np.log(prey[-1] / prey[0])))
    return pd.DataFrame(rows, columns=["year", "predator", "growth"])
