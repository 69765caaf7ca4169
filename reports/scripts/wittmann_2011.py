"""Write reports/wittmann-2011.md: Wittmann et al.'s Figures 2 to 8, redrawn for a stand-in lake."""

import numpy as np
import pandas as pd
import saved
from claims import claim
from scipy.signal import argrelmax, argrelmin
from scipy.special import expit, logit

from testbed.dynamics.invasion import Invader, Lake, fit_invader, stand_ins
from testbed.dynamics.invasion.equations import DAYS, solve
from testbed.dynamics.invasion.lake import rate_table
from testbed.report.document import Document
from testbed.report.style import BLUE, GREY, ORANGE, look, panels

PAPER = 26.6
PAPER_RAISES = {"mu", "sigma", "p"}
LAKE, INVADER = Lake(), Invader()
THRESHOLD = INVADER.threshold(LAKE)
COUNTED = ["F1", "F2", "F3", "M1", "M2"]
EGGS = "Resting eggs per m³"
FITS = 20
LATE_SUMMER = 220


def inputs(page):
    figure, ((left, right),) = panels(1, 2, 9, 3.2)
    grid, rates = stand_ins.temperatures().pivot(index="depth", columns="day", values="temperature"), LAKE.rates()
    figure.colorbar(left.contourf(grid.columns, grid.index, grid, range(4, 26, 2)), label="°C")
    left.set(xlabel="Day of the year", ylabel="Depth (m)", ylim=(20, 0))
    for index, (name, label) in enumerate({"sigma": "Sexual share", "d_e": "Broods a day", "h": "Hatching"}.items()):
        right.plot(rates[name], label=label, markevery=20, markersize=4, **look(index))
    right.set(xlabel="Day of the year", ylabel="Share, or rate per day")
    right.legend(frameon=False, fontsize=9)
    page.heading("The stand-in lake").figure(figure, "lake", "Stand-in temperatures, and three rates that follow.")


def the_map(page):
    eggs = THRESHOLD * np.linspace(0.1, 1.4, 14)
    wide = np.geomspace(1e-3, 1e5, 9)
    laid = np.array([INVADER.season(LAKE, density).E_new.iloc[-1] for density in (*eggs, *wide)])
    gap = np.abs(laid * THRESHOLD / np.append(eggs, wide) ** 2 - 1).max()
    products = [beta * Invader(beta=beta).threshold(LAKE) for beta in (0.01, 1, 4.83, 100)]
    figure, ((left, right),) = panels(1, 2, 9, 3.5)
    line = np.linspace(0, eggs[-1])
    left.plot(line, line**2 / THRESHOLD, color=BLUE, label="k E²")
    left.plot(eggs, laid[: len(eggs)], ".", color=BLUE, label="Seven stages, integrated")
    left.plot(line, line, "--", color=GREY)
    left.plot(THRESHOLD, THRESHOLD, "o", color="black", markerfacecolor="white", label="Threshold")
    left.set(xlabel=f"{EGGS}, this year", ylabel="Next year")
    left.legend(frameon=False, fontsize=9)
    shifts, falls = np.arange(-2, 6.1, 0.5), []
    for index, (day, night) in enumerate([(4, 2), (3, 1), (5, 3), (6, 4)]):
        lake = Lake(positions=stand_ins.positions().assign(centre=[day, night]))
        values = pd.Series([INVADER.threshold(lake.warmed(shift)) for shift in shifts], shifts)
        label = f"{day} m, {night} m" + " (default)" * (index == 0)
        right.semilogy(values, label=label, markersize=3, **look(index))
        falls.append(values.is_monotonic_decreasing)
    right.plot(0, PAPER, "k*", markersize=9, label="Paper")
    right.set(xlabel="Warming (°C)", ylabel="Threshold (eggs per m³)")
    right.legend(frameon=False, fontsize=8, title="Depth by day, by night", title_fontsize=8)
    ends = [Invader(mu=mu).threshold(LAKE) for mu in (0.174, 0.199)]
    findings = [
        claim(
            "**The map is E' = k E², and the threshold 1/k is proportional to 1/beta.** Separate integrations confirm both to "
            "six digits. This holds in any lake.",
            gap < 1e-6,
            np.ptp(products) / products[0] < 1e-6,
        ),
        claim(
            f"**Our threshold is {THRESHOLD:.1f} eggs per m³, and the paper's is {PAPER}.** The paper fitted mu and beta under "
            "its own temperatures, and we keep them under ours. The function is steep: the paper's 95% interval for mu alone "
            f"takes our threshold from {ends[0]:.0f} to {ends[1]:.0f}.",
            ends[0] < PAPER < ends[1],
        ),
        claim(
            "**Warming lowers the threshold in the default lake, but not for animals that live deeper.** Warmth speeds "
            "development, but in the paper's regressions it also lowers the sexual share and late clutches. We chose the "
            "depths, to keep the animals at or above the thermocline, so this agreement is weak evidence.",
            falls[0],
            not any(falls[2:]),
        ),
    ]
    page.heading("The map and its threshold (Figures 3 and 5)").bullets(findings)
    page.figure(figure, "map", "The year-to-year map, and its threshold under warming for four stand-in depths.")


def sensitivities(page):
    found = INVADER.sensitivities(LAKE).sort_values()
    table = rate_table(LAKE)
    table[:, -1] = expit(1.001 * logit(table[:, -1]))
    scaled = 1000 * (1 / solve(table, tuple(INVADER.settings().values()), "E_old", 1.0, DAYS)[-1, -1] / THRESHOLD - 1)
    differ = [name for name, value in found.items() if (value > 0) != (name in PAPER_RAISES)]
    figure, ((axis,),) = panels(1, 1, 6, 3.4)
    axis.bar_label(axis.barh(found.index, found, color=BLUE), fmt="%.2f", padding=3, fontsize=8)
    axis.set(xlabel="Relative change in the threshold / in the coefficient")
    axis.margins(x=0.12)
    page.heading("Sensitivities (Figure 4)").text(
        claim(
            f"Of {len(found)} signs, all but sigma's are the paper's. We raise its logit by 0.1% of its absolute value, as the "
            f"paper describes. Multiplying the logit by 1.001 instead gives {scaled:+.2f}, which has the paper's sign. Our "
            f"largest are {', '.join(found.abs().nlargest(4).index)}, and the paper names mu, t0, d_e and c.",
            differ == ["sigma"],
            scaled > 0,
        )
    ).figure(figure, "sensitivities", "Local sensitivities of the threshold.")


def introductions(page):
    days = np.arange(132, 311, 2)
    eggs, females = (
        np.array([INVADER.critical_density(LAKE, stage, day) for day in days]) for stage in ("E_old", "F3")
    )
    figure, (axes,) = panels(1, 3, 10, 3.2)
    axes[0].semilogy(days[days <= 300], eggs[days <= 300], color=BLUE)
    axes[1].plot(days[days <= 236], eggs[days <= 236], color=BLUE)
    axes[2].semilogy(days, females, color=BLUE, label="Ours")
    axes[2].plot([157, 209, 270], [3.741, 10.03, 6.358], "k*", label="Paper's turning points")
    axes[2].legend(frameon=False, fontsize=9)
    for axis, title in zip(axes, ["Resting eggs", "Resting eggs, magnified", "Mature females"], strict=True):
        axis.set(title=title, xlabel="Day of introduction")
    axes[0].set(ylabel="Critical density per m³")
    lows, highs = argrelmin(females)[0], argrelmax(females)[0]
    rows = [
        ("Eggs, minimum", "25.47 on day 144", eggs, eggs.argmin()),
        ("Females, first minimum", "3.741 on day 157", females, lows[0]),
        ("Females, maximum between", "10.03 on day 209", females, highs[0]),
        ("Females, second minimum", "6.358 on day 270", females, lows[1]),
    ]
    table = [(name, paper, f"{values[i]:.1f} on day {days[i]}") for name, paper, values, i in rows]
    early = eggs[days <= LATE_SUMMER]
    asexual = (LAKE.rates().sigma < 0.5).idxmax()
    page.heading("The date and stage of an introduction (Figure 6)").text(
        claim(
            "The shapes agree: eggs need about the same density until late summer and far more after it, and females have two "
            "good windows. Unlike the paper's, our first window is the poorer. Our spring is probably too cool: most females "
            f"are sexual until day {asexual:.0f}, and with no males about they leave nothing.",
            early.max() < 1.5 * early.min(),
            eggs[-1] > 10 * early.max(),
            len(lows) == 2,
            females[lows[0]] > females[lows[1]],
        )
    ).table(pd.DataFrame(table, columns=["Per m³", "Paper", "Ours"]))
    page.figure(figure, "introductions", "The density that leaves the threshold's worth of eggs in autumn.")


def changing_years(page):
    figure, ((left, right),) = panels(1, 2, 9, 3.5)
    lakes = [LAKE.warmed(degrees) for degrees in range(5)]
    needed = [INVADER.threshold(lakes[: year + 1]) for year in range(len(lakes))]
    left.semilogy([INVADER.threshold(lake) for lake in lakes], "k--", label="Each year's own threshold")
    for index, factor in enumerate([1.05, 1, 0.95]):
        eggs = INVADER.eggs(lakes, factor * needed[-1])
        left.semilogy(eggs, label=f"{eggs[0]:.1f} introduced", markersize=4, **look(index))
    left.set(title="1 °C warmer each year, up to 4 °C", xlabel="Year", ylabel=EGGS)
    cold, warm = (INVADER.threshold(pair, cycle=True) for pair in (lakes[:2], lakes[1::-1]))
    always_warm = INVADER.threshold(lakes[1])
    for index, factor in enumerate([1.002, 1, 0.998]):
        eggs = INVADER.eggs(lakes[:2] * 3, factor * cold)
        right.plot(eggs, label=f"{eggs[0]:.1f} introduced", markersize=4, **look(index))
    right.hlines([THRESHOLD, always_warm], 0, 6, "black", "--", label="Always cold; always warm")
    right.set(title="Odd years 1 °C warmer", xlabel="Year", ylabel=EGGS)
    for axis in (left, right):
        axis.legend(frameon=False, fontsize=8)
    page.heading("Warming and alternating years (Figures 7 and 8)").text(
        claim(
            "As in the paper, later warmth rescues an introduction that is below its own year's threshold. When cold and warm "
            "years alternate, the density needed lies between the thresholds of the two constant climates.",
            np.array(needed[1:]) < THRESHOLD,
            [always_warm < density < THRESHOLD for density in (cold, warm)],
        )
    ).figure(figure, "years", "The paper's cobwebs, drawn as paths in time. The middle path is the critical one.")


def estimation(page):
    rng, eggs = np.random.default_rng(1), [THRESHOLD * 0.9]
    known, seasons = np.array([*INVADER.settings().values(), eggs[0]]), {}
    for year in (1, 2, 3):
        seasons[year] = INVADER.season(LAKE, eggs[-1])
        eggs.append(seasons[year].E_new.iloc[-1])
    dates = {year: season.iloc[4 + year :: 12] for year, season in seasons.items()}
    exact = pd.concat(dates, names=["year"])[COUNTED].reset_index()
    start, fits = Invader(mu=0.12, p=0.6, t0=230), []
    for _ in range(FITS):
        counts = exact.copy()
        counts[COUNTED] = rng.poisson(60 * exact[COUNTED] * rng.gamma(25, 1 / 25, (len(exact), 5))) / 60
        fits.append(fit_invader(counts, LAKE, start))
    estimate, low, high = np.array([fit.estimates for fit in fits]).transpose(2, 0, 1)
    table = {
        "Parameter": fits[0].estimates.index,
        "True": known,
        "From exact counts": fit_invader(exact, LAKE, start).estimates.estimate.to_numpy(),
        "Median, noisy": np.median(estimate, axis=0),
        "95% intervals that cover": [f"{n} of {FITS}" for n in ((low <= known) & (known <= high)).sum(axis=0)],
    }
    figure, axes = panels(2, 3, 9, 4.4, sharex=True, sharey="row")
    density = fits[-1].estimates.estimate["eggs"]
    for column, year in enumerate(seasons):
        fitted, own = fits[-1].invader.season(LAKE, density), counts[counts.year == year]
        density = fitted.E_new.iloc[-1]
        for axis, stage in zip(axes[:, column], ["F3", "M2"], strict=True):
            axis.plot(own.day, own[stage], "k.", label="Counts")
            axis.plot(seasons[year][stage], "--", color=ORANGE, label="Truth")
            axis.plot(fitted[stage], color=BLUE, label="Fit")
            axis.set(ylabel="" if column else f"{stage} per m³")
        axes[0, column].set(title=f"Year {year}")
        axes[1, column].set(xlabel="Day of the year")
    axes[0, 2].legend(frameon=False, fontsize=8)
    page.heading("Estimation (Figure 2 and Table 3)").text(
        "Harp Lake's counts are not printed, so Table 3 cannot be checked. We simulate from its estimates instead: "
        f"{len(exact)} dates in 3 years (the paper has 43), as Poisson counts in 60 m³ with a further 20% error. Each "
        f"fit starts at mu = {start.mu}, p = {start.p} and t0 = {start.t0:.0f}, and "
        f"{sum(fit.converged for fit in fits)} of {FITS} converged. So few fits show only gross faults in coverage."
    ).table(pd.DataFrame(table)).figure(figure, "fit", "One of the fits, for mature females and males.")


def main():
    page = Document("Wittmann et al. (2011): the establishment of Bythotrephes").text(
        "**The equations and parameters are the paper's, but the lake is a stand-in.** The paper does not print Harp Lake's "
        "temperatures, the animals' depths or the lake bed's areas. Every density, date and sensitivity below rests on "
        "[our substitutes](../docs/models.md#stand-ins-for-the-lake)."
    )
    for section in (inputs, the_map, sensitivities, introductions, changing_years, estimation):
        section(page)
    saved.with_command(page, "wittmann_2011.py").save_markdown(saved.REPORTS / "wittmann-2011.md")


if __name__ == "__main__":
    main()
