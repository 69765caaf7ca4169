"""Write reports/zhou-2015-models.md: the figures and claims of Zhou's chapter II, redrawn and tested."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from claims import claim, paragraph
from matplotlib.patches import Patch

from testbed.dynamics.ratio_models import PatchModel, StageModel
from testbed.report.document import Document
from testbed.report.style import BLUE, GREY, ORANGE, panels

KINDS = ["unstructured", "immigration", "adults eaten", "juveniles eaten"]
STAGED = KINDS[2:]
DRAWS, RUNS, YEARS = 10_000, 2_000, 5_000
SHAPES = {"bottom-up": {"beta": 15.0}, "top-down": {"beta": 8.0}}
LEVELS = {"p1": (0.1, 0.5, 0.9), "a": (2, 4, 8), "r": (0.3, 0.6, 0.9)}
MARKED = {"p1": 0.9, "m1": 0.875, "s1": 0.25, "a": 2, "k": 1}
FIGURE_11 = MARKED | {"c": 0.8, "alpha": 35, "beta": 35 / 0.6, "p2": 0.8}


def random_model(kind, rng):
    def log_uniform(low, high):
        return low * (high / low) ** rng.random()

    alpha = log_uniform(1, 100)
    shared = {"a": log_uniform(1, 20), "c": rng.random(), "alpha": alpha, "beta": alpha / rng.random()}
    if kind in KINDS[:2]:
        return PatchModel(**shared, b=1, s0=rng.random(), immigration=log_uniform(1e-3, 1) * (kind == "immigration"))
    rates = dict(zip(["s1", "m1", "p1", "s2", "m2", "p2"], rng.random(6), strict=True))
    return StageModel(**shared, **rates, k=1, eaten=kind.split()[0])


def ending(state):
    prey, predator = state.reshape(2, -1).sum(axis=1) > 1e-12
    return [["extinction", "predator only"], ["prey only", "coexistence"]][int(prey)][int(predator)]


def stability(kind, rng):
    """DRAWS models that have an interior equilibrium, each with its equilibria."""
    found = []
    while len(found) < DRAWS:
        model = random_model(kind, rng)
        if equilibria := model.equilibria():
            found.append((model, equilibria))
    return found


def outcomes(kind, rng):
    """What the isoclines predict and what happens, from a start with few predators and from an arbitrary one."""
    rows = []
    for _ in range(RUNS):
        model = random_model(kind, rng)
        half = len(model.columns) // 2
        alone = model.model_copy(update={"immigration": 0.0}) if kind == "immigration" else model
        prey = alone.trajectory([1.0] * half + [0.0] * half, 200)[-1, :half]
        few = np.concatenate([prey, 1e-4 * prey])
        for start, state in (("few predators", few), ("arbitrary", 10 ** rng.uniform(-2, 1, 2 * half))):
            end = model.trajectory(state, YEARS)[-1]
            if ending(end) != model.outcome():  # give a slow decline time to finish
                end = model.trajectory(end, 40 * YEARS)[-1]
            rest = model.equilibria()[:1] if ending(end) == "coexistence" else []
            error = np.abs(end / rest[0].state - 1).max() if rest and rest[0].stable else np.nan
            if error > 1e-9:
                error = np.abs(model.trajectory(end, 40 * YEARS)[-1] / rest[0].state - 1).max()
            unstable = any(not e.stable for e in model.equilibria()[:1])
            modulus = abs(rest[0].eigenvalues[0]) if rest else np.nan
            rows.append([kind, start, model.outcome(), ending(end), error, unstable, modulus, model, end])
    columns = ["kind", "start", "predicted", "seen", "error", "unstable", "modulus", "model", "last"]
    return pd.DataFrame(rows, columns=columns)


def still_converging(run):
    """Whether more years bring a run nearer to its equilibrium."""
    rest = run.model.equilibria()[0].state
    later = run.model.trajectory(run.last, 80 * YEARS)[-1]
    return np.abs(later / rest - 1).max() < run.error


def fell_below_unstable(run):
    """Whether a run with immigration lost its prey, in a model with a second, unstable equilibrium."""
    rests = run.model.equilibria()
    return run.seen == "predator only" and len(rests) == 2 and not rests[1].stable


def predators_declining(run):
    predators = run.model.trajectory(run.last, YEARS)[:, len(run.last) // 2 :].sum(axis=1)
    return predators[-1] < predators[0]


def phase_plane(axis, model, starts, title, top):
    prey, predator = model.isoclines(2000)
    axis.plot(*prey.T, color=BLUE, label="Prey isocline")
    axis.plot(*predator.T, color=ORANGE, linestyle="--", label="Predator isocline")
    for index, start in enumerate(starts):
        path = model.trajectory(start, 600)
        axis.plot(*path.T, ".:", color=GREY, markersize=4, linewidth=0.6, label=None if index else "Trajectory")
        axis.plot(*start, "*", color="black", markersize=9, label=None if index else "Start")
    for rest in model.equilibria():
        label, fill = ("Stable", "black") if rest.stable else ("Not stable", "white")
        axis.plot(*rest.state, "o", color="black", markerfacecolor=fill, label=label)
    axis.set(title=title, xlabel="Prey", ylabel="Predators", xlim=(-2, 1.05 * prey[0, 0]), ylim=(0, top))


def legend(figure):
    entries = {line.get_label(): line for axis in figure.axes for line in axis.lines if line.get_label()[0] != "_"}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def closed_figure():
    figure, axes = panels(1, 2, 9, 3.9)
    for axis, number, shape in zip(axes[0], (3, 4), SHAPES.values(), strict=True):
        model = PatchModel(**shape)
        phase_plane(axis, model, [(25, 9)], f"Figure {number}: {model.zone()}, r = {model.alpha / model.beta:g}", 12)
    return legend(figure)


def migration_figure():
    figure, axes = panels(2, 2, 9, 7)
    critical = PatchModel(**SHAPES["top-down"]).critical_immigration()
    cases = [("top-down", 1.5), ("top-down", 1), ("top-down", 0.7), ("bottom-up", 1.5)]
    rows = []
    for axis, letter, (zone, multiple) in zip(axes.flat, "ABCD", cases, strict=True):
        model = PatchModel(**SHAPES[zone], immigration=multiple * critical)
        found = model.equilibria()
        starts = [(110, 2)]
        if letter == "B":
            starts = [found[0].state * (0.6, 1)]
        if letter == "C":
            starts = [found[1].state * (factor, 1) for factor in (0.5, 1.7)]
        phase_plane(axis, model, starts, f"{letter}: {zone}, I = {model.immigration:.3g}", 10)
        moduli = ", ".join(f"{abs(rest.eigenvalues[0]):.3f}" for rest in found)
        rows.append([letter, model.zone(), model.immigration, "0121"["ABCD".index(letter)], len(found), moduli])
    columns = ["Panel", "Zone", "Immigration", "Equilibria: paper", "Ours", "Largest eigenvalue modulus"]
    return legend(figure), pd.DataFrame(rows, columns=columns)


def zone_figure(p1):
    figure, axes = panels(3, 3, 7, 7.2, sharex=True, sharey=True)
    grid = np.linspace(1e-3, 1, 80)
    shades = {"Non-persistence": "white", "Top-down": "#AAAAAA", "Bottom-up": "#222222"}
    areas = []
    for row, a in zip(axes, LEVELS["a"], strict=True):
        tolerance = np.array([[StageModel(a=a, p1=p1, s1=s1, m1=m1).tolerance() for s1 in grid] for m1 in grid])
        for axis, r in zip(row, LEVELS["r"], strict=True):
            axis.contourf(grid, grid, tolerance, [tolerance.min() - 1, 0, r, 2], colors=list(shades.values()))
            axis.set_title(f"a = {a}, r = {r}", fontsize=10)
            axis.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
            if (a, p1) == (MARKED["a"], MARKED["p1"]):
                axis.plot(MARKED["s1"], MARKED["m1"], "*", color=ORANGE, markersize=11, markeredgecolor="white")
            areas.append([(tolerance > 0).mean(), (tolerance > r).mean(), ((tolerance > 0) & (tolerance <= r)).mean()])
    for axis in axes[-1]:
        axis.set_xlabel("Juvenile survival, s1")
    for axis in axes[:, 0]:
        axis.set_ylabel("Maturation, m1")
    patches = [Patch(facecolor=shade, edgecolor="black", label=zone) for zone, shade in shades.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    return figure, np.reshape(areas, (3, 3, 3))


def abundance_figure():
    figure, axes = panels(1, 2, 9.5, 4.2)
    grid = np.geomspace(0.004, 1, 70)
    ends, agreed = np.empty((len(grid), len(grid), 4)), []
    for i, m2 in enumerate(grid):
        for j, s2 in enumerate(grid):
            model = StageModel(**FIGURE_11, s2=s2, m2=m2)
            ends[i, j] = model.trajectory([1, 1, 0.001, 0.001], 2 * YEARS)[-1]
            if ending(ends[i, j]) != model.outcome():
                ends[i, j] = model.trajectory(ends[i, j], 40 * YEARS)[-1]
            unstable = any(not rest.stable for rest in model.equilibria())
            agreed.append([m2, s2, model.outcome(), ending(ends[i, j]), unstable])
    for axis, column in zip(axes[0], (1, 3), strict=True):
        values = np.ma.masked_less(ends[..., column], 1e-12)
        figure.colorbar(axis.pcolormesh(grid, grid, values, shading="nearest", cmap="viridis"), ax=axis)
        title = StageModel.columns[column].capitalize()
        axis.set(title=title, xlabel="Juvenile predator survival, s2", ylabel="Predator maturation, m2")
        axis.set(xscale="log", yscale="log", xlim=grid[[0, -1]], ylim=grid[[0, -1]])
        axis.text(0.35, 0.35, "Both extinct", ha="center")
        axis.text(0.018, 0.018, "Prey only", ha="center")
    return figure, pd.DataFrame(agreed, columns=["m2", "s2", "predicted", "seen", "unstable"])


def cycle_figure(model):
    figure, axes = panels(1, 1, 8, 3)
    rest = model.equilibria()[0]
    path = model.trajectory(rest.state * (1, 1.05, 1, 1), 600) / rest.state
    for column, colour, line in ((1, BLUE, "-"), (3, ORANGE, "--")):
        axes[0, 0].semilogy(path[:, column], line, color=colour, label=model.columns[column].capitalize())
    axes[0, 0].set(xlabel="Year", ylabel="Abundance / equilibrium", ylim=(1e-3, 1e3))
    return legend(figure)


def unstable_draws(found):
    """Each model whose equilibrium with the most prey is unstable, with that equilibrium."""
    return [(model, rests[0]) for model, rests in found if abs(rests[0].eigenvalues[0]) > 1]


def isocline_shape(model):
    """Whether the prey's isocline rises all the way as prey get fewer, or turns down again."""
    predators = model.isoclines(2000)[0][:, 1]
    if (np.diff(predators) >= 0).all():
        return "L-shaped"
    return "humped" if 0 < predators.argmax() < len(predators) - 1 else "neither"


def add_stability(page, draws, unstable):
    rows, spirals = [], {}
    for kind, found in draws.items():
        spirals[kind] = sum(rest.eigenvalues[0].imag != 0 for _, rest in unstable[kind])
        top_down = sum(model.zone() == "top-down" for model, _ in unstable[kind])
        largest = max(abs(rests[0].eigenvalues[0]) for _, rests in found)
        count = sum(model.zone() == "top-down" for model, _ in found)
        rows.append([kind, len(found), count, len(unstable[kind]), top_down, spirals[kind], f"{largest:.4f}"])
    columns = ["Model", "Draws", "In the top-down zone", "Unstable", "Unstable and top-down", "Unstable spirals"]
    lower = [rests[1] for _, rests in draws["immigration"] if len(rests) == 2]
    page.heading("Are interior equilibria always stable?").text(
        "The paper says so for every closed model, and for the equilibrium with more prey under immigration. We drew "
        f"parameters until each model had {DRAWS:,} with such an equilibrium, and linearised it there."
    ).table(pd.DataFrame(rows, columns=[*columns, "Largest modulus"]))
    page.text(
        claim(
            f"Under immigration, {len(lower):,} draws also had an equilibrium with less prey, and "
            f"{sum(not rest.stable for rest in lower):,} of those were unstable, as the paper says.",
            [not rest.stable for rest in lower],
        ),
        paragraph(
            claim("**The claim fails for the stage-structured models.**", [len(unstable[kind]) > 0 for kind in STAGED]),
            claim(
                "It does so rarely, and mostly by a growing oscillation.",
                [len(unstable[kind]) < 0.02 * DRAWS for kind in STAGED],
                [spirals[kind] > len(unstable[kind]) / 2 for kind in STAGED],
            ),
            "The paper found its equilibria by iterating the model until it stopped moving, and that search "
            "cannot arrive at an unstable one. Ours come from the closed forms.",
        ),
    )
    example = max(unstable["adults eaten"], key=lambda pair: abs(pair[1].eigenvalues[0]))[0]
    shown = ", ".join(f"{name} = {value:.3g}" for name, value in example.settings().items() if name != "eaten")
    caption = f"The most unstable draw with adults eaten, started 5% off its equilibrium: {shown}."
    page.figure(cycle_figure(example), "unstable", caption)


def add_outcomes(page, rng):
    runs = pd.concat([outcomes(kind, rng) for kind in KINDS])
    runs["right"] = runs.predicted == runs.seen
    table = runs.groupby(["kind", "start"], sort=False).agg(
        runs=("right", "size"),
        right=("right", "sum"),
        settled=("error", "count"),
        matched=("error", lambda errors: (errors < 1e-9).sum()),
        worst=("error", lambda errors: f"{errors.max():.0e}"),
    )
    names = ["Model", "Start", "Runs", "End as predicted", "Persist, with a stable equilibrium", "Within 1e-9 of it"]
    names.append("Largest relative gap")
    page.heading("Do the coexistence conditions predict the outcome?").text(
        f"Each random model ran for {YEARS:,} years, and {40 * YEARS:,} more if it had not reached the predicted end. "
        "A species below 1e-12 counts as gone. One start has the prey alone for 200 years and then adds one predator "
        "per 10,000 prey. The other draws each abundance log-uniformly from 0.01 to 10."
    ).table(table.reset_index().set_axis(names, axis=1))
    missed = runs[~runs.right]
    fed = missed[missed.kind == "immigration"]
    lingering = runs[(runs.kind != "immigration") & (runs.seen == "predator only")]
    crashed = missed[missed.kind.isin(STAGED) & (missed.seen == "extinction")]
    misses = missed.groupby(["kind", "start", "predicted", "seen"], sort=False).unstable.agg(["size", "sum"])
    names = ["Model", "Start", "Predicted", "Seen", "Runs", "With an unstable equilibrium"]
    page.text(
        claim(
            "The runs that are not within 1e-9 are still converging: their largest eigenvalue has a modulus "
            f"of at least {runs.modulus[runs.error >= 1e-9].min():.5f}.",
            [still_converging(run) for run in runs[runs.error >= 1e-9].itertuples()],
        ),
        "Every miss of the predicted end:",
    ).table(misses.reset_index().set_axis(names, axis=1))
    page.bullets(
        [
            paragraph(
                claim(
                    "Under immigration, a start with little prey can fall below the unstable equilibrium.",
                    fed.start == "arbitrary",
                    [fell_below_unstable(run) for run in fed.itertuples()],
                ),
                "That is the paper's Allee effect.",
            ),
            claim(
                'A closed model cannot keep predators without prey: "predator only" there is a decline not yet '
                "finished.",
                [predators_declining(run) for run in lingering.itertuples()],
            ),
            paragraph(
                claim(
                    "With stages, the conditions say whether an equilibrium exists, but not that it is reached.",
                    ((crashed.predicted == "coexistence") & ~crashed.unstable).any(),
                ),
                claim(
                    "Predators that outlive a crash of their prey keep the share eaten near its maximum, and in the "
                    "top-down zone both then die out.",
                    [model.zone() == "top-down" for model in crashed.model],
                ),
                claim(
                    "The unstructured predator lives one year and cannot do this.",
                    runs.right[runs.kind == "unstructured"],
                ),
                "So we do not find, as the paper does, that stage structure leaves the possible dynamics unchanged.",
            ),
        ]
    )


def main():
    rng = np.random.default_rng(2015)
    draws = {kind: stability(kind, rng) for kind in KINDS}
    unstable = {kind: unstable_draws(found) for kind, found in draws.items()}
    closed = {zone: PatchModel(**shape) for zone, shape in SHAPES.items()}
    shapes = {zone: isocline_shape(model) for zone, model in closed.items()}
    immigration, counts = migration_figure()
    zone_figures, areas = zip(*(zone_figure(p1) for p1 in LEVELS["p1"]), strict=True)
    persists, bottom_up, top_down = np.moveaxis(areas, -1, 0)
    page = Document("Zhou (2015), chapter II: isoclines, zones and stability")
    page.text(
        paragraph(
            claim(
                "The isoclines, the three zones and the equilibria under immigration come out as the "
                "dissertation describes.",
                shapes == {"bottom-up": "L-shaped", "top-down": "humped"},
                [zone.max() > 0 for zone in (1 - persists, bottom_up, top_down)],
                counts.Ours == counts["Equilibria: paper"].astype(int),
            ),
            claim(
                "Its claim that interior equilibria are always stable holds without stages, and fails with them.",
                [bool(unstable[kind]) == (kind in STAGED) for kind in KINDS],
            ),
            "[The models and their API](../docs/models.md#ratio-dependent-models) are in the docs. To make this page again:",
        )
    ).code("python reports/scripts/zhou_2015_models.py")
    usual = PatchModel()
    page.heading("Stand-ins").text(
        "We had the dissertation's text and captions, but not its images, so we compare with what the text says of "
        "them."
    ).bullets(
        [
            f"Figures 3-5: the text gives no parameters. Ours are a = {usual.a}, b = {usual.b}, s0 = {usual.s0}, c = "
            f"{usual.c} and alpha = {usual.alpha:g}, with beta = alpha / r. The shapes do not rest on them, but the "
            "scales do.",
            f"Figures 8-10: the text gives one level of each factor (a = {MARKED['a']}, p1 = {MARKED['p1']}, r = 0.6). "
            "The other two are ours, and the sizes of the zones rest on them.",
            "Figure 11 uses the published parameters. Its start is ours.",
            "Random draws: the paper's ranges are not given. Ours are uniform on (0, 1) for survival, maturation, c "
            "and r, and log-uniform for a (1 to 20), alpha (1 to 100) and immigration (0.001 to 1), with b = k = 1. "
            "All counts below rest on these, but the existence of unstable equilibria does not.",
        ]
    )
    page.heading("One closed patch").figure(
        closed_figure(),
        "closed",
        paragraph(
            "Figures 3 and 4.",
            claim(
                "The prey's isocline is L-shaped while r = alpha / beta, the largest share that can be eaten, is "
                f"below 1 - 1 / (a s0) = {usual.tolerance():g}, and humped above that.",
                [
                    shapes[zone] == ("L-shaped" if model.alpha / model.beta < usual.tolerance() else "humped")
                    for zone, model in closed.items()
                ],
                np.isclose(usual.tolerance(), 1 - 1 / (usual.a * usual.s0)),
            ),
        ),
    )
    page.heading("Predator immigration").figure(
        immigration,
        "immigration",
        paragraph(
            "Figure 5.",
            claim(
                "Panel B is at the critical immigration, where the isoclines touch.",
                counts.Ours[counts.Panel == "B"] == 1,
            ),
        ),
    ).table(counts)
    page.heading("Zones of the prey's life history")
    for number, figure, p1 in zip((8, 9, 10), zone_figures, LEVELS["p1"], strict=True):
        page.figure(figure, f"zones-{number}", f"Figure {number}. Adults are eaten, and their survival p1 is {p1}.")
    starred = StageModel(**MARKED).tolerance()

    def rises(area, *axes):
        steps = np.concatenate([np.diff(area, axis=axis).ravel() for axis in axes])
        return f"{(steps > 0).sum()} of {len(steps)}"

    page.bullets(
        [
            paragraph(
                claim(
                    f"The starred prey can lose {starred:.1%} of its adults a year, so it passes from bottom-up to "
                    "top-down as r passes that.",
                    min(LEVELS["r"]) < starred < 0.6,
                ),
                "The paper marks it for this change, and calls it top-down at 0.6.",
            ),
            claim(
                f"As in the paper, raising r widens the top-down zone ({rises(top_down, 2)} steps between "
                "panels), and leaves non-persistence alone (largest change in area: "
                f"{np.ptp(persists, axis=2).max():g}).",
                np.diff(top_down, axis=2) > 0,
                np.ptp(persists, axis=2) == 0,
            ),
            paragraph(
                "The paper says that both other zones grow with a and with p1.",
                claim(
                    f"The bottom-up zone grows with a in {rises(bottom_up, 1)} steps, and with p1 in "
                    f"{rises(bottom_up, 0)}.",
                    np.diff(bottom_up, axis=0) > 0,
                    np.diff(bottom_up, axis=1) > 0,
                ),
                claim(
                    f"The top-down zone grows with p1 in {rises(top_down, 0)}, but with a in {rises(top_down, 1)}: it "
                    "is a band between two boundaries, and a larger a squeezes both toward the axes.",
                    np.diff(top_down, axis=0) > 0,
                    np.diff(top_down, axis=1) < 0,
                ),
            ),
        ]
    )
    figure, cells = abundance_figure()
    wrong = cells[cells.predicted != cells.seen].value_counts(["predicted", "seen", "unstable"])
    diagonal = cells.seen[cells.m2 == cells.s2]
    band = cells[cells.seen == "coexistence"].groupby("m2").s2.median()
    page.heading("The predator's life history").figure(
        figure,
        "abundance",
        f"Figure 11, on log axes to widen the band. Abundance after {2 * YEARS:,} years, and {40 * YEARS:,} more where "
        "that was not the predicted end. White is below 1e-12.",
    ).text(
        paragraph(
            claim(
                "The paper's three regions appear in its order: prey alone at the lower left, a curved band of "
                "coexistence in which maturation makes up for survival, and then the loss of both.",
                [end for end, _ in groupby(diagonal)] == ["prey only", "coexistence", "extinction"],
                band.is_monotonic_decreasing,
                band.iloc[-1] < band.iloc[0],
            ),
            f"The closed-form conditions give the simulated end in {len(cells) - wrong.sum():,} of "
            f"{len(cells):,} cells. The rest:",
        )
        + " "
        + "; ".join(
            f"{count} with {seen} in place of {predicted}" + ", where the equilibrium is unstable" * bool(unstable)
            for (predicted, seen, unstable), count in wrong.items()
        )
        + "."
    )
    add_stability(page, draws, unstable)
    add_outcomes(page, rng)
    page.save_markdown(Path(__file__).parents[1] / "zhou-2015-models.md")


if __name__ == "__main__":
    main()
