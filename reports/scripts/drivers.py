"""Write reports/drivers.md: do the tests survive a shared season, and what does measuring a driver buy?"""

import saved
from claims import claim, paragraph
from drivers_studies import METHODS, SEASONS, STUDIES
from tables import of, rate_grid, too_often

from testbed.report.document import Document
from testbed.report.style import BLUE, literal, look, panels
from testbed.study.rates import SIZE_TOLERANCE

BEST = "mar-calibrated"
LIMIT = 0.05 * SIZE_TOLERANCE
PUBLISHED = {(True, "bottom_up"): 45.0, (True, "top_down"): 97.8, (False, "bottom_up"): 42.2, (False, "top_down"): 36.2}
"""Barraquand et al.'s rates with the driver as a linear covariate, by whether the species interact, at alpha 0.10."""
SURVEYS = ["design", "years", "season"]


def false_bottom_up(drivers, method=BEST):
    """By scenario. The driver reaches the prey first, so it is the prey that seems to affect the predator."""
    return of(drivers, method).query("hypothesis == 'bottom_up'").set_index("scenario").rejection_rate


def figure(drivers):
    rows = drivers.query("hypothesis == 'bottom_up' and driver_lag > 0 and top_down == 0")
    figure, axes = panels(1, 1, 9, 3.6)
    axis, order = axes[0, 0], list(rows.scenario.unique())
    for index, method in enumerate(METHODS):
        own = of(rows, method)
        places = [order.index(name) + 0.16 * (index - 1.5) for name in own.scenario]
        errors = 100 * (own.rejection_rate - own.ci_low), 100 * (own.ci_high - own.rejection_rate)
        axis.errorbar(100 * own.rejection_rate, places, xerr=errors, **look(index), linestyle="", label=literal(method))
    axis.axvspan(0, 100 * LIMIT, color=BLUE, alpha=0.08, linewidth=0)
    axis.axvline(5, color="black", linewidth=0.7)
    axis.set_yticks(range(len(order)), [literal(name) for name in order])
    axis.set(xlabel="false bottom-up effects (%), at a nominal 5", xlim=(0, 100), ylim=(len(order) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=len(METHODS), frameon=False)
    return figure


def on_measuring(drivers):
    false, measured = (
        false_bottom_up(drivers),
        drivers[drivers.scenario.isin(["measured", "measured, and reaches both at once"])],
    )
    real = of(drivers, BEST).query("effect_present and hypothesis == 'top_down'").rejection_rate
    return paragraph(
        claim(
            f"A hidden driver that reaches the prey a year before the predator makes `{BEST}` find a bottom-up effect "
            f"in {false['hidden']:.0%} of series that have none. With the driver as a covariate it is "
            f"{false['measured']:.1%}, and `mar` and `icr` are cured too.",
            false["hidden"] > 0.5,
            of(measured, BEST, "mar", "icr").rejection_rate <= LIMIT,
        ),
        claim(f"A real top-down effect of -0.3 is then still found in {real.item():.0%}.", real > 0.5),
        claim(
            "`cc` is not cured, since the driver's older values linger in both species.",
            too_often(of(measured, "cc")),
        ),
    )


def not_enough(drivers, ricker):
    false = false_bottom_up(drivers)
    little, much = (false[f"measured with error, driver_noise={noise}"] for noise in (0.25, 1.0))
    short, long = false["measured, at lags 0 and 1, but acts at 2"], false["measured, at lags 0 to 2, and acts at 2"]
    null = ricker[~ricker.effect_present & (ricker.hypothesis != "any")]
    mar, best = (of(null, method).set_index("hypothesis").rejection_rate for method in ("mar", BEST))
    return [
        claim(
            f"**Measured with error.** With an error of a quarter of the driver's variance, `{BEST}` is wrong in "
            f"{little:.0%} of series, and with as much error as driver in {much:.0%}.",
            LIMIT < little < much,
        ),
        claim(
            f"**At the wrong lag.** With lag 0 alone it is wrong in {false['measured, at lag 0 only']:.0%}. A driver "
            f"that acts after two years gives {short:.0%} at the usual lags, and {long:.1%} once lag 2 is added.",
            false["measured, at lag 0 only"] > LIMIT,
            long <= LIMIT < short,
        ),
        claim(
            "**In a strongly nonlinear system.** In [Barraquand et al.'s Ricker pair](barraquand-2021.md), with the "
            f"exact driver as a linear covariate and at alpha 0.10, `mar` finds the two absent effects in "
            f"{mar['bottom_up']:.0%} and {mar['top_down']:.0%} of series. They published "
            f"{PUBLISHED[False, 'bottom_up']:.0f}% and {PUBLISHED[False, 'top_down']:.0f}%. `{BEST}` has "
            f"{best['bottom_up']:.0%} and {best['top_down']:.0%}, which is far worse.",
            null.ci_low[null.method == "mar"] > 0.10,
            best > mar + 0.2,
        ),
    ]


def ricker_table(ricker):
    rows = ricker[ricker.hypothesis != "any"]
    cells = rows.assign(cell=[f"{100 * row.rejection_rate:.1f} ± {100 * row.mcse:.1f}" for row in rows.itertuples()])
    table = cells.pivot_table("cell", ["effect_present", "hypothesis"], "method", "first", sort=False)
    table.insert(0, "published", [f"{PUBLISHED[key]:.1f}" for key in table.index])
    return table.reset_index().rename(columns={"effect_present": "interaction"}).replace({True: "yes", False: "no"})


def season_sizes(seasons):
    """Each method's false positives and failures in each survey, over both directions."""
    rows = seasons[seasons.hypothesis != "any"].assign(declined=lambda rows: rows.failures / rows.replicates)
    return rows.groupby([*SURVEYS, "method"], sort=False)[["rejection_rate", "declined"]].mean().unstack(sort=False)


def on_seasons(seasons):
    sizes = season_sizes(seasons)
    rates, tested = sizes.rejection_rate, sizes.declined[BEST] < 0.5
    answered = of(seasons, BEST).query("failures < replicates")
    return paragraph(
        claim(
            f"`{BEST}` finds an effect in {rates[BEST][tested].mean():.1%} of these surveys on average, and at most "
            f"{rates[BEST].max():.1%}, on two years.",
            rates[BEST][tested].mean() <= 0.06,
            rates[BEST].idxmax()[1] == 2,
        ),
        f"Taken one at a time, {too_often(answered).sum()} of its {len(answered)} rates, for each survey and hypothesis, "
        f"would be marked as too high. The highest is {answered.rejection_rate.max():.1%}, with a standard error of "
        f"{100 * answered.mcse.max():.1f}.",
        claim(
            f"`mar` reaches {rates['mar'].max():.1%}, on two years, and `icr` {rates['icr'].max():.1%}.",
            rates["mar"].idxmax()[1] == 2,
        ),
        claim(
            "Two years of two censuses are too few for any test.",
            sizes.declined.loc["twice a year", 2] == 1,
        ),
    )


def seasons_table(seasons):
    sizes = season_sizes(seasons)
    table = (100 * sizes.rejection_rate[METHODS]).map("{:.1f}".format)
    return table.assign(**{f"{BEST} declines": sizes.declined[BEST].map("{:.0%}".format)}).reset_index()


def build_page():
    drivers, seasons = saved.read_rates("drivers"), saved.read_rates("seasons")
    drivers = drivers.fillna({"top_down": 0.0})
    ricker = saved.read("ricker-driver").query("alpha == 0.1")
    page = Document("Shared seasons and measured drivers").text(saved.OF_RELEASE).text(on_measuring(drivers))
    page.figure(figure(drivers), "measured", "With 95% Monte Carlo intervals. A test holds its size inside the band.")
    page.heading("When measuring is not enough").bullets(not_enough(drivers, ricker))
    page.text(
        "Rates below are in percent at alpha 0.05, from 1,000 series of 60 years. Each species is AR(0.5), and the "
        "driver is AR(0.7) and as large as their shocks. **Bold** marks a test that rejects too often."
    ).table(rate_grid(drivers[drivers.hypothesis != "any"], METHODS))
    page.text(
        "The Ricker pair with its driver as a covariate, at alpha 0.10, with one standard error. `mar` chooses from up to "
        "20 lags. The published rates are from 500 series, and have an error of about 2. Their null top-down rate is "
        "higher than ours with the driver ignored too, where [their sample accounts for it](barraquand-2021.md)."
    ).table(ricker_table(ricker))
    page.heading("A shared season").text(
        "Two independent AR(0.5) species share no season, a smooth one, or a bloom of about a month. The predator's "
        "comes 25 days after the prey's. Irregular surveys are 10 to 40 days apart.",
        on_seasons(seasons),
        f"Rates are the mean of both directions, in percent at alpha 0.05, from {SEASONS['replicates']} surveys each. A "
        "rate of 5% has a standard error of about 1.",
    ).table(seasons_table(seasons))
    page.text("To make this page again:").code(saved.commands("drivers.py"))
    return page


def measure(methods, jobs):
    for study in STUDIES:
        if chosen := [name for name in methods if name in study["methods"]]:
            saved.measure(study, chosen, jobs)


main = saved.script("drivers", build_page, measure, methods=METHODS)

if __name__ == "__main__":
    main()
