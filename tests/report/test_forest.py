import math

import numpy as np
import pytest

import testbed
from testbed.report.forest import Forest, Row, forest_figure
from testbed.report.style import render


def drawn(axis):
    """Each row's point and interval, or the words in their place, by its label."""
    labels = [text.get_text() for text in axis.get_yticklabels()]
    rows = {labels[text.get_position()[1]]: text.get_text() for text in axis.texts}
    for line in axis.lines[1:]:  # the first marks zero
        rows.setdefault(labels[int(line.get_ydata()[0])], []).extend(line.get_xdata())
    return rows


def bold(axis):
    return [text.get_text() for text in axis.get_yticklabels() if text.get_fontweight() == "bold"]


def test_open_missing_and_absent_intervals():
    rows = [Row("open", 1, 0.5, math.inf), Row("bare", 2), Row("none"), Row("all", -1, -2, 0.5, emphasised=True)]
    figure = forest_figure([Forest("title", "x", [*rows, Row("apart", 900, 800, 1000, instead="elsewhere")])])
    (axis,) = figure.axes
    edge = axis.get_xlim()[1]
    assert 2 < edge < 3 and bold(axis) == ["all"]
    expected = {"open": [0.5, edge, edge, 1], "bare": [2], "none": "no estimate", "all": [-2, 0.5, -1]}
    assert drawn(axis) == expected | {"apart": "elsewhere"}
    svg = render(figure, "svg").decode()
    assert all(f">{text}<" in svg for text in ("1.000 (0.500 to ∞)", "2.000 (no interval)", "900 (800 to 1000)"))


def test_each_method_is_drawn_at_its_estimate_or_says_why_not():
    table = testbed.simulate("var", {"length": 50}).data
    table[["prey", "predator"]] = np.exp(table[["prey", "predator"]])
    analysis = testbed.analyze(table, methods="cc,slr,mar,icr", options={"slr": {"transform": "none"}})
    results = analysis.results.set_index(["hypothesis", "method"])[["ci_low", "ci_high", "estimate"]]
    down, up = analysis.plot("estimates").axes
    assert (down.get_title(), up.get_title()) == ("Effect of predator on prey", "Effect of prey on predator")
    assert bold(down) == [analysis.lead] == ["icr"]
    for axis, direction in ((down, "top_down"), (up, "bottom_up")):
        axis.tick_params(labelleft=True)
        points = {name: list(results.loc[direction, name]) for name in ("mar", "icr")}
        assert drawn(axis) == points | {"cc": "gives no estimate", "slr": "on another scale (no logs)"}


def test_sites_share_an_axis_only_on_one_scale(sites):
    analyses = testbed.analyze(sites, by="site", methods="mar")
    results = analyses.results.query("hypothesis == 'top_down'").set_index("site")[["ci_low", "ci_high", "estimate"]]
    assert drawn(analyses.plot(kind="estimates").axes[0]) == {
        "negative": "on another scale (no logs)",
        "north": list(results.loc["north"]),
        "south": list(results.loc["south"]),
        "short": "could not be tested",
        "empty": "cannot be believed here",
    }
    assert list(drawn(analyses.plot("south", "estimates").axes[0])) == ["mar"]


def test_no_estimate_at_all_and_an_unknown_plot():
    analysis = testbed.analyze(testbed.simulate("var").data, methods="cc")
    with pytest.raises(testbed.InputError, match="No method gave an estimate"):
        analysis.plot("estimates")
    with pytest.raises(testbed.InputError, match="Did you mean 'residuals'"):
        analysis.plot("residual")
