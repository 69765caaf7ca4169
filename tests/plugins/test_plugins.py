import sys

import numpy as np
import pytest

import testbed
from testbed.methods import METHODS

MODULE = """
import testbed

class Fixed(testbed.Method):
    p: float = 0.5

    def test(self, series, rng):
        return {"top_down": self.p * FACTOR}

def noise(rng, length=12):
    return testbed.Series(prey=rng.random(length), predator=rng.random(length)), {"top_down": False}

FACTOR = 1
"""
STUDY = """
replicates = 30
methods = ["mine"]
[method.mine]
use = "beside:Fixed"
p = 0.03
[[scenario]]
generator = "beside:noise"
length = [10, 20]
"""


@pytest.mark.slow
def test_a_module_beside_the_study_reaches_workers_and_its_changes_are_noticed(tmp_path):
    (tmp_path / "beside.py").write_text(MODULE)
    (tmp_path / "study.toml").write_text(STUDY)
    summary = testbed.run(tmp_path / "study.toml", out=tmp_path / "out", jobs=2).summary
    assert list(summary.rejection_rate) == [0, 1, 1] * 2
    sys.modules["beside"].FACTOR = 2
    with pytest.raises(testbed.InputError, match="code of the method 'mine' has changed"):
        testbed.run(tmp_path / "study.toml", out=tmp_path / "out")


def test_objects_from_a_notebook_reach_workers(tmp_path):
    class Twins(testbed.Generator):
        gap: float = 0.0

        def simulate(self, rng):
            values = rng.random(10)
            return testbed.Series(prey=values, predator=values + self.gap)

        def effects(self):
            return {"top_down": True, "bottom_up": False}

    def same(series, rng, gap=0.0):
        return {"any": 0.0 if np.allclose(series.prey + gap, series.predator) else 1.0}

    scenario = {"generator": Twins(gap=2), "decoupled": [False, True]}
    study = {"replicates": 30, "alpha": 0.05, "methods": [same], "method": {"same": {"gap": 2}}, "scenario": scenario}
    summary = testbed.run(study, out=tmp_path, jobs=2).summary
    assert list(zip(summary.effect_present, summary.rejection_rate, strict=True)) == [(True, 1), (False, 0)]


def test_an_entry_point_adds_a_name(tmp_path, monkeypatch):
    (tmp_path / "installed.py").write_text(MODULE)
    (info := tmp_path / "installed-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: installed\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[testbed.methods]\nfixed = installed:Fixed\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "p" in set(testbed.list("fixed").options.option)
    assert testbed.analyze(testbed.simulate("var").data, methods="fixed").results.p_value[0] == 0.5


def test_a_generators_changed_default_is_not_mixed_in(tmp_path):
    def study(default):
        class Noise(testbed.Generator):
            sd: float = default

            def simulate(self, rng):
                return testbed.Series(prey=self.sd * rng.random(9), predator=rng.random(9))

            def effects(self):
                return {"top_down": False}

        return {"replicates": 2, "methods": ["cc"], "scenario": {"generator": Noise}}

    testbed.run(study(1.0), out=tmp_path, jobs=1)
    with pytest.raises(testbed.InputError, match="a default of the generator"):
        testbed.run(study(2.0), out=tmp_path, jobs=1)


def test_a_function_may_have_arrays_and_functions_as_defaults():
    def method(series, rng, weights=np.ones(2), summary=np.mean):  # noqa: B008
        return {"any": summary(weights) / 2}

    assert METHODS.create(method, {}).changed_settings() == {}
    assert testbed.analyze(testbed.simulate("var").series, methods=[method]).results.p_value[2] == 0.5


def test_a_copy_with_another_preset_takes_its_values():
    from testbed.generators import GENERATORS

    copy = GENERATORS.create(GENERATORS.create("seasonal-sde", {"kappa": 10}), {"effect": "both"})
    assert copy.alpha > 0 and copy.kappa == 10


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"sign": np.float64(-1), "delay": np.int8(2)}, [-1, 2]),
        ({"sign": None, "delay": np.nan}, [np.nan, np.nan]),
        ({"sign": -0.3}, "sign = -0.3, where -1 or 1"),
        ({"sign": "negative"}, "sign = 'negative', where -1 or 1"),
        ({"delay": 1.5}, "delay = 1.5, where a whole number"),
        ({"delay": -1}, "delay = -1, where a whole number"),
    ],
)
def test_a_sign_and_a_delay_are_checked(stated, expected):
    def states(series, rng):
        return {"top_down": testbed.Outcome(p_value=0.5, **stated)}

    found = testbed.analyze(testbed.simulate("var").data, methods=[states]).results.iloc[0]
    if isinstance(expected, str):
        assert found.status == "failed" and expected in found.reason
    else:
        assert [found.sign, found.delay] == pytest.approx(expected, nan_ok=True)
