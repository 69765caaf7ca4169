"""How the pooled tests' time and memory grow with the number of sites, beside least squares on dummies."""

import tracemalloc

import numpy as np
import statsmodels.formula.api as smf
from timing import duration, race

from testbed.generators.var import LinearAutoregression
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial

FEW, MANY = 20, 200


def with_dummies(sites):
    table = sites.to_frame()
    table[["prey1", "predator1"]] = table.groupby("site")[["prey", "predator"]].shift()
    for response in ("prey", "predator"):
        smf.ols(f"{response} ~ prey1 + predator1 + C(site) + C(time)", table.dropna()).fit().conf_int()


def entries(count):
    """Each takes 30 years with gaps from the start, preparation and intervals included."""
    rng = np.random.default_rng(1)
    sites = LinearAutoregression(ar=0.6, top_down=-0.2, noise=0.2, synchrony=0.5, missing=0.05, sites=count).draw(rng)

    def ours(name):
        return lambda: Trial(sites, "none").apply(METHODS.create(name, {}), rng)

    return {
        "`mar-calibrated`": ours("mar-calibrated"),
        "`mar`": ours("mar"),
        "statsmodels, with dummies": lambda: with_dummies(sites),
    }


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main():
    few, many = entries(FEW), entries(MANY)
    few_times, many_times = race(few), race(many)
    print(f"| Pooled test | {FEW} sites | {MANY} sites | Growth in time | Growth in memory |\n|---|---|---|---|---|")
    for name in few:
        small, large = peak_megabytes(few[name]), peak_megabytes(many[name])
        print(
            f"| {name} | {duration(few_times[name])}, {small:.1f} MB | {duration(many_times[name])}, {large:.1f} MB "
            f"| {many_times[name] / few_times[name]:.1f} | {large / small:.1f} |"
        )


if __name__ == "__main__":
    main()
