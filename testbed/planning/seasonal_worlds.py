"""Generators fitted to a survey of a prey that starts afresh each year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from testbed.analysis.fitting import Effort, ModelFit, fit_models
from testbed.data.links import ANY, BOTTOM_UP, TOP_DOWN
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.dynamics.forcing import year_of
from testbed.dynamics.season_start import start_of
from testbed.errors import InputError
from testbed.generators.common.base import Generator
from testbed.generators.seasonal_sde import OwnSurvey, SeasonalSde
from testbed.methods.common.traits import MARINO
from testbed.planning.rivals import Rival
from testbed.planning.worlds import DRAWS, FittedGenerators, Mixture, check_effects
from testbed.statespace.maximize import uncertain_values
from testbed.statespace.seasonal.survey import prepare_survey

_EFFECTS = {"null": "none", "ce": "consumptive", "nce": "nonconsumptive", "both": "both"}


def seasonal_worlds(
    series: Series, transform: Transform, named: Mapping[str, float], effort: Effort, rng: np.random.Generator
) -> FittedGenerators:
    """Marino et al.'s model, on the survey's own dates and predator. The effect is the best by AIC."""
    check_effects(named, ("alpha", "eta"), "seasonal-sde")
    survey, seen = prepare_survey(series), ~np.isnan(series.predator)
    models = ["both" if len(named) == 2 else "nce" if "eta" in named else "ce"] if named else ["nce", "ce", "both"]
    null, *others = fit_models(survey, ["null", *models], named, effort)
    best = min(others, key=lambda fit: fit.aic)
    if failure := null.best.failure or best.best.failure:
        raise InputError(f"The seasonal model cannot be fitted. {failure} Try --generator var.")
    dates = series.time[seen].astype("datetime64[D]")
    own = OwnSurvey(
        dates=dates.tolist(),
        predator=series.predator[seen].tolist(),
        first_seen=survey.true_dates[survey.first].tolist(),
    )

    def world(fit: ModelFit) -> tuple[Generator, Mixture]:
        design: dict[str, Any] = {
            "effect": _EFFECTS[fit.variant.name],
            "years": len(np.unique(year_of(dates - survey.shift))),
            "season_start": start_of(survey.shift),
            "survey": own,
            "detection_limit": float(survey.counts[survey.counts > 0].min()),
        }
        if fit.variant.exact is None:
            raise AssertionError("Every mechanistic model has an exact likelihood.")
        draws = uncertain_values(fit.variant.exact, fit.free, fit.best.values, DRAWS // 2, rng)
        members = [
            SeasonalSde(**design, **{name: float(f"{value:.5g}") for name, value in each.items()})
            for each in (fit.best.values, *draws)
        ]
        return members[0], Mixture(members=tuple(members[1:]))

    (without, nothing), (estimate, effect) = world(null), world(best)
    rival = Rival("the prey growing and declining with the season, whatever the predator does", null.aic - best.aic)
    return FittedGenerators(
        name="seasonal-sde",
        nulls={TOP_DOWN: nothing, BOTTOM_UP: effect, ANY: nothing},
        effect=effect,
        estimate=estimate,
        null_estimates=[without],
        transform=transform,
        own_transform=transform,
        most_further_years=50,
        length_key="years",
        units_per_year=1,
        effects={name: best.best.values[name] for name in ("alpha", "eta") if name in best.estimates},
        description="the seasonal state-space model of Marino et al. (2019), by exact likelihood, with the effect "
        f"'{_EFFECTS[best.variant.name]}'",
        rivals={TOP_DOWN: rival, ANY: rival},
        features={},
        references=(MARINO,),
    )
