"""Write reports/button-2008.md: the figures of Button's thesis, redrawn from our models."""

from pathlib import Path

import numpy as np
import pandas as pd
from claims import claim, paragraph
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
        ["Net effect less its two parts, largest of any hour", "0", f"{gap:.0e}"],
        ["Nonconsumptive share of the net effect", "almost all", f"{share(day):.1%}"],
        ["Migration stops above", "about 25 °C", f"{warm:.1f} °C"],
        ["Migration starts above", "1 predator per m³", f"{dense:.1f} per m³, averaged over {COLUMN} m"],
    ]
    page.heading("Agreement").table(pd.DataFrame(rows, columns=["", "Button", "Ours"]))
    readings = {
        "Our defaults": {},
        "Only the day's deep layer dilutes risk": {"dilution": "deep"},
        "Only the night's shallow layer dilutes risk": {"dilution": "shallow"},
        "Intake of 2.67 (eq. 2.15)": {"max_intake": 2.67},
        "Light term 1.35 L / (13.5 + L) (eq. 2.21)": {"max_intake": 1.35 * LAKE.max_intake, "half_light": 13.5},
        "Intake per day, not per hour": {"max_intake": LAKE.max_intake / 24},
        "Intake per day, and the deep layer": {"max_intake": LAKE.max_intake / 24, "dilution": "deep"},
        "Half-saturation per litre, not per m³": {"half_saturation": 1000 * LAKE.half_saturation},
        "Stand-in: surface at 18 °C": {"surface_temperature": 18},
        "Stand-in: attenuation 0.1": {"attenuation": 0.1},
        "Stand-in: attenuation 0.3": {"attenuation": 0.3},
        "Stand-in: noon light 500": {"noon_light": 500},
        "Day's layer 5 m higher": {"prey_depth": LAKE.prey_depth - 5},
    }
    rows, midday, density = [], {}, {}
    for label, options in readings.items():
        switch, density[label] = switches(**options)
        midday[label] = optimal_day(Lake(**options)).depth[14]
        rows.append([label, midday[label], "none" if np.isnan(switch) else f"{switch:.1f}", f"{density[label]:.2g}"])
    births = LAKE.births()
    page.text(
        paragraph(
            claim(
                "**This agreement is weaker evidence than it looks.**",
                day.depth[1] == 0,
                abs(day.depth[14] - 33) <= 2,
                gap < 1e-12,
                share(day) > 0.95,
                abs(warm - 25) < 2,
            ),
            "The thesis gives no time units, prints two values for two constants, and does not say which "
            "layer of prey dilutes the risk. We fitted no number, but we chose among these readings knowing "
            "its results.",
            claim(
                "The depth at midday is also partly an input: prey are safest where the field's layer is dense, "
                "and that is at 31 m.",
                round(LAKE.prey_depth) == 31,
                abs(day.depth[14] - LAKE.prey_depth) < 3,
                midday["Day's layer 5 m higher"] != day.depth[14],
            ),
            "Each row below changes the default reading or a stand-in. Thresholds are where the depth at "
            "noon switches, sought from 10 to 40 °C.",
        )
    ).table(pd.DataFrame(rows, columns=["Reading", "Midday depth (m)", "Threshold (°C)", "Threshold (per m³)"]))
    page.text(
        paragraph(
            claim("The density threshold does not agree.", not 2 / 3 < dense < 1.5),
            claim(
                "The thesis does not say at what depth, or over what column, its density is taken, nor at what "
                "temperature; the threshold falls in cooler water.",
                density["Stand-in: surface at 18 °C"] < dense,
            ),
            claim(
                "The depth at midday is sensitive to the stand-in for attenuation, because growth is almost the "
                "same everywhere below the thermocline.",
                midday["Stand-in: attenuation 0.1"] - midday["Stand-in: attenuation 0.3"] > 10,
                np.ptp(births[30:]) < 0.05 * np.ptp(births),
            ),
        )
    )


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
    rows, path = [], {}
    for (label, plan), style in zip(plans.items(), ("k-", "k--", "k:"), strict=True):
        day = optimal_day(LAKE, **plan)
        path[label] = day.depth
        paths.plot(day.depth, style, label=label, linewidth=2)
        rows.append([label, day.depth[1], day.depth[14], *(f"{day[name].mean():.3f}" for name in LINES)])
    paths.set(xlabel="Hour", ylim=(60, -2))
    for axis in axes.flat:
        axis.legend(frameon=False, fontsize=8, loc="lower right" if axis is curve else "lower center")
    planned = path["5 m/h, anticipating"]
    page.heading("The daily migration").figure(
        figure, "depth", "Figures 2.1 and 2.2: growth by depth and hour, and the best paths."
    )
    page.table(pd.DataFrame(rows, columns=["Swimming", "Depth at 01:00", "At 14:00", *map(str.capitalize, LINES)]))
    page.text(
        paragraph(
            "Effects are losses of daily growth rate, averaged over the day.",
            claim(
                "As in the thesis, slow swimmers stay at the surface unless they anticipate dawn, because the "
                "way down leads through the predators.",
                path["5 m/h, not anticipating"] == 0,
                planned[12] > LAKE.thermocline,
            ),
            claim(
                "Those that anticipate reach the surface only around midnight.",
                planned.index[planned == 0].isin([22, 23, 0, 1, 2]),
            ),
        )
    )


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
        paragraph(
            claim(
                "As in the thesis, the switch is abrupt, and more predators raise its temperature: from "
                f"{fewer:.1f} to {more:.1f} °C over Table 2.1's range.",
                swept["surface_temperature"].noon_depth.diff().min() < -20,
                fewer < more,
            ),
            "The thesis finds that light hardly changes the split.",
            claim(
                "We agree in clear water with a noon light of 300 or more, but in murky water the prey need not "
                "go below the thermocline, and the whole effect fades.",
                lit.nonconsumptive / lit.net > 0.95,
                murky.noon_depth < LAKE.thermocline,
                murky.net < 0.1 * lit.net.max(),
            ),
            "It also finds that competition leaves the depth alone.",
            claim(
                f"Ours is {eggs[0]} m at an egg ratio of 0.35 and {eggs[1]} m at 1.05, since more eggs raise the "
                "cost of the cold, just as a warmer surface does.",
                eggs[1] < eggs[0],
            ),
        )
    )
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
        paragraph(
            "Table 2.2, with the depth at noon and the nonconsumptive share. The thesis gives the curves' "
            "shapes but not their heights, so the two daily risks are stand-ins.",
            claim(
                "We disagree on a second visual predator: no crowd of prey dilutes its risk, and going deeper "
                "costs almost nothing more, so our prey go to the bottom.",
                noon["visual"] == COLUMN,
            ),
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
    rows, depth, length, shares = [], pd.DataFrame(), pd.DataFrame(), []
    for index, (label, options) in enumerate(cases.items()):
        life = optimal_life(LAKE, **options)
        noon = life.xs(12, level="hour")
        depth[label], length[label] = noon["depth"], noon["size"]
        shares.append(share(life))
        for axis, name in zip(axes[0], ("depth", "size"), strict=True):
            axis.plot(noon[name], label=label, markersize=3, linewidth=1, **look(index))
        rows.append([label, f"{life.offspring.iloc[0]:.2f}", noon.depth[0], noon.depth[20], f"{share(life):.0%}"])
    axes[0, 0].set(xlabel="Age (days)", ylabel="Depth at noon (m)", ylim=(62, -2))
    axes[0, 1].set(xlabel="Age (days)", ylabel="Length (mm)")
    legend(figure, axes[0, 0])
    unselective = depth["No size selection"]
    page.heading("Size-selective predation").figure(
        figure,
        "life",
        paragraph(
            "The best life under eq. 2.2.",
            claim(
                "The lengths nearly coincide, since every life spends its days in equally cold water.",
                length.max(axis=1) < 1.02 * length.min(axis=1),
            ),
        ),
    )
    page.table(
        pd.DataFrame(rows, columns=["Predation", "Offspring", "Depth when newborn", "At 20 days", "Nonconsumptive"])
    )
    page.text(
        paragraph(
            claim(
                "We agree that a predator of large prey keeps older prey deeper than they would otherwise be, "
                "that fish send the young deeper, and that the split changes little.",
                (depth["Bythotrephes prefers large prey"] > unselective).loc[15:25],
                (depth["Fish prefer small prey"] > unselective).loc[:10],
                np.ptp(shares) < 0.1,
            ),
            claim("We do not find that depth grows with age.", depth.diff().dropna() <= 0),
            claim(
                "Eq. 2.2 counts offspring over 30 days, so the young have most to lose and go deepest, and the "
                "old stop migrating.",
                depth.iloc[0] == depth.max(),
                depth.iloc[-1] == 0,
            ),
            "Sizes, somatic growth and the risk from fish are stand-ins. Eq. 2.24 makes fish prefer large "
            "prey although the text says small; here they follow the text.",
        )
    )


def seasons(lake=LAKE, **options):
    """The mean of many runs."""
    return sum(simulate_season(lake, Season(**options), seed=seed) for seed in range(RUNS)) / RUNS


def dynamics(page):
    cases = {"Forced": {}, "Responsive, slow": SLOW, "Responsive, fast": FAST}
    alone, rows, means, months, worst_day = seasons(Lake(predators=0)), [], {}, [], []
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
        monthly, fall = mean.groupby(np.digitize(mean.index, MONTH_STARTS)).sum(), 1 - mean.prey / alone.prey
        months.append(mean.groupby(np.digitize(mean.index, MONTH_STARTS)).mean())
        worst_day.append(fall.idxmax())
        rows.append([label, *(f"{x:.0%}" for x in [*monthly.nonconsumptive / monthly.net, share(mean), fall.max()])])
    labels = ["Predators per m³", "Prey per m³", "Prey lost per m³ per day", "Nonconsumptive share (%)"]
    for axis, label in zip(axes[:, 0], labels, strict=True):
        axis.set_ylabel(label)
    axes[1, 0].legend(frameon=False, fontsize=8)
    legend(figure, axes[2, 0])
    page.heading("A season").figure(figure, "season", f"Figures 3.2 to 3.5: means of {RUNS} runs.")
    page.text("The nonconsumptive share of the prey lost, and the largest fall in prey that the predator causes:")
    page.table(pd.DataFrame(rows, columns=["Predator", *MONTHS, "Season", "Largest fall"]))
    crash = seasons(migration=False, **FAST).prey
    common = pd.concat(months).query("predator > @COLUMN")  # more than one per m³
    first_days = pd.concat(mean.iloc[:14] for mean in means.values())
    fast = means["Responsive, fast"]
    after_peak = fast.loc[fast.prey.idxmax() :]
    page.text(
        paragraph(
            "The thesis has a share of 60 to 90% all season, and a fall of 90% early on that shrinks to 10%.",
            claim(
                "Our share is comparable once predators are common, but while they are scarce in early July our "
                "prey stay up, as chapter 2's threshold says they should, and consumption dominates.",
                (common.nonconsumptive / common.net).between(0.6, 0.9),
                first_days.noon_depth < 10,
                first_days.consumptive > first_days.nonconsumptive,
            ),
            claim("Our fall comes later, since our predator starts low.", np.array(worst_day) >= MONTH_STARTS[1]),
            f"The slow and fast predators die at {SLOW['predator_death']} and {FAST['predator_death']} a day.",
            claim(
                "We do not get Figure 3.5's crash: the prey dive, and the predator's growth stops.",
                after_peak.prey > 0.25 * fast.prey.max(),
                fast.noon_depth[fast.predator.idxmax()] > 10,
                fast.predator.iloc[-1] < fast.predator.max(),
            ),
            claim(
                f"With migration switched off they do crash, from {crash.max() / COLUMN:.0f} to "
                f"{crash.min() / COLUMN:.0f} per m³.",
                crash.loc[crash.idxmax() :].min() == crash.min(),
                crash.min() < 0.05 * crash.max(),
            ),
            "All of this rests on stand-ins for the weather, the predator's curve and energy budget, and the "
            "prey's density dependence: compare shapes, not numbers.",
        )
    )


def climate(page):
    cases = {
        "Present, forced": {},
        "Warmer, forced": WARMER,
        "Present, responsive": FAST,
        "Warmer, responsive": WARMER | FAST,
    }
    figure, axes = panels(1, 2, 9, 3.6, sharey=True)
    rows, november, stayed_up = [], {}, {}
    for index, (label, options) in enumerate(cases.items()):
        runs = pd.concat(simulate_season(LAKE, Season(**options), seed=seed) for seed in range(RUNS))
        monthly = runs.groupby(np.digitize(runs.index, MONTH_STARTS)).mean() / COLUMN
        for axis, name in zip(axes[0], ("nonconsumptive", "consumptive"), strict=True):
            axis.plot(MONTHS, monthly[name], label=label, **look(index))
            axis.set_title(name.capitalize())
        august = runs[(runs.index >= MONTH_STARTS[1]) & (runs.index < MONTH_STARTS[2])]
        november[label], stayed_up[label] = monthly.nonconsumptive.iloc[-1], (august.noon_depth <= 10).mean()
        rows.append([label, f"{share(runs):.0%}", f"{november[label]:.1f}", f"{stayed_up[label]:.0%}"])
    axes[0, 0].set_ylabel("Prey lost per m³ per day")
    legend(figure, axes[0, 0])
    page.heading("A warmer climate").figure(
        figure, "climate", "Figures 3.6 and 3.7. The responsive predator is the fast one."
    )
    columns = ["Case", "Nonconsumptive share", "Nonconsumptive loss in November", "August days without migration"]
    page.table(pd.DataFrame(rows, columns=columns)).text(
        paragraph(
            f"The warmer lake is {WARMER['warming']} °C hotter at its peak (a stand-in) and mixes "
            f"{WARMER['later_turnover']} days later.",
            claim(
                "With a responsive predator the nonconsumptive effect then lasts further into autumn, as in the "
                "thesis.",
                november["Warmer, responsive"] > 2 * november["Present, responsive"],
            ),
            claim(
                "With a forced one it ends sooner: our curve leaves too few predators in November to drive prey "
                "out of water that is still warm.",
                november["Warmer, forced"] < 0.1 * november["Present, forced"],
            ),
            claim(
                "Nor do hot days stop migration in August, as they do in the thesis, because crowding has by "
                "then lowered the births that our prey would gain by staying up.",
                [days < 0.01 for days in stayed_up.values()],
            ),
        )
    )


def main():
    page = Document("Button (2008): vertical migration and nonconsumptive effects")
    page.text(
        "*Daphnia mendotae* escape *Bythotrephes* by diving into dark water, where the cold slows their breeding. This "
        "page redraws the figures of K. A. Button's thesis (Michigan State University), working from its text and "
        "captions. Table 2.1 supplies most inputs. The surface temperature, light, attenuation and day length are "
        "stand-ins, listed with our other choices in [the manual](../docs/models.md#vertical-migration). "
        "To make this page again:"
    ).code("python reports/scripts/button_2008.py")
    for section in (headline, depths, sweeps, lives, dynamics, climate):
        section(page)
    page.save_markdown(Path(__file__).parents[1] / "button-2008.md")


if __name__ == "__main__":
    main()
