"""A study's figures and terminal summary show the numbers in its tables."""

import numpy as np
import pytest
from matplotlib.colors import to_hex

import testbed
from testbed.report.study_zip import ranked_intervals
from testbed.report.style import ORANGE, render
from testbed.study.scores import Estimates

STUDY = {
    "replicates": 100,
    "methods": ["slr", "$\\mar$"],
    "method": {"slr": {"inference": "asymptotic"}, "$\\mar$": {"use": "mar", "inference": "asymptotic"}},
    "scenario": {"generator": "var", "top_down": [-0.3, 0.0, -0.6], "decoupled": [False, True]},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return testbed.run(STUDY, out=tmp_path_factory.mktemp("study"), jobs=1)


def rates(results, decoupled):
    rows = results.summary.query("alpha == 0.05 and method == 'slr' and hypothesis == 'top_down'")
    return list(100 * rows[rows.decoupled == decoupled].sort_values("top_down").rejection_rate)


def test_a_power_curve_has_the_rates_in_order_with_false_alarms_set_apart(results):
    power, hollow, twins = results.plot("curves").axes[0].lines[:3]
    assert list(power.get_xdata()) == [-0.6, -0.3, 0.0] and list(hollow.get_xdata()) == [0.0]
    assert (list(power.get_ydata()), list(twins.get_ydata())) == (rates(results, False), rates(results, True))


def test_the_nested_loops_match_the_steps_below_them(results):
    figure = results.plot("nested-loop")
    ground, slr = (list(steps.get_data().values) for steps in figure.axes[0].patches[:2])
    assert slr == rates(results, False) + rates(results, True)
    assert [bool(height) for height in ground] == [False, False, True, True, True, True]
    outer, inner = (np.unique(steps.get_data().values, return_inverse=True)[1] for steps in figure.axes[-1].patches)
    assert (list(outer), list(inner)) == ([0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2])
    assert rb"$\mar$" in render(figure, "svg")


def test_the_zip_plot_begins_with_the_lowest_coverage(results):
    shares = [
        np.mean([to_hex(colour) != ORANGE.lower() for colour in axis.collections[0].get_colors()])
        for axis in results.plot("zip").axes[:2]
    ]
    assert min(shares) == pytest.approx(results.estimates.coverage.min())


def test_intervals_are_ranked_by_z_and_an_unbounded_one_covers():
    rng = np.random.default_rng(0)
    estimate, se = rng.normal(1, 1, 50), rng.uniform(0.3, 1, 50)
    low, high = estimate - 1.96 * se, estimate + 1.96 * se
    found = Estimates(
        np.r_[estimate, 9, 9], np.r_[low, -np.inf, np.nan], np.r_[high, 10, np.nan], se, frozenset(), se * np.nan
    )
    assert list(ranked_intervals(found, 1.0)[0]) == [-np.inf, *low[np.argsort(abs(estimate - 1) / se)]]


def test_the_page_has_all_five_figures(results):
    assert (results.folder / "report.html").read_text("utf-8").count("<img") == 5
    with pytest.raises(testbed.InputError, match="Did you mean 'zip'"):
        results.plot("zips")


def test_the_summary_opens_with_a_verdict_on_each_test(results):
    slr = results.summary.query("alpha == 0.05 and method == 'slr' and not effect_present").rejection_rate
    lines = repr(results).splitlines()
    assert lines[0] == "study: 2 tests, tried on 100 simulated series from each of 6 scenarios."
    assert lines[3].startswith("slr") and f"{100 * slr.min():.1f} to {100 * slr.max():.1f}%" in lines[3]
