"""The models of Marino et al.'s (2019) Table 1, with bounds and starting values taken from the survey's own scale."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from testbed.dynamics.seasonal import CORE, PARAMETERS, log_count
from testbed.numerics import Floats
from testbed.numerics.jit import kernel
from testbed.statespace.maximize import Objective
from testbed.statespace.model import Observations, Swarm
from testbed.statespace.parameters import Parameter, Values
from testbed.statespace.seasonal.exact import exact_loglik
from testbed.statespace.seasonal.survey import Survey
from testbed.statespace.seasonal.swarms import ar2_swarm, seasonal_swarm

ADDED = {
    "null": (),
    "nce": ("eta",),
    "ce": ("alpha",),
    "both": ("alpha", "eta"),
    "anomaly": ("eta",),
    "seasonal-mortality": ("mu_2", "mu_3", "mu_4"),
    "seasonal-attack": ("alpha", "alpha_2", "alpha_3", "alpha_4"),
    "type-2": ("alpha", "handling"),
}
"""The parameters that each mechanistic model adds to the null. A model comes after those nested in it."""
MODELS = (*ADDED, "monthly-iid", "ar2")


@dataclass(frozen=True)
class Variant:
    """One model of one survey."""

    name: str
    data: Observations
    parameters: tuple[Parameter, ...]
    start: dict[str, float]
    """A value for each of ``parameters``, and 0 for whatever else the swarm takes."""
    exact: Objective | None
    swarm: Swarm | None


def variant(name: str, survey: Survey) -> Variant:
    """The named model, set up for this survey."""
    if name == "monthly-iid":
        return _monthly(survey)
    if name == "ar2":
        return _ar2(survey)
    survey = survey.with_anomaly() if name == "anomaly" else survey
    every, start = _mechanistic(survey)
    own = [*(each for each in CORE if each not in ("alpha", "eta")), *ADDED[name]]
    taken = CORE if set(own) <= set(CORE) else PARAMETERS
    return Variant(
        name,
        survey.observations,
        tuple(every[each] for each in taken if each in own),
        {each: start.get(each, 0.0) for each in taken},
        partial(exact_loglik, survey.observations),
        seasonal_swarm(tuple(every[each] for each in taken)),
    )


def _error_parameters(counts: Floats) -> tuple[list[Parameter], dict[str, float]]:
    root = math.sqrt(np.median(counts[counts > 0]))
    parameters = [Parameter("sigma_a", "log", 0.5, 1e-3 * root, 100 * root), Parameter("sigma_b", "log", 0.3, 0.03, 10)]
    return parameters, {"sigma_a": 0.2 * root, "sigma_b": 0.4}


def _mechanistic(survey: Survey) -> tuple[dict[str, Parameter], dict[str, float]]:
    most, firsts = float(survey.counts.max()), np.log(survey.counts[survey.first])
    predator, cue = max(float(survey.predator.max()), survey.offset), max(float(np.abs(survey.cues).max()), 0.1)
    errors, start = _error_parameters(survey.counts)
    parameters = [
        *(Parameter(f"lambda_{i}", "identity", step, -20, 4) for i, step in enumerate((2.0, 0.7, 0.4, 1.0), 1)),
        Parameter("kappa", "log", 0.4, most / 100, most * 1000),
        Parameter("mu", "identity", 0.015, 0, 1),
        Parameter("alpha", "identity", 0.05 / predator, 0, 2 / predator),
        Parameter("eta", "identity", 0.15 / cue, 0, 5 / cue),
        Parameter("epsilon", "log", 0.12, 0.03, 1),
        Parameter("phi", "identity", 0.7, firsts.min() - 10, firsts.max() + 5),
        Parameter("psi", "log", 0.3, 0.1, 8),
        *errors,
        Parameter("handling", "identity", 3 * predator / most, 0, 1e4 * predator / most),
        *(Parameter(f"{rate}_{i}", "identity", 1.0, -20, 20) for rate in ("mu", "alpha") for i in (2, 3, 4)),
    ]
    start |= {"lambda_1": -4.0, "lambda_2": -2.5, "lambda_3": -2.0, "lambda_4": -2.5, "kappa": most / 2, "mu": 0.04}
    start |= {"epsilon": 0.25, "phi": float(firsts.mean()), "psi": max(float(firsts.std()), 0.5)}
    return {each.name: each for each in parameters}, start


def _ar2(survey: Survey) -> Variant:
    spread = float(survey.counts.std() + 0.1 * survey.counts.mean())
    errors, start = _error_parameters(survey.counts)
    parameters = (
        Parameter("intercept", "identity", 0.2 * spread),
        *(Parameter(name, "identity", 0.3, -2, 2) for name in ("ar_1", "ar_2")),
        Parameter("epsilon", "log", 0.5, 1e-4 * spread, 10 * spread),
        *errors,
    )
    start = {name: 4 * value for name, value in start.items()}
    start |= {"intercept": 0.3 * spread, "ar_1": 0.4, "ar_2": 0.0, "epsilon": 0.5 * spread}
    data = Observations(survey.counts, labels=survey.observations.labels)
    return Variant("ar2", data, parameters, start, None, ar2_swarm(parameters))


def _monthly(survey: Survey) -> Variant:
    months, which = np.unique(survey.true_dates.astype("datetime64[M]").astype(np.int64) % 12, return_inverse=True)
    names = [f"mean_{month + 1}" for month in months]
    least, most = survey.counts[survey.counts > 0].min(), survey.counts.max()
    errors, start = _error_parameters(survey.counts)
    means = np.bincount(which, survey.counts) / np.bincount(which)
    start = {name: 3 * value for name, value in start.items()} | dict(
        zip(names, np.maximum(means, least).tolist(), strict=True)
    )

    def loglik(values: Values) -> float:
        biomass = np.array([values[name] for name in names])[which]
        return float(_independent_loglik(survey.counts, biomass, values["sigma_a"], values["sigma_b"]))

    def objective(values: Values, by: tuple[str, ...]) -> tuple[float, Floats, str | None]:
        here = loglik(values)
        slopes = [(loglik({**values, name: values[name] * (1 + 1e-7)}) - here) / (values[name] * 1e-7) for name in by]
        return here, np.array(slopes), None if math.isfinite(here) else "A month with a positive count has the mean 0."

    parameters = (*(Parameter(name, "log", 0.5, least / 1000, most * 10) for name in names), *errors)
    return Variant("monthly-iid", survey.observations, parameters, start, objective, None)


@kernel
def _independent_loglik(counts: Floats, biomass: Floats, sigma_a: float, sigma_b: float) -> float:
    total = 0.0
    for k in range(len(counts)):
        total += log_count(counts[k], biomass[k], sigma_a, sigma_b)
    return total
