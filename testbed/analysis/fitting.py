"""Fitting the seasonal models to one survey, and profiling their parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from joblib import Parallel, delayed
from pydantic import Field

from testbed.dynamics.seasonal import CORE
from testbed.errors import InputError, unknown_name
from testbed.numerics.streams import stream
from testbed.numerics.threads import one_thread
from testbed.plugins.options import Options
from testbed.statespace.if2 import iterated_filtering
from testbed.statespace.maximize import maximize
from testbed.statespace.parameters import Parameter, Search, Values, on_boundary, scattered
from testbed.statespace.particle import particle_filter
from testbed.statespace.profile import Profile, profile
from testbed.statespace.seasonal.survey import Survey
from testbed.statespace.seasonal.variants import ADDED, MODELS, Variant, variant
from testbed.words import join


class Effort(Options):
    """How likelihoods are computed and searched."""

    likelihood: Literal["exact", "particle"] = "exact"
    particles: int | None = Field(None, ge=10, le=10_000_000)
    """By default, 4,000 for searching and 10,000 for scoring."""
    filters: int = Field(10, ge=1, le=10_000)
    starts: int = Field(4, ge=1, le=1000)
    iterations: int = Field(150, ge=1, le=100_000)
    seed: int = Field(1, ge=0)
    jobs: int = -1


@dataclass(frozen=True)
class ModelFit:
    """One model's best fit."""

    variant: Variant
    free: tuple[Parameter, ...]
    best: Search
    searches: list[Search] = field(repr=False)
    by_particles: bool

    @property
    def aic(self) -> float:
        return 2 * len(self.free) - 2 * self.best.loglik

    @property
    def estimates(self) -> dict[str, float]:
        """The model's own parameters, fixed ones included."""
        return {each.name: self.best.values[each.name] for each in self.variant.parameters}

    @property
    def at_bounds(self) -> list[str]:
        """IF2's random walk keeps an estimate off a bound by about its last steps."""
        return on_boundary(self.free, self.best.values, 0.1 if self.by_particles else 1e-3)

    def warnings(self) -> list[str]:
        """What a user must know before trusting this fit."""
        name, found = self.variant.name, []
        if self.best.failure:
            return [f"{name} has log-likelihood -inf. {self.best.failure}"]
        if lost := [search for search in self.searches if search.failure]:
            found.append(f"{len(lost)} of the {len(self.searches)} searches for {name} failed. {lost[0].failure}")
        if not self.best.converged:
            more = "iterations" if self.by_particles else "starts"
            found.append(f"The fit of {name} has not converged, so its likelihood may be too low. Try more --{more}.")
        if self.at_bounds:
            values = join([f"{each} = {self.best.values[each]:.3g}" for each in self.at_bounds])
            found.append(f"The fit of {name} is on a boundary: {values}.")
        if self.best.loglik_se > 1:
            found.append(
                f"The likelihood of {name} has a standard error of {self.best.loglik_se:.1f}. Try more --particles."
            )
        return found


@one_thread()
def fit_models(survey: Survey, names: Sequence[str], fixed: Mapping[str, float], effort: Effort) -> list[ModelFit]:
    """Fit each model, starting from the data and from the fits of the models nested in it."""
    for name in names or [""]:
        if name not in MODELS:
            raise InputError(unknown_name("model", name, MODELS))
    variants = {name: variant(name, survey) for name in MODELS if name in names}
    _check_fixed(fixed, list(variants.values()))
    fits: dict[str, ModelFit] = {}
    for name, model in variants.items():
        held = {each.name: fixed[each.name] for each in model.parameters if each.name in fixed}
        free = tuple(each for each in model.parameters if each.name not in held)
        if len(free) >= len(survey.counts):
            raise InputError(
                f"Too short: {name} has {len(free)} free parameters, so it needs at least {len(free) + 1} counts from "
                f"each year's first positive one on; there are {len(survey.counts)}. Add years, or --fix some."
            )
        rng = stream(effort.seed, "fit", name)
        start = model.start | held
        nested = [fit for other, fit in fits.items() if _nests(name, other) and not fit.best.failure]
        starts = [start | max(nested, key=lambda fit: fit.best.loglik).best.values | held] if nested else []
        starts = [*starts, start, *(scattered(free, start, rng, 1.5) for _ in range(effort.starts))][: effort.starts]
        searches = _search(model, free, starts, effort, rng)
        fits[name] = ModelFit(model, free, searches[0], searches, _by_particles(model, effort))
    return [fits[name] for name in dict.fromkeys(names)]


def _nests(larger: str, smaller: str) -> bool:
    return larger in ADDED and smaller in ADDED and smaller != "anomaly" and set(ADDED[smaller]) < set(ADDED[larger])


def _by_particles(model: Variant, effort: Effort) -> bool:
    return model.exact is None or (model.swarm is not None and effort.likelihood == "particle")


def _check_fixed(fixed: Mapping[str, float], models: list[Variant]) -> None:
    known = {each.name: each for model in models for each in model.parameters}
    for name, value in fixed.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"{name} = {value!r} is not allowed: give a number.")
        if name not in known:
            if name in CORE and value == 0:
                continue  # that is where these models hold it
            if name in CORE:
                raise InputError(
                    f"None of these models has {name}, so it cannot be fixed at {value}. Add one that has."
                )
            raise InputError(unknown_name("parameter", name, known))
        parameter = known[name]
        positive = parameter.scale == "log" and name != "sigma_a"
        if (positive and value <= 0) or (parameter.lower >= 0 and name != "phi" and value < 0):
            raise InputError(
                f"{name} = {value} is not allowed: give a number {'above' if positive else 'of at least'} 0."
            )


def _search(
    model: Variant, free: Sequence[Parameter], starts: list[dict[str, float]], effort: Effort, rng: np.random.Generator
) -> list[Search]:
    """A search from each start, best first. With nothing free, one evaluation."""
    starts = starts if free else starts[:1]
    if model.exact is not None and not _by_particles(model, effort):
        search = delayed(partial(maximize, model.exact, free))
        found = Parallel(effort.jobs if len(starts) > 1 else 1, prefer="threads")(map(search, starts))
        return sorted(found, key=lambda search: -search.loglik)
    if model.swarm is None:
        raise AssertionError("Every model has an exact likelihood or a swarm.")
    found = [Search(starts[0], math.nan)]
    if free:
        held = set(model.start) - {each.name for each in free}
        settings = {"iterations": effort.iterations, "particles": effort.particles or 4000, "jobs": effort.jobs}
        found = iterated_filtering(model.swarm, model.data, starts, fixed=held, seed=rng, filters=10, **settings)
    # The best of several noisy scores is biased upward, so the winner is scored afresh.
    score = particle_filter(
        model.swarm, model.data, found[0].values, particles=effort.particles or 10_000, filters=effort.filters, seed=rng
    )
    return [replace(found[0], loglik=score.loglik, loglik_se=score.loglik_se, failure=score.failure), *found[1:]]


def check_profiles(names: Sequence[str], survey: Survey, models: Sequence[str], fixed: Mapping[str, float]) -> None:
    """Refuse, before any fitting, a parameter that no model leaves free."""
    known = (
        [each.name for model in models if model in MODELS for each in variant(model, survey).parameters]
        if names
        else []
    )
    for name in names:
        if name in fixed:
            raise InputError(f"{name} cannot be both fixed and profiled.")
        if known and name not in known:
            raise InputError(
                "Cannot profile it in these models. " + unknown_name("parameter", name, dict.fromkeys(known))
            )


@one_thread()
def profile_fits(
    fits: list[ModelFit], names: Sequence[str], effort: Effort
) -> tuple[list[ModelFit], list[tuple[str, Profile]]]:
    """Profile each parameter in the best model by AIC that has it. A profile that finds a higher top improves the fit."""
    ranked = sorted((fit for fit in fits if not fit.best.failure), key=lambda fit: fit.aic)
    owners = [
        next(((fit, each) for fit in ranked for each in fit.free if each.name == name), None)
        for name in dict.fromkeys(names)
    ]
    wanted = [owner for owner in owners if owner]

    def trace(fit: ModelFit, parameter: Parameter) -> Profile:
        others, rng = [each for each in fit.free if each != parameter], stream(effort.seed, "profile", parameter.name)
        brief = effort.model_copy(update={"iterations": max(1, effort.iterations // 2)})

        def refit(start: Values) -> Search:
            return _search(fit.variant, others, [dict(start)], brief, rng)[0]

        return profile(refit, parameter, fit.best, fit.by_particles)

    traced = Parallel(effort.jobs, prefer="threads")(delayed(trace)(*owner) for owner in wanted)
    profiles = [(fit.variant.name, found) for (fit, _), found in zip(wanted, traced, strict=True)]
    improved = []
    for fit in fits:
        tops = [found.best for model, found in profiles if model == fit.variant.name]
        improved.append(replace(fit, best=max([fit.best, *tops], key=lambda search: search.loglik)))
    return improved, profiles
