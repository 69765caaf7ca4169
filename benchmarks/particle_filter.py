"""The seasonal model's particle filter and IF2, beside pypomp (pip install -e ".[benchmark]"), on one core each.

    python benchmarks/particle_filter.py [GLERL_M110_Zoop_1994-2012.txt]

Without the Lake Michigan file, a simulated survey is used. pypomp runs twice: through every day of the calendar, as the
published model does, and through only the days that we step, which separates that saving from the kernels' speed.
"""

import os
import sys
from dataclasses import replace

if __name__ == "__main__" and hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from scipy.special import logsumexp
from timing import race, row

from testbed.dynamics.seasonal import PULSE_LEAD, covariates
from testbed.files.reader import read_series
from testbed.generators.seasonal_sde import LAKE_MICHIGAN, SeasonalSde
from testbed.numerics.single import fill_mirrored
from testbed.statespace import particle_filter
from testbed.statespace.if2 import if2_search
from testbed.statespace.seasonal.survey import prepare_survey
from testbed.statespace.seasonal.variants import variant

PARTICLES = 10_000
VALUES = LAKE_MICHIGAN["nonconsumptive"]
LOGGED = ("kappa", "epsilon", "psi", "sigma_a", "sigma_b")


def initial(theta_, key, covars, t0):
    return {"V": 0.0}


@pypomp.vectorized
def step(X_, theta_, key, covars, t, dt):
    p, c, v = theta_, covars, X_["V"]
    z = jax.random.normal(key, v.shape)
    birth = jnp.exp(sum(p[f"lambda_{i}"] * c[f"s{i}"] for i in (1, 2, 3, 4))) * (1 - p["eta"] * c["cue"])
    grown = v * (1 + birth * (1 - v / p["kappa"]) - p["mu"] - p["alpha"] * c["predator"] + p["epsilon"] * z)
    return {"V": jnp.where(c["pulse"] > 0.5, jnp.exp(p["phi"] + p["psi"] * z), jnp.maximum(grown, 0))}


def density(Y_, X_, theta_, covars, t):
    v = X_["V"]
    sd = jnp.sqrt(theta_["sigma_a"] ** 2 * v + theta_["sigma_b"] ** 2 * v * v) + 1e-18
    zero = jnp.where(v > 0, jax.scipy.stats.norm.logcdf(0, v, sd), 0)
    return jnp.where(Y_["y"] > 0, jax.scipy.stats.norm.logpdf(Y_["y"], v, sd), zero)


def to_log(theta):
    return {name: jnp.log(value) if name in LOGGED else value for name, value in theta.items()}


def from_log(theta):
    return {name: jnp.exp(value) if name in LOGGED else value for name, value in theta.items()}


def peer(counts, times, table, pulses):
    frame = pd.DataFrame(
        table, columns=["s1", "s2", "s3", "s4", "predator", "cue"], index=np.arange(len(table), dtype=float)
    )
    frame["pulse"] = np.isin(np.arange(len(table)), pulses).astype(float)
    frame.loc[float(len(table))] = frame.iloc[-1]
    return pypomp.Pomp(
        pd.DataFrame({"y": counts}, index=times.astype(float)),
        pypomp.PompParameters(VALUES),
        ["V"],
        0.0,
        initial,
        step,
        dmeas=density,
        dt=1.0,
        covars=frame,
        par_trans=pypomp.ParTrans(to_est=to_log, from_est=from_log),
    )


def main():
    series = SeasonalSde().draw(np.random.default_rng(1))
    if len(sys.argv) > 1:
        series = read_series(sys.argv[1], time="Date", prey="D.mendotae", predator="Bythotrephes")[0]
    survey = prepare_survey(series)
    model, data = variant("nce", survey), survey.observations
    days = (survey.dates - survey.days[0]).astype(int)
    peers = {
        "pypomp, every day": peer(
            survey.counts,
            days,
            covariates(survey.days, survey.predator, survey.cues),
            days[survey.first] - PULSE_LEAD - 1,
        ),
        "pypomp, skipping empty days": peer(
            survey.counts, data.stops, data.covariates, data.stops[survey.first] - PULSE_LEAD - 1
        ),
    }
    rng, key, exact = np.random.default_rng(1), jax.random.key(1), model.exact(VALUES, ())[0]
    walk = pypomp.RWSigma({each.name: 0.01 * each.step * (each.name != "alpha") for each in model.swarm.parameters})

    def their_filter(pomp):
        pomp.pfilter(PARTICLES, key=key, theta=pypomp.PompParameters(VALUES))
        return float(np.asarray(pomp.results_history[-1].logLiks).ravel()[0])

    def their_search(pomp):
        pomp.mif(2000, 5, walk, key=key, theta=pypomp.PompParameters(VALUES))
        return np.asarray(pomp.results_history[-1].traces_da)

    filters = {
        "ours": lambda: particle_filter(model.swarm, data, VALUES, particles=PARTICLES, filters=1, seed=rng).loglik
    }
    filters |= {name: lambda pomp=pomp: their_filter(pomp) for name, pomp in peers.items()}
    for name, function in filters.items():
        if not abs(function() - exact) < 2:
            raise SystemExit(f"{name} gives {function():.2f}, but the exact log-likelihood is {exact:.2f}.")
    normals = np.empty((1, PARTICLES), np.float32)
    filters["its random numbers alone"] = lambda: [fill_mirrored(normals, np.uint64(1), 0) for _ in data.covariates]
    searches = {"ours": lambda: if2_search(model.swarm, data, VALUES, model.parameters, np.full(5, 0.01), 2000, rng)}
    searches |= {name: lambda pomp=pomp: their_search(pomp) for name, pomp in peers.items()}
    for work, entries in (
        ("Particle filter, 10,000 particles", filters),
        ("IF2, 5 iterations of 2,000 particles", searches),
    ):
        times = race(entries, rounds=3)
        for name in list(entries)[1:]:
            row(work, times["ours"], name, times[name])
    print(f"\nWe step {len(data.covariates):,} of {days[-1]:,} days.")
    for mirrored in (True, False):
        swarm = replace(model.swarm, mirrored=mirrored)
        found = [particle_filter(swarm, data, VALUES, particles=1000, filters=1, seed=rng).loglik for _ in range(2000)]
        print(
            f"With {'mirrored' if mirrored else 'independent'} noise, 2,000 filters of 1,000 particles have the sd "
            f"{np.std(found):.2f}, and pool to {logsumexp(found) - np.log(len(found)):.2f} (exact: {exact:.2f})."
        )


if __name__ == "__main__":
    main()
