"""Write reports/button-2008.md: the figures of Button's thesis, redrawn from our models."""

import numpy as np
import pandas as pd
import saved
from claims import claim
from scipy.optimize import bisect

from testbed.dynamics.migration import Lake, Season, optimal_day, optimal_life, simulate_season, sweep
from testbed.report.document import Document
from testbed.report.style import BLUE, GREY, ORANGE, look, panels

LAKE, COLUMN, RUNS = Lake(), 60, 30
FIELD = {"Midday": (14, 30.3, 5.04), "Night": (1, 11.3, 7.47)}  # the hour of sampling, mean depth, standard deviation
LINES = {"net": ("black", "-"), "nonconsumptive": (BLUE, "--"), "consumptive": (ORANGE, ":")}
LOSS = "Loss of growth rate (per day)"
MONTHS = ["Jul", "Aug", "Sep", "Oct", "Nov"]
MONTH_STARTS = [181, 212, 243, 273, 304]
WARMER = {"warming": 4, "later_turnover": 60}
SLOW, FAST = {"predator": "responsive", "predator_death": 0.1}, {"predator": "responsive", "predator_death": 0.01}


def share(table):
    return table.nonconsumptive.sum() / table.net.sum()


def threshold(name, low, high, **options):
    """Where the depth at noon leaves the surface, or NaN if it does not between these limits."""

    def side(value):
        return 1 if optimal_day(Lake(**options | {name: value})).depth[12] > 10 else -1

    return bisect(side, low, high, xtol=1e-3) if side(low) != side(high) else np.nan


def switches(**options):
    warm, dense = threshold("surface_temperature", 10, 40, **options), threshold("predators", 0, 2e4, **options)
    return warm, dense / COLUMN


def legend(figure, axis):
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def draw_effects(axis, x, table):
    for name, (colour, style) in LINES.items():
        axis.plot(x, table[name], style, color=colour, label=name.capitalize(), linewidth=1 if name == "net" else 2)


def headline(page):
    day, (warm, dense) = optimal_day(LAKE), switches()
    gap = (day.net - day.consumptive - day.nonconsumptive).abs().max()
    rows = [
        ["Greatest depth without predators", "the surface", f"{optimal_day(Lake(predators=0)).depth.max()} m"],
        ["Depth at night", "the surface (field: 11.3 ± 7.5 m)", f"{day.depth[1]} m"],
        ["Depth at midday", "33 m (field: 30.3 ± 5.0 m)", f"{day.depth[14]} m"],
        ["Nonconsumptive share of the net effect", "almost all", f"{share(day):.1%}"],
        ["Migration stops above", "about 25 °C", f"{warm:.1f} °C"],
        ["Migration starts above", "1 predator per m³", f"{dense:.1f} per m³, averaged over {COLUMN} m"],
    ]
    page.heading("Agreement").table(pd.DataFrame(rows, columns=["", "Button", "Ours"]))
    readings = {
        "Only the day's deep layer dilutes risk": {"dilution": "deep"},
        "Only the night's shallow layer dilutes risk": {"dilution": "shallow"},
        "Intake of 2.67 (eq. 2.15)": {"max_intake": 2.67},
        "Light term 1.35 L / (13.5 + L) (eq. 2.21)": {"max_intake": 1.35 * LAKE.max_intake, "half_light": 13.5},
        "Intake per day, not per hour": {"max_intake": LAKE.max_intake / 24},
        "Half-saturation per litre, not per m³": {"half_saturation": 1000 * LAKE.half_saturation},
        "Stand-in: surface at 18 °C": {"surface_temperature": 18},
        "Stand-in: attenuation 0.1": {"attenuation": 0.1},
        "Stand-in: attenuation 0.3": {"attenuation": 0.3},
    }
    rows = []
    for label, options in readings.items():
        switch, density = switches(**options)
        midday = optimal_day(Lake(**options)).depth[14]
        rows.append([label, midday, "none" if np.isnan(switch) else f"{switch:.1f}", f"{density:.2g}"])
    page.text(
        claim(
            "All agree but the density threshold, for which the thesis gives no depth or temperature. **This is weaker "
            "evidence than it looks.** The thesis gives no time units, prints two values for two constants, and does not say "
            "which layer of prey dilutes the risk. We fitted no number, but chose among these readings knowing its results. "
            f"And prey are safest in the field's dense layer, which is an input, at {LAKE.prey_depth:.0f} m. Other choices give:",
            day.depth[1] == 0,
            abs(day.depth[14] - 33) <= 2,
            gap < 1e-12,
            share(day) > 0.95,
            abs(warm - 25) < 2,
            dense > 1.5,
        )
    ).table(pd.DataFrame(rows, columns=["Reading", "Midday depth (m)", "Threshold (°C)", "Threshold (per m³)"]))


def depths(page):
    figure, axes = panels(1, 3, 10, 3.8)
    (curve, field, paths), growth, day = axes[0], LAKE.births() - LAKE.deaths(), optimal_day(LAKE)
    for index, (label, (hour, mean, sd)) in enumerate(FIELD.items()):
        curve.plot(growth[hour], np.arange(61), label=label, markevery=6, markersize=4, **look(index))
        field.errorbar(index + 0.1, mean, sd, fmt="o", color=GREY, label=None if index else "Field, ± SD")
        field.plot(index - 0.1, day.depth[hour], "k^", clip_on=False, label=None if index else "Model")
    curve.set(xlabel="Growth rate (per day)", ylabel="Depth (m)", ylim=(60, 0))
    field.set(xticks=[0, 1], xticklabels=list(FIELD), xlim=(-0.5, 1.5), ylim=(60, 0))
    limit = growth.max()
    image = paths.pcolormesh(np.arange(24), np.arange(61), growth.T, cmap="RdBu", vmin=-limit, vmax=limit, alpha=0.6)
    figure.colorbar(image, label="Growth rate (per day)", extend="min")
    plans = {
        "No limit": {},
        "5 m/h, anticipating": {"speed": 5},
        "5 m/h, not anticipating": {"speed": 5, "anticipate": False},
    }
    path = {}
    for (label, plan), style in zip(plans.items(), ("k-", "k--", "k:"), strict=True):
        day = optimal_day(LAKE, **plan)
        path[label] = day.depth
        paths.plot(day.depth, style, label=label, linewidth=2)
    paths.set(xlabel="Hour", ylim=(60, -2))
    for axis in axes.flat:
        axis.legend(frameon=False, fontsize=8, loc="lower right" if axis is curve else "lower center")
    page.heading("The daily migration").text(
        claim(
            "As in the thesis, slow swimmers stay at the surface unless they anticipate dawn, because the way down leads "
            "through the predators.",
            path["5 m/h, not anticipating"] == 0,
            path["5 m/h, anticipating"][12] > LAKE.thermocline,
        )
    ).figure(figure, "depth", "Figures 2.1 and 2.2: growth by depth and hour, and the best paths.")


def sweeps(page):
    figure, axes = panels(2, 4, 11, 5.6, sharex="col", sharey="row")
    ranges = [
        ("surface_temperature", np.linspace(5, 30, 101), 1, "Surface temperature (°C)"),
        ("predators", np.linspace(0, 300, 101), COLUMN, "Predators per m³"),
        ("noon_light", np.linspace(0, 2500, 101), 1, "Light at noon (µE per m² per s)"),
        ("attenuation", np.linspace(0, 1.5, 101), 1, "Attenuation (per m)"),
    ]
    swept = {}
    for (above, below), (name, values, unit, label) in zip(axes.T, ranges, strict=True):
        table = swept[name] = sweep(LAKE, **{name: values})
        draw_effects(above, values / unit, table)
        below.plot(values / unit, table.noon_depth, color=GREY)
        below.set(xlabel=label, ylim=(62, -2))
    axes[0, 0].set_ylabel(LOSS)
    axes[1, 0].set_ylabel("Depth at noon (m)")
    legend(figure, axes[0, 0])
    page.heading("Temperature, predators and light")
    page.figure(figure, "sweeps", "Figures 2.3 and 2.4, and the sweeps over light that the thesis describes.")
    more, fewer = (threshold("surface_temperature", 10, 40, predators=LAKE.predators + step) for step in (50, -50))
    eggs = sweep(LAKE, egg_ratio=[0.35, 1.05]).noon_depth
    lit = swept["noon_light"].query("noon_light >= 300")
    murky = swept["attenuation"].query("attenuation >= 1")
    page.text(
        claim(
            f"As in the thesis, the switch is abrupt, and more predators raise its temperature, from {fewer:.1f} to "
            f"{more:.1f} °C over Table 2.1's range. Light hardly changes the split in clear water, but in murky water our whole "
            f"effect fades. The thesis finds that competition leaves the depth alone. Ours is {eggs[0]} m at an egg ratio of "
            f"0.35 and {eggs[1]} m at 1.05, since more eggs raise the cost of the cold.",
            swept["surface_temperature"].noon_depth.diff().min() < -20,
            fewer < more,
            lit.nonconsumptive / lit.net > 0.95,
            murky.net < 0.1 * lit.net.max(),
            eggs[1] < eggs[0],
        )
    )


def other_predators(page):
    thesis = {
        "constant": "same depth; consumption matters more",
        "deep": "shallower, or at the surface",
        "shallow": "deeper",
        "tactile": "deeper",
        "visual": "same depth, or slightly deeper",
    }
    rows, noon = [], {}
    for kind, expected in thesis.items():
        days = [optimal_day(Lake(other_predator=kind, other_risk=risk)) for risk in (0.02, 0.15)]
        noon[kind] = np.array([day.depth[12] for day in days])
        rows.append([kind, expected, *(f"{day.depth[12]} m, {share(day):.0%}" for day in days)])
    page.heading("Other predators").text(
        claim(
            "This is Table 2.2, with our depth at noon and nonconsumptive share at two stand-in daily risks. We disagree on a "
            "second visual predator: no crowd dilutes its risk, and going deeper costs little, so our prey go to the bottom.",
            noon["visual"] == COLUMN,
        )
    ).table(pd.DataFrame(rows, columns=["Risk", "Button", "Ours at 0.02", "Ours at 0.15"]))


def lives(page):
    fish = {"fish": 1e-5, "gape_limited": True}
    cases = {
        "No size selection": {"size_selective": False},
        "Bythotrephes prefers large prey": {},
        "Fish prefer small prey": {"size_selective": False, **fish},
        "Both": fish,
    }
    figure, axes = panels(1, 2, 9, 3.6)
    depth, shares = pd.DataFrame(), []
    for index, (label, options) in enumerate(cases.items()):
        life = optimal_life(LAKE, **options)
        noon = life.xs(12, level="hour")
        depth[label] = noon["depth"]
        shares.append(share(life))
        for axis, name in zip(axes[0], ("depth", "size"), strict=True):
            axis.plot(noon[name], label=label, markersize=3, linewidth=1, **look(index))
    axes[0, 0].set(xlabel="Age (days)", ylabel="Depth at noon (m)", ylim=(62, -2))
    axes[0, 1].set(xlabel="Age (days)", ylabel="Length (mm)")
    legend(figure, axes[0, 0])
    unselective = depth["No size selection"]
    page.heading("Size-selective predation").text(
        claim(
            "We agree that a predator of large prey keeps older prey deeper, that fish send the young deeper, and that the "
            "split changes little. We do not find that depth grows with age: eq. 2.2 counts offspring over 30 days, so the "
            "young have most to lose. Sizes, growth and the risk from fish are stand-ins. Fish prefer small prey here, as the "
            "text says, although eq. 2.24 has the reverse.",
            (depth["Bythotrephes prefers large prey"] > unselective).loc[15:25],
            (depth["Fish prefer small prey"] > unselective).loc[:10],
            np.ptp(shares) < 0.1,
            depth.diff().dropna() <= 0,
        )
    ).figure(figure, "life", "The best life under eq. 2.2. The lengths nearly coincide.")


def seasons(lake=LAKE, **options):
    """The mean of many runs."""
    return sum(simulate_season(lake, Season(**options), seed=seed) for seed in range(RUNS)) / RUNS


def dynamics(page):
    cases = {"Forced": {}, "Responsive, slow": SLOW, "Responsive, fast": FAST}
    alone, means, months, falls = seasons(Lake(predators=0)), {}, [], pd.DataFrame()
    figure, axes = panels(4, 3, 10, 8.5, sharex=True, sharey="row")
    for (predator, prey, losses, shares), (label, options) in zip(axes.T, cases.items(), strict=True):
        mean = means[label] = seasons(**options)
        predator.plot(mean.predator / COLUMN, color="black")
        predator.set_title(label)
        prey.plot(alone.prey / COLUMN, "--", color=GREY, label="Without predators")
        prey.plot(mean.prey / COLUMN, color="black", label="With")
        draw_effects(losses, mean.index, mean / COLUMN)
        shares.plot(100 * mean.nonconsumptive / mean.net, "--", color=BLUE)
        shares.set(xticks=MONTH_STARTS, xticklabels=MONTHS, ylim=(0, 100))
        months.append(mean.groupby(np.digitize(mean.index, MONTH_STARTS)).mean())
        falls[label] = 1 - mean.prey / alone.prey
    labels = ["Predators per m³", "Prey per m³", "Prey lost per m³ per day", "Nonconsumptive share (%)"]
    for axis, label in zip(axes[:, 0], labels, strict=True):
        axis.set_ylabel(label)
    axes[1, 0].legend(frameon=False, fontsize=8)
    legend(figure, axes[2, 0])
    page.heading("A season").figure(figure, "season", f"Figures 3.2 to 3.5: means of {RUNS} runs.")
    crash = seasons(migration=False, **FAST).prey
    common = pd.concat(months).query("predator > @COLUMN")  # more than one per m³
    first_days = pd.concat(mean.iloc[:14] for mean in means.values())
    fast = means["Responsive, fast"]
    page.text(
        claim(
            "The thesis has a nonconsumptive share of 60 to 90% all season. Ours agrees once predators are common, but in "
            "early July our prey stay up, as chapter 2's threshold says they should. The thesis has a fall in prey of 90% "
            f"early on. Ours is at most {falls.max().max():.0%}, and later, since our predator starts low. We get Figure 3.5's "
            "crash only with migration switched off. All this rests on stand-ins, so compare shapes, not numbers.",
            (common.nonconsumptive / common.net).between(0.6, 0.9),
            first_days.noon_depth < 10,
            falls.idxmax() >= MONTH_STARTS[1],
            fast.prey.loc[fast.prey.idxmax() :] > 0.25 * fast.prey.max(),
            crash.loc[crash.idxmax() :].min() < 0.05 * crash.max(),
        )
        + f" The slow and fast predators die at {SLOW['predator_death']} and {FAST['predator_death']} a day."
    )


def climate(page):
    cases = {
        "Present, forced": {},
        "Warmer, forced": WARMER,
        "Present, responsive": FAST,
        "Warmer, responsive": WARMER | FAST,
    }
    figure, axes = panels(1, 2, 9, 3.6, sharey=True)
    november, stayed_up = {}, {}
    for index, (label, options) in enumerate(cases.items()):
        runs = pd.concat(simulate_season(LAKE, Season(**options), seed=seed) for seed in range(RUNS))
        monthly = runs.groupby(np.digitize(runs.index, MONTH_STARTS)).mean() / COLUMN
        for axis, name in zip(axes[0], ("nonconsumptive", "consumptive"), strict=True):
            axis.plot(MONTHS, monthly[name], label=label, **look(index))
            axis.set_title(name.capitalize())
        august = runs[(runs.index >= MONTH_STARTS[1]) & (runs.index < MONTH_STARTS[2])]
        november[label], stayed_up[label] = monthly.nonconsumptive.iloc[-1], (august.noon_depth <= 10).mean()
    axes[0, 0].set_ylabel("Prey lost per m³ per day")
    legend(figure, axes[0, 0])
    page.heading("A warmer climate").figure(
        figure, "climate", "Figures 3.6 and 3.7. The responsive predator is the fast one."
    )
    page.text(
        claim(
            f"The warmer lake is {WARMER['warming']} °C hotter at its peak (a stand-in) and mixes {WARMER['later_turnover']} "
            "days later. With a responsive predator the nonconsumptive effect lasts further into autumn, as in the thesis. "
            "With a forced one it ends sooner, since our curve leaves few predators in November. Unlike the thesis, hot days "
            "do not stop migration in August, because crowding has by then lowered the births to be gained by staying up.",
            november["Warmer, responsive"] > 2 * november["Present, responsive"],
            november["Warmer, forced"] < 0.1 * november["Present, forced"],
            [days < 0.01 for days in stayed_up.values()],
        )
    )


def main():
    page = Document("Button (2008): vertical migration and nonconsumptive effects").text(
        "*Daphnia mendotae* escape *Bythotrephes* by diving into dark water, where the cold slows their breeding. This "
        "page redraws the figures of K. A. Button's thesis (Michigan State University), from its text and captions. Table 2.1 "
        "supplies most inputs, and the rest are [stand-ins](../docs/models.md#vertical-migration)."
    )
    for section in (headline, depths, sweeps, other_predators, lives, dynamics, climate):
        section(page)
    saved.with_command(page, "button_2008.py").save_markdown(saved.REPORTS / "button-2008.md")


if __name__ == "__main__":
    main()
