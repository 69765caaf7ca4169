"""Write reports/barraquand-2021.md: does mar give the published rates on the Ricker pair?"""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from claims import claim
from scipy import stats

import testbed
from testbed.methods.mar import Autoregression
from testbed.report.document import Document

ROOT = Path(__file__).parents[2]
REPLICATES, THEIR_REPLICATES, ALPHA, MAX_LAGS = 2000, 500, 0.10, 20
KEYS = ["driver", "interaction", "hypothesis"]


def lagged(values, order, start):
    """The regressors for rows from ``start`` on: both species at lag 1, then at lag 2, and so on."""
    return np.hstack([values[start - lag : len(values) - lag] for lag in range(1, order + 1)])


def residuals(regressors, response):
    return response - regressors @ np.linalg.lstsq(regressors, response, rcond=None)[0]


def f_test(series, rng):
    """A plain Granger test, as in the source: BIC on centred logs with no intercept, then an F test in each equation."""
    values = series.values - series.values.mean(axis=0)
    regressors, rows = lagged(values, MAX_LAGS, MAX_LAGS), len(values) - MAX_LAGS

    def bic(order):
        errors = residuals(regressors[:, : 2 * order], values[MAX_LAGS:])
        return np.linalg.slogdet(errors.T @ errors)[1] + np.log(rows) * 4 * order / rows

    order = min(range(1, MAX_LAGS + 1), key=bic)
    lags, ones = lagged(values, order, order), np.ones(len(values) - order)
    freedom, p_values = len(ones) - 2 * order - 1, {}
    for species, hypothesis in enumerate(("top_down", "bottom_up")):
        own, both = (
            np.sum(residuals(np.column_stack([ones, used]), values[order:, species]) ** 2)
            for used in (lags[:, species::2], lags)
        )
        p_values[hypothesis] = stats.f.sf((own - both) / order / (both / freedom), order, freedom)
    return p_values


def rates():
    """A row for each published rate, with ours beside it, in percent."""
    pair = {"generator": "ricker", "driver": [0.0, 0.5]}
    study = {
        "name": "barraquand-2021",
        "replicates": REPLICATES,
        "alpha": ALPHA,
        "methods": ["mar", f_test],
        "method": {"mar": {"max_lags": MAX_LAGS}},
        "scenario": [{"name": "interaction", **pair}, {"name": "null", **pair, "top_down": 0.0, "bottom_up": 0.0}],
    }
    summary = testbed.run(study, replace=True, jobs=1).summary.rename(columns={"effect_present": "interaction"})
    ours = 100 * summary.pivot_table("rejection_rate", KEYS, "method")
    published = pd.read_csv(ROOT / "data" / "published" / "barraquand-2021.csv", comment="#")
    return published.merge(ours.reset_index(), on=KEYS), summary.failures.sum()


def rates_on_their_seed():
    """The rates of mar, in percent, on the driven series that R makes from the authors' seed."""
    script = Path(__file__).with_name("barraquand_2021_seed.R")
    printed = subprocess.run(["Rscript", script], check=True, capture_output=True, text=True).stdout
    logs = np.loadtxt(printed.splitlines()).reshape(THEIR_REPLICATES, -1, 4)
    mar, rng, rows = Autoregression(max_lags=MAX_LAGS), np.random.default_rng(1), []
    for interaction, prey in ((True, 0), (False, 2)):
        answers = [mar.test(testbed.Series(prey=each[:, prey], predator=each[:, prey + 1]), rng) for each in logs]
        for hypothesis in ("top_down", "bottom_up"):
            rate = np.mean([answer[hypothesis].p_value <= ALPHA for answer in answers])
            rows.append((0.5, interaction, hypothesis, 100 * rate))
    return pd.DataFrame(rows, columns=[*KEYS, "their_seed"])


def standard_error(percent, replicates):
    return np.sqrt(percent * (100 - percent) / replicates)


def with_error(percents, replicates):
    return [f"{percent:.1f} ± {standard_error(percent, replicates):.1f}" for percent in percents]


def p_of_difference(row):
    """Fisher's exact test that mar and the source have one rate."""
    samples = (row.percent, THEIR_REPLICATES), (row.mar, REPLICATES)
    return stats.fisher_exact([[round(p * n / 100), round((100 - p) * n / 100)] for p, n in samples]).pvalue


def main():
    if shutil.which("Rscript") is None:
        raise SystemExit("This page needs R, to make the authors' series. Install it, and put Rscript on your PATH.")
    rows, failures = rates()
    rows = rows.merge(rates_on_their_seed(), "left", KEYS)
    rows["p"] = [p_of_difference(row) for row in rows.itertuples()]
    null, driven = ~rows.interaction, rows.driver > 0
    odd = null & driven & (rows.hypothesis == "top_down")
    table = pd.DataFrame(
        {
            "Driver": np.where(driven, "Ignored", "None"),
            "Interaction": np.where(null, "Absent", "Present"),
            "Direction": rows.hypothesis.map({"bottom_up": "1 on 2", "top_down": "2 on 1"}),
            "Published": with_error(rows.percent, THEIR_REPLICATES),
            "`mar`": with_error(rows.mar, REPLICATES),
            "`mar`, on their seed": ["" if np.isnan(rate) else f"{rate:.1f}" for rate in rows.their_seed],
            "F test, on our series": with_error(rows.f_test, REPLICATES),
            "p, `mar` against published": [f"{p:.3f}" for p in rows.p],
        }
    )
    page = Document("Granger tests on two Ricker populations")
    page.text(
        "Barraquand, Picoche, Detto and Hartig (2021) tested for interaction between two competitors with strongly "
        "nonlinear dynamics. The generator [`ricker`](../docs/generators.md#ricker) follows the scripts in "
        "[their repository](https://github.com/fbarraquand/GCausality), and the published rates are from its tables. "
        "Species 1 is our prey, so 1 on 2 is `bottom_up`.",
        claim(
            "`mar` gives seven of their eight rates within Monte Carlo error. The other is 2 on 1 with an ignored "
            f"driver and no interaction: {rows.mar[odd].item():.1f}% against their {rows.percent[odd].item():.1f}%.",
            len(rows) == 8,
            rows.p[~odd] > 0.05,
            rows.p[odd] < 0.05,
        ),
        claim(
            "That difference comes from their sample of series, and not from the test. On the driven series that R "
            f"makes from their seed, `mar` gives {rows.their_seed[odd].item():.1f}% there, and all four of their rates "
            "to within 1.5 points.",
            abs(rows.their_seed - rows.percent)[driven] < 1.5,
        ),
    )
    page.table(table).text(
        claim(
            f"Rates are percent rejected at alpha {ALPHA:.2f}, with one standard error, on 300 years. Theirs have "
            f"{THEIR_REPLICATES} replicates and ours {REPLICATES:,}, of which none failed. `mar` has "
            f"`max_lags = {MAX_LAGS}`, as BIC has in the source.",
            failures == 0,
        )
    )
    page.bullets(
        [
            claim(
                "Without the driver, the linear test finds both nonlinear effects over 95% of the time, and rejects "
                "within 3 points of alpha where there is none.",
                rows.mar[~driven & ~null] > 95,
                abs(rows.mar[~driven & null] - 100 * ALPHA) < 3,
            ),
            claim(
                "An ignored driver makes it reject over 25% of the time with no interaction. The weak effect, 1 on 2, "
                "is then found less than 10 points more often than when it is absent.",
                rows.mar[driven & null] > 25,
                np.ptp(rows.mar[driven & (rows.hypothesis == "bottom_up")]) < 10,
            ),
            claim(
                "`mar` bootstraps a likelihood ratio, and the source uses an F test after choosing the order with no "
                "intercept. On the same series the two differ by less than 2 points.",
                abs(rows.mar - rows.f_test) < 2,
            ),
        ]
    )
    page.text("To make this page again, with R installed:").code("python reports/scripts/barraquand_2021.py")
    page.save_markdown(ROOT / "reports" / "barraquand-2021.md")


if __name__ == "__main__":
    main()
