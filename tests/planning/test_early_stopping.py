"""Simulated tests that stop early change no number."""

import numpy as np
import pytest
from helpers import draw
from hypothesis import given, settings
from hypothesis import strategies as st
from testbed.methods.base import stopping_early, stops_early

import testbed
from testbed.analysis.influence import Verdict, find_hinge
from testbed.generators.var import LinearAutoregression
from testbed.methods.common.trial import Trial
from testbed.methods.mar_calibrated import CalibratedAutoregression
from testbed.planning import advice, years
from testbed.planning.calibration import calibrated, calibrated_power, least_calibrated, power_limit
from testbed.planning.sampler import Sampler
from testbed.planning.worlds import Mixture
from testbed.study.design import Scenario

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("options", [{}, {"lags": 2}, {"one_sided": True}])
@pytest.mark.parametrize("world", [{"ar": 0.5}, {"prey_ar": 1.2, "prey_ar2": -0.7, "bottom_up": 0.5}, {"ar": 0.97}])
def test_a_p_value_is_exact_or_a_bound_above_the_limit(world, options):
    method, rng = CalibratedAutoregression(**options), np.random.default_rng(0)
    pairs = []
    for _ in range(25):
        series = LinearAutoregression(**world, length=40).draw(rng)
        exact, early = (each.test(series, rng) for each in (method, stopping_early(method, 0.2)))
        pairs += [(early[name].p_value, exact[name].p_value) for name in exact]
    early, exact = np.array(pairs).T
    assert ((early == exact) | ((early > 0.2) & (early < exact))).all()
    assert (early < exact).any() != method.one_sided


def test_a_subclass_never_stops_early():
    class Mine(CalibratedAutoregression):
        pass

    assert stops_early(CalibratedAutoregression()) and not stops_early(Mine())


@settings(max_examples=100, derandomize=True, deadline=None)
@given(SEEDS, st.integers(1, 200), st.sampled_from([0.01, 0.05, 0.3]), st.sampled_from([0.2, 1, 3]))
def test_power_does_not_depend_on_values_above_its_limit(seed, count, alpha, skew):
    rng = np.random.default_rng(seed)
    exact = (rng.random((2, count)) ** [[3], [skew]]).round(2)
    exact[rng.random(exact.shape) < 0.1] = np.inf
    limit = power_limit(exact[1], alpha)
    bounds = np.where(np.isfinite(exact) & (exact > limit), limit + 1e-9, exact)
    assert limit >= alpha
    assert calibrated_power(*bounds, alpha) == calibrated_power(*exact, alpha)


def test_a_sampler_finishes_the_tests_that_are_asked_for():
    scenario = Scenario("", "var", LinearAutoregression(ar=0.5, bottom_up=0.4))
    plain, early = (Sampler({"m": CalibratedAutoregression()}, seed=1, jobs=1) for _ in range(2))
    plain.ensure([(scenario, "m", 40)])
    early.ensure([(scenario, "m", 40)], exact_below={(scenario.identity, "m"): 0.05})
    exact, partly = plain.p_values(scenario, "m", "top_down"), early.p_values(scenario, "m", "top_down", 0.4)
    assert (partly[exact <= 0.4] == exact[exact <= 0.4]).all() and (partly[exact > 0.4] > 0.4).all()
    assert (partly < exact).any()
    assert (early.p_values(scenario, "m", "top_down") == exact).all()


@pytest.mark.parametrize("guess", [0.2, 0.001])
def test_advice_is_the_same_however_poor_the_guess_at_what_matters(guess, monkeypatch):
    def advised():
        series = draw(ar=0.6, bottom_up=0.4, noise=0.1, length=40)
        found = testbed.advise(series, methods="mar-calibrated", replicates=40, jobs=1, progress=False)
        return found.to_json(), str(found)

    for module in (advice, years):
        monkeypatch.setattr(module, "usual_power_limit", lambda alpha: guess)
    early = advised()
    monkeypatch.setattr(CalibratedAutoregression, "_can_stop_early", False)
    assert early == advised()


@pytest.mark.parametrize("sites", [{}, {"sites": 2, "effect_spread": 0.1}])
def test_longer_members_draw_what_new_ones_would(sites):
    parameters = {"ar": 0.5, "top_down": -0.2, "gaps": {"prey": [3]}, **sites}
    member = LinearAutoregression(**parameters)
    member.draw(np.random.default_rng(0))  # so that it holds whatever it caches
    [longer] = Mixture(members=(member,)).members_with(length=45)
    new = LinearAutoregression(**parameters, length=45)
    drawn = [each.draw(np.random.default_rng(1)) for each in (longer, new)]
    assert longer.changed_settings() == new.changed_settings()
    np.testing.assert_array_equal(*((each["site-1"] if sites else each).values for each in drawn))


@pytest.mark.parametrize("top_down", [-0.1, -0.25, -0.6])
def test_the_command_searches_fewer_lengths_for_the_same_answer(top_down, cli, monkeypatch):
    draw(ar=0.5, top_down=top_down, bottom_up=0.15, length=40).to_frame().to_csv("pair.csv", index=False)
    tried, powers = [], years._powers
    monkeypatch.setattr(years, "_powers", lambda *arguments: tried.extend(arguments[3]) or powers(*arguments))
    command = "advise", "pair.csv", "--methods", "icr", "--replicates", 100, "--jobs", 1
    answer, for_the_answer = cli(*command)[1], len(tried)
    assert "more time steps" in answer and "any" not in tried
    assert cli(*command, "--details")[1].startswith(answer)
    assert "any" in tried and for_the_answer < len(tried) - for_the_answer


@pytest.mark.parametrize(("effect", "seed", "only_linked"), [(0.0, 1, False), (0.2, 18, True), (0.5, 1, False)])
def test_the_command_evaluates_the_joint_test_only_if_it_may_mention_it(effect, seed, only_linked, cli, monkeypatch):
    draw(seed=seed, ar=0.5, top_down=-effect, bottom_up=effect, length=60).to_frame().to_csv("pair.csv", index=False)
    tested, evaluate = set(), advice.evaluate
    monkeypatch.setattr(advice, "evaluate", lambda *given: tested.update(given[2].hypothesis) or evaluate(*given))
    command = "advise", "pair.csv", "--methods", "cc,icr,mar-calibrated", "--replicates", 60, "--jobs", 1
    answer = cli(*command)[1]
    assert ("any" in tested) == ("Yet the two are linked" in answer) == only_linked
    assert cli(*command, "--details")[1].startswith(answer)
    assert "any" in tested


@settings(max_examples=100, derandomize=True, deadline=None)
@given(SEEDS, st.integers(0, 50), st.sampled_from([0.0, 0.1, 0.5, 1.0]))
def test_part_of_the_null_bounds_a_calibrated_p_value(seed, so_far, p_value):
    rng = np.random.default_rng(seed)
    null = np.where(rng.random(50) < 0.2, np.inf, rng.random(50).round(1))
    final = calibrated(np.array([p_value]), null)[0]
    assert least_calibrated(p_value, null[:so_far], 50) <= final == least_calibrated(p_value, null, 50)


def test_a_plainly_high_p_value_is_not_calibrated_in_the_search_for_a_hinge():
    asked, trial = [], Trial(draw(ar=0.5, seed=1), "none")
    verdict = Verdict("m", CalibratedAutoregression(), "top_down", 0.9, 0.05, 1, lambda p: asked.append(p) or p)
    assert find_hinge(trial, verdict) is None and asked == [0.2]
    hinge = find_hinge(trial, verdict._replace(adjusted=lambda p: p / 100))  # as for a very cautious test
    assert 0.2 / 100 < hinge.p_value < 1 / 100


def test_mixtures_share_their_replicates_only_if_they_are_one():
    first, second = (Mixture(members=(LinearAutoregression(ar=ar),)) for ar in (0.2, 0.5))
    mixtures = [first, second, first.resized("length", 40), first.resized("length", 50), second.resized("length", 40)]
    identities = [each.scenario("none").identity for each in (*mixtures, first, first.resized("length", 40))]
    assert len(set(identities)) == len(mixtures) and identities[-2:] == [identities[0], identities[2]]
