"""Draw the manual's figures into docs/figures: all of them, or those named, as in ``figures.py power study``.

Each repeats a command of the page that shows it. `effect` needs the real examples, and the picture of the report
needs Chromium or Chrome.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import testbed
from testbed.report.style import BLUE, GREY, ORANGE, panels, render

DOCS = Path(__file__).parents[1]
EXAMPLES = DOCS.parent / "data" / "examples"
HARES = {"prey": "hares", "predator": "lynx"}


def report(scratch: Path) -> bytes:
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        sys.exit("The picture of the report needs Chromium or Chrome. Install one, or name the other figures.")
    testbed.analyze(EXAMPLES / "annual.csv", **HARES, out=scratch)
    picture = scratch / "report.png"
    options = ["--headless", "--hide-scrollbars", "--window-size=1040,718", f"--screenshot={picture}"]
    options += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={scratch / 'browser'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--no-sandbox")  # without which Chromium does not start as root
    subprocess.run([browser, *options, (scratch / "analysis.html").as_uri()], check=True, capture_output=True)
    return picture.read_bytes()


def effect(scratch: Path) -> bytes:
    testbed.examples(scratch, real=True)
    return render(testbed.analyze(scratch / "real" / "hare-lynx.csv", **HARES).plot("effect"), "png")


def pooled(scratch: Path) -> bytes:
    analysis = testbed.analyze(EXAMPLES / "sites.csv", prey="urchins", predator="seastars", by="reef", pool=True)
    return render(analysis.plot("sites"), "png")


def power(scratch: Path) -> bytes:
    system = {"top_down": -0.4, "ar": 0.6, "noise": 0.1}
    plan = testbed.power("var", system, solve="length", replicates=200)
    return render(plan.plot(), "png")


def study(scratch: Path) -> bytes:
    tutorial = (DOCS / "tutorial-study.md").read_text("utf-8")
    for name, text in re.findall(r"```\w+ file=(\S+)\n(.*?)```", tutorial, re.DOTALL):
        (scratch / name).write_text(text, "utf-8")
    return render(testbed.run(scratch / "wild.toml", out=scratch / "results", jobs=1).plot(), "png")


def scorecard(scratch: Path) -> bytes:
    """The mean rates over the worlds of a pair, for the tests that take nearly all of them."""
    methods = ["mar-trained", "mar-calibrated", "icr", "cc", "mar", "ccm", "vecm", "slr", "kalman"]
    card = testbed.score().card.query("measure == 'rejection_rate' and method in @methods and not held_out")
    card = card[card.set == "pairs"]
    figure, axes = panels(1, 2, 8, 2.9, sharey=True)
    views = {"size": "False alarms (%), which should be 5", "power": "True effects found (%)"}
    for axis, (section, title) in zip(axes.flat, views.items(), strict=True):
        rows = card[card.section == section]
        rates = 100 * rows.groupby("method").value.mean()[methods]
        axis.bar_label(axis.barh(methods, rates, color=[BLUE, *[GREY] * (len(methods) - 1)]), fmt="%.0f", padding=3)
        axis.set_title(title, size=11)
        axis.set(xlabel=f"mean over {rows.world.nunique()} simulated worlds", xticks=[], xlim=(0, 1.12 * rates.max()))
    axes[0, 0].invert_yaxis()
    return render(figure, "png")


def size_and_power(scratch: Path) -> bytes:
    world = {"generator": "var", "ar": 0.7, "noise": 0.1, "length": 40, "top_down": [0.0, -0.4]}
    results = testbed.run({"replicates": 500, "methods": ["slr", "mar-calibrated"], "scenario": world}, out=scratch)
    cases = [
        ("top_down=0.0", "mar-calibrated", "No effect, and a sound test", "size"),
        ("top_down=0.0", "slr", "No effect, and a misled test", "size"),
        ("top_down=-0.4", "mar-calibrated", "A real effect, and a sound test", "power"),
    ]
    figure, axes = panels(1, 3, 9, 2.8, sharey=True)
    for axis, (scenario, method, title, rate) in zip(axes.flat, cases, strict=True):
        p_values = results.outcomes(scenario, method).query("hypothesis == 'top_down'").p_value
        edges = np.linspace(0, 1, 21)
        shares = np.diff([0, *(100 * np.mean(p_values <= edge) for edge in edges[1:])])
        axis.bar(edges[:-1], shares, width=0.045, align="edge", color=[ORANGE, *[GREY] * 19])
        axis.text(0.07, shares[0] + 5, f"{rate}: {shares[0]:.0f}%", color=ORANGE, weight="bold")
        axis.set(xlabel=f"p-value of {method}", ylim=(0, 100))
        axis.set_title(title, size=11)
    axes[0, 0].set_ylabel("% of surveys")
    return render(figure, "png")


def features(scratch: Path) -> bytes:
    shown = {"trend": -0.05, "shift": 1.5, "recovery": 3.0, "cycle": 1.0, "early_error_sd": 0.9, "smoothing": 2.0}
    calm = {"ar": 0.3, "prey_sd": 0.25, "predator_sd": 0.25, "length": 50}
    figure, axes = panels(2, 3, 9, 4, sharex=True)
    for axis, (name, size) in zip(axes.flat, shown.items(), strict=True):
        series = testbed.simulate("var", {**calm, "features": {name: size}}).series
        axis.plot(series.time, series.prey, color=BLUE, label="prey")
        axis.plot(series.time, series.predator, color=ORANGE, linestyle="--", label="predator")
        axis.set_title(f"{name} = {size:g}", size=11)
    axes[0, 0].legend(frameon=False)
    figure.supxlabel("year", size=10)
    figure.supylabel("log abundance", size=10)
    return render(figure, "png")


FIGURES = {
    draw.__name__.replace("_", "-"): draw
    for draw in (report, effect, pooled, power, study, scorecard, size_and_power, features)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(FIGURES):
        sys.exit(f"There is no figure {min(unknown)}. Choose from: {', '.join(FIGURES)}.")
    for name in sys.argv[1:] or FIGURES:
        with tempfile.TemporaryDirectory() as folder:
            (DOCS / "figures" / f"{name}.png").write_bytes(FIGURES[name](Path(folder)))
