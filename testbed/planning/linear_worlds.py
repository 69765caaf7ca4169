"""Generators fitted to a regular series."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.known_errors import errors_matter, known_variances
from testbed.data.links import DIRECTIONS, HYPOTHESES
from testbed.data.preparation import without_hopeless
from testbed.data.series import Series
from testbed.errors import InputError, Unusable
from testbed.generators.common.features import Features
from testbed.generators.var import LinearAutoregression
from testbed.methods.mar_calibrated.pair_model import NestedFits, features_in_words, model_pair
from testbed.numerics import Floats
from testbed.planning.rivals import linear_rivals
from testbed.planning.surroundings import FittedSurroundings, mean_parts
from testbed.planning.worlds import DRAWS, FittedGenerators, Mixture, check_effects
from testbed.statespace.features.search import PairFeatures
from testbed.statespace.var.model import StateSpaceVar, VarFit
from testbed.words import join


def linear_worlds(
    observed: Series, prepared: Dataset, named: Mapping[str, float], rng: np.random.Generator
) -> FittedGenerators:
    """A VAR with observation error, on the scale of the tests. Cycles get a second lag of their own."""
    check_effects(named, tuple(DIRECTIONS), "var")
    series, observed = prepared.series, without_hopeless(observed, [])
    try:
        model, pair = model_pair(series)
    except Unusable as error:
        raise InputError(f"No model can be fitted to these series. {error}") from None
    fits = NestedFits(model)
    gaps = {
        group: (np.flatnonzero(np.isnan(column)) + 1).tolist()
        for group, column in zip(("prey", "predator"), series.values.T, strict=True)
    }
    design = {"length": len(series), "gaps": gaps if any(gaps.values()) else None}
    has = {"season": prepared.season_terms is not None, "covariates": bool(observed.covariate_lags)}

    def world(fit: VarFit, set_to: Mapping[int, float]) -> tuple[LinearAutoregression, Mixture]:
        parts = mean_parts(model, pair, fit.parameters, prepared)
        fitted = FittedSurroundings(observed, prepared, parts)
        shared = design | {"features": _features(pair, parts.features, np.zeros(series.values.shape))}
        drawn = np.vstack([fit.parameters, drawn_parameters(model, fit, rng)])
        drawn[:, list(set_to)] = list(set_to.values())
        best = as_var(
            drawn[0], model, design | {"features": _features(pair, parts.features, known_variances(prepared)[0])}
        )
        return best, Mixture(
            members=tuple(as_var(each, model, shared) for each in drawn[1:]),
            surroundings=fitted.as_observed(),
            fitted=fitted if any(has.values()) or errors_matter(prepared) else None,
            exponentiate=prepared.logged,
        )

    estimate, effect = world(fits.full, named_effects(named, model))
    nulls = {name: world(fits.null(name), {}) for name in HYPOTHESES}
    ratios = {name: fits.ratio(name) for name in HYPOTHESES}
    kinds = [{feature.kind for feature in found.features} for found in pair.species]
    return FittedGenerators(
        name="var",
        nulls={name: mixture for name, (_, mixture) in nulls.items()},
        effect=effect,
        estimate=estimate,
        null_estimates=[best for best, _ in nulls.values()],
        transform="log" if prepared.logged else "none",
        own_transform="none",
        most_further_years=200,
        length_key="length",
        units_per_year=steps_per_year(observed, series),
        effects={name: getattr(estimate, name) for name in DIRECTIONS},
        description=f"a vector autoregression of order {model.order} with observation error, by restricted likelihood "
        "with weak priors",
        rivals=linear_rivals(ratios, kinds, {name: best for name, (best, _) in nulls.items()}),
        features=features_in_words(series, pair),
        kept=join([name for name, present in has.items() if present]),
        known_errors=errors_matter(prepared),
    )


def named_effects(named: Mapping[str, float], model: StateSpaceVar) -> dict[int, float]:
    """The effects that the user named, standardised, by their places among the model's parameters."""
    return {
        model.layout.coefficient(response, cause): named[name] * (model.scale[cause] / model.scale[response])
        for name, (response, cause) in DIRECTIONS.items()
        if name in named
    }


def steps_per_year(observed: Series, regular: Series) -> float | None:
    """How many regular steps make a year, if the times say."""
    if not (regular.dated or observed.period or (observed.time[0] > 1500 and observed.time[-1] < 2200)):
        return None
    year = np.timedelta64(31557600, "s") if regular.dated else observed.period or 1
    steps = np.diff(regular.time) / year
    step = float(steps[steps < 100 * np.median(steps)].mean())  # the time jumps where a very long gap was cut short
    return round(1 / step, 1) if step <= 1.01 else 1 / step


def drawn_parameters(model: StateSpaceVar, fit: VarFit, rng: np.random.Generator) -> Floats:
    """Parameters from the uncertainty of a fit, which must have a likelihood around it."""
    with suppress(np.linalg.LinAlgError):
        drawn = model.draws(fit.parameters, fit.free, DRAWS, rng)
        if np.isfinite(drawn).all():
            return drawn
    raise InputError(
        "No model can be fitted to these series on this scale. If a few values dwarf the rest, check them, or try "
        "--transform log."
    )


def _features(pair: PairFeatures, fitted_means: Floats, known: Floats) -> Features | None:
    """The fitted features, and the ``known`` variances of error, as a generator takes them.

    A longer series would keep the last value of each list.
    """
    table = {}
    for name, found, means, reported in zip(("prey", "predator"), pair.species, fitted_means.T, known.T, strict=True):
        if found.curves:
            baseline = np.append(means, np.median(means[-3:]))  # an outlier at the end must not last
            table[f"{name}_baseline"] = baseline - means.mean()
        variances = found.extra_error + reported
        if reported.any():
            variances = np.append(variances, found.extra_error[-1] + np.median(reported[reported > 0]))
        if variances.any():
            table[f"{name}_error_sd"] = np.sqrt(variances)
    rounded: dict[str, Any] = {key: [float(f"{value:.4g}") for value in values] for key, values in table.items()}
    return Features(**rounded, **({"reported": 1.0} if known.any() else {})) if rounded else None


def as_var(parameters: Floats, model: StateSpaceVar, design: Mapping[str, Any]) -> LinearAutoregression:
    """The generator with these parameters, made stable, in the data's own units."""
    parameters, scale = model.layout.stabilized(parameters, 0.998), model.scale
    lags, errors = model.lag_matrices(parameters), model.error_sd(parameters)
    root = model.layout.shock_root(parameters) * scale[:, None]
    sd = np.maximum(np.sqrt((root**2).sum(axis=1)), 1e-6 * scale)
    values = {
        **{direction: lags[0][place] for direction, place in DIRECTIONS.items()},
        "correlation": min(max(root[0] @ root[1] / sd.prod(), -0.99), 0.99),
    }
    for j, name in enumerate(("prey", "predator")):
        values |= {
            f"{name}_ar": lags[0, j, j],
            f"{name}_ar2": lags[1, j, j] if len(lags) == 2 else 0.0,
            f"{name}_sd": sd[j],
            f"{name}_error_sd": errors[j],
        }
    return LinearAutoregression(**{name: float(f"{value:.7g}") for name, value in values.items()}, **design)
