"""The mean time of each method on the benchmark's series, at its default settings."""

import time

import numpy as np
from threadpoolctl import threadpool_limits
from timing import duration

from testbed.generators.ratio_dependent import RatioDependent
from testbed.generators.seasonal_sde import SeasonalSde
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial


def mean_time(method, trials, rng):
    if trials[0].apply(method, rng)["top_down"].status == "skipped":
        return ""
    with threadpool_limits(1):
        calls, began = 0, time.perf_counter()
        while time.perf_counter() - began < 0.5:
            for trial in trials:
                trial.apply(method, rng)
            calls += len(trials)
        return duration((time.perf_counter() - began) / calls)


def main():
    rng = np.random.default_rng(1)
    generators = RatioDependent(interaction="top-down", noise=0.1), SeasonalSde()
    batches = [[Trial(each.draw(rng), each.transform) for _ in range(10)] for each in generators]
    for name in METHODS.built_in:
        method = METHODS.create(name, {})
        if "top_down" in method.hypotheses:
            print(f"| `{name}` |", *(mean_time(method, trials, rng) + " |" for trials in batches), flush=True)


if __name__ == "__main__":
    main()
