"""Generators fitted to a regular series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from testbed.errors import InputError, Unusable
from testbed.generators.base import Generator
from testbed.generators.var import LinearAutoregression
from testbed.methods.preparation import Prepared
from testbed.methods.requirements import require_length, require_testable
from testbed.outcome import KEPT_UNDER_NULL
from testbed.planning.worlds import DRAWS, Mixture, Worlds, check_effects
from testbed.series import Floats, Series
from testbed.statespace import noisy_var
from testbed.statespace.noisy_likelihood import BOTTOM_UP, PREY_ERROR, TOP_DOWN
from testbed.statespace.noisy_var import NoisyVar


def linear_worlds(observed: Series, prepared: Prepared, named: Mapping[str, float], rng: np.random.Generator) -> Worlds:
    """A VAR with observation error, on the scale of the tests. Cycles get a second lag of their own."""
    check_effects(named, ("top_down", "bottom_up"), "var")
    series = prepared.series
    try:
        require_length(series, 1, 12)
        order = noisy_var.cyclic_order(series.values)
        require_testable(series, order, 12)
    except Unusable as error:
        raise InputError(f"No model can be fitted to these series. {error}") from None
    model = NoisyVar.of(series.values, order, restricted=True, prior=True)
    gaps = {
        group: (np.flatnonzero(np.isnan(column)) + 1).tolist()
        for group, column in zip(("prey", "predator"), series.values.T, strict=True)
    }
    design = {"length": len(series), "gaps": gaps if any(gaps.values()) else None}
    mean = np.nanmean(series.values, axis=0) + (
        0 if prepared.seasonal_mean is None else np.nan_to_num(prepared.seasonal_mean)
    )
    like = series.with_values(np.broadcast_to(mean, series.values.shape))

    def world(
        model: NoisyVar, free: np.ndarray, *starts: Floats, set_to: Mapping[int, float]
    ) -> tuple[Floats, Generator, Mixture]:
        point = model.fit(free, *starts)[1]
        points = np.vstack([point, model.draws(point, free, DRAWS, rng)])
        points[:, list(set_to)] = list(set_to.values())
        best, *members = (_as_var(each, model.scale, design) for each in points)
        return point, best, Mixture(members=tuple(members), like=like, exponentiate=prepared.logged)

    start, ratio = model.start(), model.scale[1] / model.scale[0]
    units = {"top_down": (TOP_DOWN, ratio), "bottom_up": (BOTTOM_UP, 1 / ratio)}
    sizes = {units[name][0]: value * units[name][1] for name, value in named.items()}
    linked, estimate, effect = world(model, model.free(True, True, delayed=False), start, set_to=sizes)
    sparse = replace(model, shrink=True)
    nulls = {
        name: world(sparse, model.free(*kept, delayed=False), start, linked, set_to={})
        for name, kept in KEPT_UNDER_NULL.items()
    }
    step = float(np.diff(series.time[[0, -1]])[0] / (np.timedelta64(31557600, "s") if series.dated else 1)) / (
        len(series) - 1
    )
    yearly = series.dated or (observed.time[0] > 1500 and observed.time[-1] < 2200)
    return Worlds(
        "var",
        {name: mixture for name, (_, _, mixture) in nulls.items()},
        effect,
        estimate,
        [best for _, best, _ in nulls.values()],
        "log" if prepared.logged else "none",
        "length",
        round(1 / step, 1) if yearly and step <= 1.01 else 1 / step if yearly else None,
        {name: getattr(estimate, name) for name in ("top_down", "bottom_up")},
        f"a vector autoregression of order {order} with observation error, by restricted likelihood with weak priors",
    )


def _as_var(point: Floats, scale: Floats, design: Mapping[str, Any]) -> Generator:
    point = noisy_var.tamed(point, 0.998)
    lags = np.pad(noisy_var.coefficients(point) * scale[:, None] / scale, ((0, 1), (0, 0), (0, 0)))
    root = noisy_var.shock_root(point) * scale[:, None]
    sd = np.maximum(np.sqrt((root**2).sum(axis=1)), 1e-6 * scale)
    values = {
        "top_down": lags[0, 0, 1],
        "bottom_up": lags[0, 1, 0],
        "correlation": np.clip(root[0] @ root[1] / sd.prod(), -0.99, 0.99),
    }
    for j, name in enumerate(("prey", "predator")):
        error = abs(point[PREY_ERROR + j]) * scale[j]
        values |= {
            f"{name}_ar": lags[0, j, j],
            f"{name}_ar2": lags[1, j, j],
            f"{name}_sd": sd[j],
            f"{name}_error_sd": error,
        }
    return LinearAutoregression(**{name: float(f"{value:.7g}") for name, value in values.items()}, **design)
