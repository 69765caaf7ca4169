"""Measure ssm on yearly series, into data/baselines/."""

import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import saved

from testbed.data.links import HYPOTHESES
from testbed.files.write import write_csv
from testbed.generators import GENERATORS
from testbed.methods.common.base import narrowed
from testbed.methods.ssm import StateSpace
from testbed.study.source import read_study

SERIES, SEEDS = 60, 3
"""How many series are tested again with other seeds and on another processor, and with how many seeds."""


class PValues(StateSpace):
    """ssm without the particle filter and the intervals, neither of which changes a bootstrap's p-value."""

    def yearly_test(self):
        return replace(super().yearly_test(), particles=None, intervals=False)


class Intervals(StateSpace):
    """ssm's two directions, without the particle filter."""

    def yearly_test(self):
        return replace(super().yearly_test(), particles=None, hypotheses=("top_down", "bottom_up"))


def zhou(name, **settings):
    return {"name": name, "generator": "ratio-dependent", "noise": 0.1, **settings}


def log_linear(name, features=None, **settings):
    """Counts whose logs follow a VAR."""
    shocks = {"ar": 0.6, "prey_sd": 0.3, "predator_sd": 0.3}
    return {
        "name": name,
        "generator": "var",
        **shocks,
        **settings,
        "features": {"mean_count": 1000.0, **(features or {})},
    }


WORLDS = {
    "name": "ssm-worlds",
    "replicates": 150,
    "alpha": 0.05,
    "methods": ["ssm", "mar-calibrated"],
    "method": {
        "ssm": {"use": PValues, "inference": "bootstrap", "resamples": 19},
        "mar-calibrated": {"one_sided": True, "transform": "auto"},
    },
    "scenario": [
        zhou("top-down, 100 years, no error", interaction="top-down", length=100, noise=0.0),
        zhou("bottom-up, 100 years, no error", interaction="bottom-up", length=100, noise=0.0),
        zhou("top-down, a fifth of 40 years missing", interaction="top-down", length=40, missing=0.2),
        log_linear("log-linear, no effect"),
        log_linear("log-linear, small counts", {"mean_count": 3.0}),
        log_linear("log-linear, strong top-down", top_down=-0.6),
        log_linear("log-linear, strong bottom-up", bottom_up=0.6),
        log_linear("a shared decline", {"trend": -0.05}, ar=0.4),
        log_linear("shocks correlated at 0.6", correlation=0.6),
        log_linear("the prey cycles, and the predator follows", prey_ar=1.4, prey_ar2=-0.8, prey_sd=0.2, bottom_up=0.4),
    ],
}
MIXTURE = {
    "name": "ssm-mixture",
    "replicates": 1000,
    "alpha": [0.05, 0.99],  # a ratio above zero has a p-value of at most 3/4
    "methods": ["ssm"],
    "method": {"ssm": {"use": PValues, "inference": "asymptotic"}},
    "scenario": [
        zhou(f"{length} years, noise {noise}", interaction="none", length=length, noise=noise)
        for length, noise in ((30, 0.1), (100, 0.1), (500, 0.1), (500, 1.0))
    ],
}
COVERAGE = {
    "name": "ssm-coverage",
    "replicates": 150,
    "alpha": 0.05,
    "methods": ["ssm"],
    "method": {"ssm": {"use": Intervals, "inference": "bootstrap"}},
    "scenario": [zhou(name, interaction=name) for name in ("top-down", "interactive")],
}


def zhous_systems(jobs):
    """The experiment benchmark's ratio-dependent scenarios."""
    study = read_study(saved.ROOT / "experiments" / "benchmark.toml")[0]
    study |= {
        "name": "ssm-zhou",
        "methods": ["ssm"],
        "method": {"ssm": {"use": PValues, "replicates": study["method"]["ssm"]["replicates"]}},
        "scenario": [each for each in study["scenario"] if each["generator"] == "ratio-dependent"],
    }
    saved.measure(study, ["ssm"], jobs)


def outcomes_on_series(seeds, **options):
    """Each outcome of ssm on 30-year series from Zhou's systems, half of them decoupled."""
    method, rows = narrowed(StateSpace(**options), intervals=False), []
    for number in range(SERIES):
        interaction = ("top-down", "bottom-up", "interactive")[number % 3]
        settings = {"interaction": interaction, "noise": 0.1, "decoupled": number % 2 == 1}
        series = GENERATORS.create("ratio-dependent", settings).draw(np.random.default_rng(number))
        for seed in range(seeds):
            outcomes = method.test(series, np.random.default_rng([number, seed, 1]))
            rows += [
                (
                    number,
                    name,
                    own.statistic,
                    own.p_value,
                    own.details["approximate_statistic"],
                    own.details["converged"],
                )
                for name, own in outcomes.items()
                if name in HYPOTHESES
            ]
    return pd.DataFrame(rows, columns=["series", "hypothesis", "statistic", "p_value", "approximate", "converged"])


def seconds_for_a_whole_test(count=18):
    """The mean CPU time of the default test, with its intervals."""
    began = time.process_time()
    for number in range(count):
        settings = {"interaction": ("top-down", "bottom-up", "interactive")[number % 3], "decoupled": number % 2 == 1}
        series = GENERATORS.create("ratio-dependent", settings | {"noise": 0.1}).draw(np.random.default_rng(number))
        StateSpace().test(series, np.random.default_rng(number))
    return (time.process_time() - began) / count


def steadiness(jobs):
    """How much the outcomes change with the seed, and with kernels that are compiled for the plainest processor."""
    here, seeded = outcomes_on_series(1), outcomes_on_series(SEEDS, inference="asymptotic")
    with tempfile.TemporaryDirectory() as cache:
        plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": cache}
        generic = pd.read_csv(io.BytesIO(subprocess.check_output([sys.executable, __file__], env=plain)))
    sds = seeded.groupby(["series", "hypothesis"]).statistic.std()
    found = {
        "tests": len(here),
        "typical_sd": np.sqrt((sds**2).mean()),
        "greatest_sd": sds.max(),
        "approximation_error": np.sqrt(((here.statistic - here.approximate) ** 2).mean()),
        "converged": here.converged.sum(),
        "verdicts_differ": ((here.p_value <= 0.05) != (generic.p_value <= 0.05)).sum(),
        "p_values_differ": (~np.isclose(here.p_value, generic.p_value)).sum(),
        "seconds": seconds_for_a_whole_test(),
    }
    write_csv(saved.BASELINES / "ssm-steadiness.csv", pd.DataFrame([found]))


PARTS = {
    "zhou": zhous_systems,
    "steadiness": steadiness,
    "mixture": lambda jobs: saved.measure(MIXTURE, MIXTURE["methods"], jobs),
    "worlds": lambda jobs: saved.measure(WORLDS, WORLDS["methods"], jobs),
    "coverage": lambda jobs: saved.measure(COVERAGE, COVERAGE["methods"], jobs, "estimates.csv"),
}

if __name__ == "__main__":  # as the other processor
    outcomes_on_series(1).to_csv(sys.stdout, index=False)
