"""Generators fitted to a regular series."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from testbed.errors import InputError, Unusable
from testbed.generators.features import Features
from testbed.generators.var import LinearAutoregression
from testbed.methods.pair_model import NestedFits, features_in_words, model_pair
from testbed.methods.preparation import Prepared
from testbed.outcome import KEPT_UNDER_NULL
from testbed.planning.rivals import linear_rivals
from testbed.planning.surroundings import FittedSurroundings, mean_parts
from testbed.planning.worlds import DRAWS, Mixture, Worlds, check_effects
from testbed.series import Floats, Series
from testbed.statespace import noisy_model
from testbed.statespace.features.search import Pair
from testbed.statespace.noisy_model import NoisyModel
from testbed.statespace.noisy_point import BOTTOM_UP, PREY_ERROR, TOP_DOWN
from testbed.words import join


def linear_worlds(observed: Series, prepared: Prepared, named: Mapping[str, float], rng: np.random.Generator) -> Worlds:
    """A VAR with observation error, on the scale of the tests. Cycles get a second lag of their own."""
    check_effects(named, ("top_down", "bottom_up"), "var")
    series = prepared.series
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
    has = {"season": prepared.seasonal_mean is not None, "covariates": bool(observed.covariate_lags)}

    def world(kept: tuple[bool, bool], set_to: Mapping[int, float]) -> tuple[LinearAutoregression, Mixture]:
        point = fits.keeping(*kept).point
        parts = mean_parts(model, pair, point, series)
        fitted = FittedSurroundings(observed, prepared, parts)
        shared = design | {"features": _features(pair, parts.features)}
        points = np.vstack([point, drawn_points(model, point, kept, rng)])
        points[:, list(set_to)] = list(set_to.values())
        best, *members = (as_var(each, model.scale, shared) for each in points)
        return best, Mixture(
            members=tuple(members),
            surroundings=fitted.as_observed(),
            fitted=fitted if any(has.values()) else None,
            exponentiate=prepared.logged,
        )

    estimate, effect = world((True, True), named_effects(named, model.scale))
    nulls = {name: world(kept, {}) for name, kept in KEPT_UNDER_NULL.items()}
    ratios = {name: fits.ratio(*kept) for name, kept in KEPT_UNDER_NULL.items()}
    kinds = [{feature.kind for feature in reading.features} for reading in pair.species]
    return Worlds(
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
        effects={name: getattr(estimate, name) for name in ("top_down", "bottom_up")},
        description=f"a vector autoregression of order {model.order} with observation error, by restricted likelihood "
        "with weak priors",
        rivals=linear_rivals(ratios, kinds, {name: best for name, (best, _) in nulls.items()}),
        features=features_in_words(series, pair),
        kept=join([name for name, present in has.items() if present]),
    )


def named_effects(named: Mapping[str, float], scale: Floats) -> dict[int, float]:
    """The effects that the user named, by their place in a point, for species that were divided by ``scale``."""
    ratio = scale[1] / scale[0]
    units = {"top_down": (TOP_DOWN, ratio), "bottom_up": (BOTTOM_UP, 1 / ratio)}
    return {units[name][0]: value * units[name][1] for name, value in named.items()}


def steps_per_year(observed: Series, regular: Series) -> float | None:
    """How many regular steps make a year, if the times say."""
    if not (regular.dated or observed.period or (observed.time[0] > 1500 and observed.time[-1] < 2200)):
        return None
    year = np.timedelta64(31557600, "s") if regular.dated else observed.period or 1
    step = float(np.diff(regular.time[[0, -1]])[0] / year) / (len(regular) - 1)
    return round(1 / step, 1) if step <= 1.01 else 1 / step


def drawn_points(model: NoisyModel, point: Floats, kept: tuple[bool, bool], rng: np.random.Generator) -> Floats:
    """Points from the uncertainty of a fit, which must have a likelihood around it."""
    with suppress(np.linalg.LinAlgError):
        points = model.draws(point, model.free(*kept), DRAWS, rng)
        if np.isfinite(points).all():
            return points
    raise InputError(
        "No model can be fitted to these series on this scale. If a few values dwarf the rest, check them, or try "
        "--transform log."
    )


def _features(pair: Pair, fitted_means: Floats) -> Features | None:
    """The fitted features as a generator takes them. A longer series would keep the last value of each list."""
    table = {}
    for name, reading, means in zip(("prey", "predator"), pair.species, fitted_means.T, strict=True):
        if reading.curves:
            baseline = np.append(means, np.median(means[-3:]))  # an outlier at the end must not last
            table[f"{name}_baseline"] = baseline - means.mean()
        if reading.extra_error.any():
            table[f"{name}_error_sd"] = np.sqrt(reading.extra_error)
    rounded = {key: [float(f"{value:.4g}") for value in values] for key, values in table.items()}
    return Features(**rounded) if rounded else None


def as_var(point: Floats, scale: Floats, design: Mapping[str, Any]) -> LinearAutoregression:
    """The generator for a point, made stable, in the data's own units."""
    point = noisy_model.stabilized(point, 0.998)
    lags = noisy_model.coefficients(point) * scale[:, None] / scale
    root = noisy_model.shock_root(point) * scale[:, None]
    sd = np.maximum(np.sqrt((root**2).sum(axis=1)), 1e-6 * scale)
    values = {
        "top_down": lags[0, 0, 1],
        "bottom_up": lags[0, 1, 0],
        "correlation": min(max(root[0] @ root[1] / sd.prod(), -0.99), 0.99),
    }
    for j, name in enumerate(("prey", "predator")):
        error = abs(point[PREY_ERROR + j]) * scale[j]
        values |= {
            f"{name}_ar": lags[0, j, j],
            f"{name}_ar2": lags[1, j, j] if len(lags) == 2 else 0.0,
            f"{name}_sd": sd[j],
            f"{name}_error_sd": error,
        }
    return LinearAutoregression(**{name: float(f"{value:.7g}") for name, value in values.items()}, **design)
