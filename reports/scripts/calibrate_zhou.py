"""Calibrate the ratio-dependent generator's defaults to Zhou (2015), who does not publish the parameters.

    python reports/scripts/calibrate_zhou.py

For each system, a, beta, c and conversion_sd are fitted to eight cells: the size and power of MAR and ICR at alpha
0.05, at noise 0.05 and 0.4. No other cell is read. Both species must persist. The random numbers are the same for every
candidate, and are not those of the zhou-2015 experiment.
"""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import least_squares

from testbed.generators.ratio_dependent import RatioDependent
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial

PUBLISHED = Path(__file__).parents[2] / "data" / "published" / "zhou-2015-error-rates.csv"
TESTED = {"bottom-up": "bottom_up", "top-down": "top_down", "interactive": "any"}
REPLICATES = 2000
FLOOR = 0.05  # persistence: in 99% of 30-year series, neither species falls below this share of its equilibrium
ALPHA, S0 = 6.0, 0.8
# The search is over the predator's greatest growth c * alpha - 1, the greatest share eaten alpha / beta, the prey's
# greatest growth at the equilibrium's predation, and conversion_sd, on log scales. So every candidate coexists.
LOW, HIGH = np.log([0.03, 0.02, 0.03, 0.005]), np.log([3.0, 0.98, 3.0, 0.5])
STARTS = {
    "bottom-up": [0.7, 0.54, 0.07, 0.08],
    "top-down": [0.15, 0.7, 0.25, 0.1],
    "interactive": [0.2, 0.14, 0.38, 0.02],
}


def stream(*labels):
    """The script's own streams, so that it gives the same defaults whatever the package's streams are."""
    return np.random.default_rng(np.frombuffer(hashlib.blake2b(repr(labels).encode(), digest_size=16).digest(), "<u4"))


def parameters(point):
    predator_growth, eaten, prey_growth, conversion_sd = np.exp(point)
    survival = S0 * (1 - eaten * predator_growth / (1 + predator_growth))
    a, c = (1 + prey_growth) / survival, (1 + predator_growth) / ALPHA
    return {"a": a, "beta": ALPHA / eaten, "c": c, "conversion_sd": conversion_sd}


def rates(system, values, cells):
    """Our rejection rate for each published cell."""
    found = {}
    methods = {name: METHODS.create(name, {}) for name in ("mar", "icr")}
    for noise, present in sorted(set(zip(cells.noise, cells.effect_present, strict=True))):
        generator = RatioDependent(interaction=system, noise=noise, decoupled=not present, **values)
        rejected = dict.fromkeys(methods, 0)
        for replicate in range(REPLICATES):
            rng = stream(0, "calibration", str(noise), int(present), replicate)
            trial = Trial(generator.draw(rng), "none")
            for name, method in methods.items():
                rejected[name] += trial.apply(method, rng)[TESTED[system]].p_value <= 0.05
        found |= {(noise, present, name): count / REPLICATES for name, count in rejected.items()}
    return np.array([found[cell.noise, cell.effect_present, cell.method] for cell in cells.itertuples()])


def lowest_share(system, values):
    generator, rng = RatioDependent(interaction=system, **values), stream(0, "persistence")
    return np.quantile([(generator.abundances(rng) / generator.rest).min() for _ in range(1000)], 0.01)


def search(system):
    table = pd.read_csv(PUBLISHED, comment="#")
    cells = table.query(
        "interaction == @system and alpha == 0.05 and noise in (0.05, 0.4) and method in ('mar', 'icr')"
    )
    target = cells.rejection_rate.to_numpy()

    def misfit(point):
        values = parameters(point)
        errors = (rates(system, values, cells) - target) / np.sqrt(target * (1 - target) / REPLICATES)
        return np.append(errors, 20 * max(0.0, np.log(FLOOR / max(lowest_share(system, values), 1e-4))))

    def slopes(point):  # rates are step functions, so the differences must be wide
        here = misfit(point)
        return np.column_stack([(misfit(point + step) - here) / 0.15 for step in 0.15 * np.eye(4)])

    fit = least_squares(
        misfit, np.log(STARTS[system]), slopes, bounds=(LOW, HIGH - 0.15), max_nfev=7, xtol=1e-2, ftol=1e-2
    )
    values = {name: float(f"{value:.4g}") for name, value in parameters(fit.x).items()}
    return system, 2 * fit.cost, values, cells.assign(ours=rates(system, values, cells))


if __name__ == "__main__":
    for system, cost, values, cells in Parallel(len(TESTED))(delayed(search)(system) for system in TESTED):
        print(f'"{system}": {values},  # misfit {cost:.1f}, lowest share {lowest_share(system, values):.3f}')
        print(cells[["noise", "method", "effect_present", "rejection_rate", "ours"]].to_string(index=False))
