"""The food-web test beside tigramite's PCMCI and least squares: time, memory, links found and false discoveries.

python benchmarks/network.py [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd
from sites import peak_megabytes
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI
from timing import duration, race

from testbed import Outcome
from testbed.data.webs import USUAL_FDR, web_links
from testbed.generators.food_web import FoodWeb
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial
from testbed.study.rows import rows_of_outcomes
from testbed.study.web_scores import TrueWeb, replicate_scores

SPECIES, YEARS = (5, 10, 20, 50), 100
WEBS = {
    "Eight species": {"ar": 0.7, "noise": 0.25},
    "All decline": {"ar": 0.7, "noise": 0.25, "features": {"trend": -0.05}},
    "Each shifts": {"noise": 0.25, "features": {"shift": 1.0, "shift_sign": "random"}},
    "Each cycles": {"noise": 0.25, "features": {"cycle": 0.5}},
}


def pcmci(series, rng):
    """At its quickest settings that suit these webs: one lag, and one level for choosing the parents."""
    found = PCMCI(DataFrame(series.values.copy()), ParCorr()).run_pcmci(tau_min=1, tau_max=1, pc_alpha=0.2)
    p_values, sizes = found["p_matrix"][:, :, 1].T, found["val_matrix"][:, :, 1].T
    return {name: Outcome(p_value=p_values[at], sign=np.sign(sizes[at])) for name, at in web_links(series.names)}


pcmci.hypotheses = ["any_link"]
ENTRANTS = {
    name: METHODS.create(source, {})
    for name, source in {
        "`web`": "web",
        "PCMCI": pcmci,
        "`web-ols`": "web-ols",
        "`web-pairwise`": "web-pairwise",
    }.items()
}


def costs(species):
    """Each takes the series from the start, preparation included."""
    rng = np.random.default_rng(1)
    series = FoodWeb(species=species, length=YEARS, noise=0.25).draw(rng)
    calls = {name: lambda name=name: Trial(series, "auto").apply(ENTRANTS[name], rng) for name in ("`web`", "PCMCI")}
    assert all(call()["any_link"].status == "ok" for call in calls.values())
    times = race(calls, rounds=1 if species > 10 else 3)
    cells = [f"{duration(times[name])}, {peak_megabytes(call):.1f} MB" for name, call in calls.items()]
    print(f"| {species} | {' | '.join(cells)} | {times['PCMCI'] / times['`web`']:.1f} |", flush=True)


def accuracy(name, replicates):
    rng, web = np.random.default_rng(1), FoodWeb(**WEBS[name])
    trials, cells = [Trial(web.draw(rng), "auto") for _ in range(replicates)], []
    for method in ENTRANTS.values():
        found = [(i, *item, None) for i, trial in enumerate(trials) for item in trial.apply(method, rng).items()]
        outcomes = pd.DataFrame(rows_of_outcomes(found).columns())
        scores = 100 * replicate_scores(outcomes, range(replicates), TrueWeb.of(web), USUAL_FDR).mean()
        cells.append(f"{scores.links_found:.0f} / {scores.false_discovery_rate:.0f} / {scores.auprc:.0f}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main(replicates=50):
    print(f"| Species, over {YEARS} years | `web` | PCMCI | Ratio |\n|---|---|---|---|")
    for species in SPECIES:
        costs(species)
    print(f"\n| Links found / false discoveries / PR area, % | {' | '.join(ENTRANTS)} |\n|---|---|---|---|---|")
    for name in WEBS:
        accuracy(name, replicates)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
