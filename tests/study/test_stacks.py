"""Replicates that are tested in stacks get the outcomes that they would get alone."""

import numpy as np
import pandas as pd
import pytest

from testbed import Series
from testbed.generators import GENERATORS
from testbed.generators.common.annual import draws_stacks
from testbed.methods.common.trial import Trial
from testbed.methods.mar import Autoregression
from testbed.study import chunk
from testbed.study.chunk import Chunk, run_chunk
from testbed.study.loading import load_study

VARIANTS = {
    "cc-lag-2": {"use": "cc", "lag": 2, "one_sided": True, "correction": False},
    "slr-own": {"use": "slr", "own_lag": True, "inference": "asymptotic"},
    "mar-logs": {"use": "mar", "lags": 3, "transform": "auto"},
    "mar-one-sided": {"use": "mar", "one_sided": True, "resamples": 19},
    "icr-2": {"use": "icr", "extra_lags": 2, "max_lags": 2, "inference": "asymptotic"},
}


def awkward(rng):
    """Of several lengths, and now and then constant, collinear, infinite or missing."""
    values = 2 + rng.standard_normal((rng.choice([4, 9, 25]), 2))
    values[:, 1] = [values[:, 1], values[:, 1], 0 * values[:, 1], 2 * values[:, 0]][rng.integers(4)]
    values[2, 0] = rng.choice([values[2, 0], np.inf, np.nan], p=[0.8, 0.1, 0.1])
    return Series(prey=values[:, 0], predator=values[:, 1]), {"top_down": False}


def tables(scenario, start=0, stop=40, methods=("cc", "slr", "mar", "icr", *VARIANTS)):
    options = {name: own for name, own in VARIANTS.items() if name in methods}
    study = load_study({"methods": list(methods), "method": options, "scenario": scenario})
    blocks = run_chunk(Chunk(1, study.scenarios[0], study.entrants, start, stop))
    return pd.concat({block.method: pd.DataFrame(block.rows.columns()).sort_index(axis=1) for block in blocks})


@pytest.mark.parametrize(
    "scenario",
    [
        {"generator": "ratio-dependent", "decoupled": True},
        {"generator": "var", "prey_ar": 1.2, "prey_ar2": -0.7, "bottom_up": 0.3, "length": 60, "missing": 0.01},
        {"generator": awkward},
    ],
    ids=["zhou", "cycles and gaps", "awkward"],
)
def test_a_stack_gives_what_one_by_one_gives(scenario, monkeypatch):
    stacked = tables(scenario)
    monkeypatch.setattr(chunk, "tests_batches", lambda method: False)
    pd.testing.assert_frame_equal(stacked, tables(scenario), rtol=1e-8)


def test_ordinary_replicates_do_not_go_one_by_one(monkeypatch):
    monkeypatch.setattr(Trial, "apply", None)
    assert (tables({"generator": "var"}, methods=["slr", "mar", "icr"]).status == "ok").all()


def test_no_bit_depends_on_the_chunk():
    whole, alone = (tables({"generator": "ratio-dependent"}, *span) for span in ((0, 40), (17, 18)))
    assert whole[whole.replicate == 17].reset_index(drop=True).equals(alone.reset_index(drop=True))


def test_a_subclass_keeps_its_own_steps():
    class Mine(Autoregression):
        def test_blocks(self, *arguments):
            return {"any": 0.123}

    found = tables({"generator": "var"}, methods=[Mine])
    assert set(found.p_value[found.hypothesis == "any"]) == {0.123}


@pytest.mark.parametrize("name", ["ratio-dependent", "two-patch", "stage-structured", "random-walk-prey"])
@pytest.mark.parametrize("settings", [{"noise": 0}, {"noise": 0.3, "length": 300, "decoupled": True}])
def test_a_stack_of_draws_has_the_bits_of_each_draw(name, settings):
    generator = GENERATORS.create(name, settings)
    assert draws_stacks(generator)
    alone = [generator.draw(np.random.default_rng(seed)).values for seed in range(5)]
    np.testing.assert_array_equal(generator.draw_stack(map(np.random.default_rng, range(5))), alone)


@pytest.mark.parametrize(
    "settings",
    [{"missing": 0.1}, {"gaps": {"prey": [2]}}, {"error": "lognormal"}, {"sites": 2}, {"features": {"shift": 1}}],
)
def test_a_series_with_more_to_it_is_drawn_alone(settings):
    assert not draws_stacks(GENERATORS.create("ratio-dependent", settings))


def test_a_fault_in_preparing_is_a_failure_and_does_not_stop_the_study(monkeypatch):
    def broken(*arguments):
        raise ValueError("no grid")

    monkeypatch.setattr("testbed.methods.common.trial.prepare", broken)
    found = tables({"generator": "var", "missing": 0.1}, methods=["mar"])
    assert set(found.reason) == {"ValueError: no grid"}
