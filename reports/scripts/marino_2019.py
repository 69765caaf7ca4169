"""Write reports/marino-2019.md from the public Lake Michigan file, whose path is the one argument."""

import sys
from pathlib import Path

import marino_2019_rivals
import numpy as np
import pandas as pd
from claims import claim, paragraph
from joblib import Parallel, delayed

import testbed
from testbed.analysis.effects import early_growth
from testbed.dynamics.forcing import DORMANT_DAYS
from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.report.document import Document
from testbed.statespace.profile import CHI2_95
from testbed.statespace.seasonal.survey import prepare_survey
from testbed.statespace.seasonal.variants import MODELS
from testbed.study.rates import wilson
from testbed.words import rate_text

ROOT = Path(__file__).parents[2]
COLUMNS = {"time": "Date", "prey": "D.mendotae", "predator": "Bythotrephes"}
PAPER_INTERVALS = {"eta": (0.038, 0.11), "kappa": (22.5, 55.6)}
TRUTH = LAKE_MICHIGAN["nonconsumptive"]
DATA_SETS = 200


def published(number):
    return pd.read_csv(
        ROOT / "data" / "published" / f"marino-2019-table-{number}.csv", comment="#", keep_default_na=False
    )


def table_1(fits):
    both = published(1).merge(fits, on="model", suffixes=("_paper", ""))
    return pd.DataFrame(
        {
            "Model": both.letter + ". " + both.model,
            "Log-likelihood": [
                f"{row.loglik:.2f}" + f" ± {row.loglik_se:.2f}" * (row.loglik_se > 0) for row in both.itertuples()
            ],
            "Paper's": both.loglik_paper.map("{:.1f}".format),
            "Parameters": [
                f"{row.free}" + f" (paper: {row.parameters})" * (row.free != row.parameters)
                for row in both.itertuples()
            ],
            "ΔAIC": (both.aic - both.aic.min()).map("{:.1f}".format),
            "Paper's ΔAIC": (both.aic_paper - both.aic_paper.min()).map("{:.1f}".format),
        }
    )


def recover(parameters, replicate):
    """Estimates from one simulated survey, and whether each profile interval holds the truth."""
    series = testbed.simulate("seasonal-sde", parameters, seed=2019, replicate=replicate).series
    free = testbed.fit(series, models="nce", starts=2, jobs=1)
    found = free.parameters.set_index("parameter").estimate
    result = {"converged": free.fits.converged[0]}
    for name in PAPER_INTERVALS:  # the truth is inside the interval when holding it costs less than the cut-off
        held = testbed.fit(series, models="nce", fix={name: TRUTH[name]}, starts=1, jobs=1)
        result |= {name: found[name], f"{name}_covered": free.fits.loglik[0] - held.fits.loglik[0] <= CHI2_95 / 2}
    return result


def recovery(series):
    survey = prepare_survey(series)
    dates = series.time.astype("datetime64[D]")
    own = {
        "dates": dates.tolist(),
        "predator": series.predator.tolist(),
        "first_seen": survey.dates[survey.first].tolist(),
    }
    rows, unconverged = [], 0
    for design, parameters in (
        ("Lake Michigan's dates and predator", {"survey": own}),
        ("`seasonal-sde`'s defaults", {}),
    ):
        results = pd.DataFrame(Parallel(-1)(delayed(recover)(parameters, i) for i in range(DATA_SETS)))
        unconverged += int((~results.converged).sum())
        for name in PAPER_INTERVALS:
            errors, covered = results[name] - TRUTH[name], int(results[f"{name}_covered"].sum())
            bias = f"{errors.mean():+.2g} ± {errors.sem():.2g}"
            rows.append(
                [
                    design,
                    name,
                    TRUTH[name],
                    bias,
                    f"{errors.median():+.2g}",
                    rate_text(covered / DATA_SETS, *wilson(covered, DATA_SETS)),
                ]
            )
    return pd.DataFrame(
        rows, columns=["Design", "Parameter", "Truth", "Bias ± s.e.", "Median error", "Coverage of 95% intervals"]
    ), unconverged


def main(path):
    every = testbed.fit(path, **COLUMNS, models=MODELS, starts=8, mechanism="published")
    best = testbed.fit(path, **COLUMNS, models="nce", profile=list(PAPER_INTERVALS))
    by_particles = testbed.fit(path, **COLUMNS, likelihood="particle", profile="eta", mechanism="published")
    table = pd.read_csv(path, sep="\t").assign(Limnocalanus=lambda rows: rows.filter(like="Limn").sum(axis=1))
    control = testbed.fit(table, **COLUMNS | {"predator": "Limnocalanus"}, models="nce").fits.assign(
        model="nce (Limnocalanus)"
    )
    estimates = published(2).merge(best.parameters)
    appendix = {"models": "nce", "fix": dict(zip(estimates.parameter, estimates.appendix, strict=True))}
    exact, particle = (
        testbed.fit(path, **COLUMNS, **appendix, likelihood=how).fits.iloc[0] for how in ("exact", "particle")
    )
    intervals = best.intervals.set_index("parameter")
    survey = prepare_survey(best.series)
    growth = early_growth(best.series, survey, DORMANT_DAYS)
    outside = int(((best.envelope["count"] < best.envelope.low) | (best.envelope["count"] > best.envelope.high)).sum())
    correlation = np.corrcoef(np.log(growth.predator), growth.growth)[0, 1]
    fits = pd.concat([every.fits, control])
    gain = fits.set_index("model").loglik - published(1).set_index("model").loglik
    gain = gain.drop(["ar2", "monthly-iid"])  # these two are not the appendix's models
    misprinted = estimates[~np.isclose(estimates.table, estimates.appendix, rtol=0.05)]
    widths = intervals.ci_high - intervals.ci_low

    marino_2019_rivals.measure(best.series)

    page = Document("Marino et al. (2019): predator effects on Daphnia in Lake Michigan")
    page.text(
        paragraph(
            claim(
                "The paper's main result holds under an exact likelihood: of its mechanistic models, the "
                "nonconsumptive effect (`nce`) has the best AIC.",
                every.fits.sort_values("aic").model.iloc[0] == "nce",
            ),
            marino_2019_rivals.verdict(),
            "The data are NOAA GLERL's, at "
            "[doi:10.5061/dryad.bh688ft](https://doi.org/10.5061/dryad.bh688ft). To make this page again:",
        )
    ).code("python reports/scripts/marino_2019.py GLERL_M110_Zoop_1994-2012.txt")
    page.heading("Table 1: the models").table(table_1(fits))
    page.bullets(
        [
            paragraph(
                "Ours are exact likelihoods, the best of 8 gradient searches, except that `ar2` has two states "
                "and so needs particles.",
                claim(
                    "The paper's come from iterated filtering, which mostly stops a little short of the top.",
                    (gain > 0).mean() > 0.5,
                    gain.abs() < 2.5,
                ),
            ),
            "`ar2` is a true AR(2) with an intercept. The appendix's code overwrites its second lag, so it is another "
            "model.",
            "`monthly-iid` has a mean for each month that has counts. The appendix has a mean for February too, and "
            "one search from a single start.",
            "`anomaly` takes its seasonal mean over the surveyed years. "
            "The appendix also counts 2004 to 2006, as zeros.",
            paragraph(
                claim(
                    f"At the appendix's parameters, the exact log-likelihood is {exact.loglik:.2f}, and ten filters "
                    f"of 10,000 particles give {particle.loglik:.2f} ± {particle.loglik_se:.2f}.",
                    abs(exact.loglik - particle.loglik) < 3 * particle.loglik_se,
                ),
                "We use the real calendar, and each Euler step uses the predator on the day that it leaves. The "
                "appendix has 365-day years and reads the predator a day later; with those two conventions our "
                "filter gives -208.60.",
            ),
        ]
    )
    marino_2019_rivals.add_section(page)
    page.heading("Table 2: the estimates of `nce`").text(
        claim(
            "The paper's lambda_3 of -1.2 is a slip for the appendix's value.",
            misprinted.parameter == "lambda_3",
            misprinted.table == -1.2,
        )
    )
    page.table(
        estimates[["parameter", "estimate", "table", "appendix"]].set_axis(
            ["Parameter", "Ours", "Table 2", "Appendix"], axis=1
        )
    )
    page.heading("Figure 1: simulations beside the data")
    page.figure(
        best.plot("envelope"),
        "envelope",
        f"{outside} of {len(best.envelope)} counts lie outside their 95% envelope (paper: 4).",
    )
    page.heading("Figure 2: the size of the effect").figure(
        best.plot("effect"),
        "effect",
        f"At its peak the predator lowers the birth rate by {best.effect['birth_reduction']:.0%} (paper: 61%), and "
        f"peak mean biomass falls by {best.effect['peak_reduction']:.0%} (paper: up to 59%). The paper does not say "
        "when its simulated year starts, or whether it plots means or medians; ours starts at the median date of the "
        "pulse.",
    )
    page.heading("Figure 3: profile likelihoods").figure(best.plot("profiles"), "profiles", "Exact profiles.")
    rows = [
        [name, f"{row.ci_low:.3g} to {row.ci_high:.3g}", "{} to {}".format(*PAPER_INTERVALS[name])]
        for name, row in intervals.iterrows()
    ]
    page.table(pd.DataFrame(rows, columns=["Parameter", "Our 95% interval", "Paper's"]))
    page.text(
        paragraph(
            claim("Ours are wider.", [widths[name] > high - low for name, (low, high) in PAPER_INTERVALS.items()]),
            "A search that stops short of the top away from the estimate makes a profile too steep.",
        )
    )
    page.heading("Figure 4: early-season growth").figure(
        best.plot("growth"),
        "growth",
        paragraph(
            "Growth against the predator, by year (eq. 12).",
            claim(
                f"The correlation with the log predator is {correlation:.2f}; the paper also finds it negative.",
                correlation < 0,
            ),
        ),
    )
    page.heading("Iterated filtering beside the exact maxima")
    compared = by_particles.fits.merge(every.fits, on="model", suffixes=("", "_exact"))
    rows = [
        [row.model, f"{row.loglik:.2f} ± {row.loglik_se:.2f}", f"{row.loglik_exact:.2f}"]
        for row in compared.itertuples()
    ]
    page.table(pd.DataFrame(rows, columns=["Model", "IF2, default settings", "Exact"]))
    noisy = by_particles.intervals.iloc[0]
    page.text(
        f"By particles, with Monte Carlo error allowed for, the interval for eta in `{noisy.model}` is "
        f"{noisy.ci_low:.3g} to {noisy.ci_high:.3g}."
    )
    recovered, unconverged = recovery(best.series)
    page.heading("Can the parameters be recovered?").text(
        f"{DATA_SETS} data sets of each design were simulated from our `nce` estimates, and fitted as a user's would "
        "be. In the first the prey feels the very predator curve that the fit uses. In the second the predator is "
        "counted with error. In both, a first count can be censored to zero, which makes the fit place that year's "
        f"pulse too late. {unconverged} fits did not converge, and are included."
    ).table(recovered)
    page.save_markdown(ROOT / "reports" / "marino-2019.md")


if __name__ == "__main__":
    main(sys.argv[1])
