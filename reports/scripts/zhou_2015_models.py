"""Write reports/zhou-2015-models.md: the figures and claims of Zhou's chapter II, redrawn and tested."""

from itertools import groupby

import numpy as np
import pandas as pd
import saved
from claims import claim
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
            unstable = any(not rest.stable for rest in model.equilibria()[:1])
            rows.append([kind, start, model.outcome(), ending(end), unstable, model])
    return pd.DataFrame(rows, columns=["kind", "start", "predicted", "seen", "unstable", "model"])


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
    counts = []
    for axis, letter, (zone, multiple) in zip(axes.flat, "ABCD", cases, strict=True):
        model = PatchModel(**SHAPES[zone], immigration=multiple * critical)
        found = model.equilibria()
        starts = [(110, 2)]
        if letter == "B":
            starts = [found[0].state * (0.6, 1)]
        if letter == "C":
            starts = [found[1].state * (factor, 1) for factor in (0.5, 1.7)]
        phase_plane(axis, model, starts, f"{letter}: {zone}, I = {model.immigration:.3g}", 10)
        counts.append(len(found))
    return legend(figure), counts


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
            agreed.append([m2, s2, model.outcome(), ending(ends[i, j])])
    for axis, column in zip(axes[0], (1, 3), strict=True):
        values = np.ma.masked_less(ends[..., column], 1e-12)
        figure.colorbar(axis.pcolormesh(grid, grid, values, shading="nearest", cmap="viridis"), ax=axis)
        title = StageModel.columns[column].capitalize()
        axis.set(title=title, xlabel="Juvenile predator survival, s2", ylabel="Predator maturation, m2")
        axis.set(xscale="log", yscale="log", xlim=grid[[0, -1]], ylim=grid[[0, -1]])
        axis.text(0.35, 0.35, "Both extinct", ha="center")
        axis.text(0.018, 0.018, "Prey only", ha="center")
    return figure, pd.DataFrame(agreed, columns=["m2", "s2", "predicted", "seen"])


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


def add_isoclines(page):
    usual, (immigration, counts) = PatchModel(), migration_figure()
    caption = claim(
        "Figures 3 and 4. The prey's isocline is L-shaped while r = alpha / beta, the largest share that can be eaten, is "
        f"below 1 - 1 / (a s0) = {usual.tolerance():g}, and humped above that.",
        [isocline_shape(PatchModel(**shape)) for shape in SHAPES.values()] == ["L-shaped", "humped"],
    )
    page.heading("Isoclines").text(
        f"The text gives no parameters for these figures. Ours are a = {usual.a}, b = {usual.b}, s0 = {usual.s0}, c = "
        f"{usual.c} and alpha = {usual.alpha:g}. They set the scales, but not the shapes."
    ).figure(closed_figure(), "closed", caption)
    caption = claim(
        "Figure 5, with predator immigration. The panels have 0, 1, 2 and 1 equilibria, as in the paper. B is at the "
        "critical immigration, where the isoclines touch.",
        counts == [0, 1, 2, 1],
    )
    page.figure(immigration, "immigration", caption)


def add_zones(page):
    figures, areas = zip(*(zone_figure(p1) for p1 in LEVELS["p1"]), strict=True)
    persists, bottom_up, top_down = np.moveaxis(areas, -1, 0)
    starred = StageModel(**MARKED).tolerance()
    page.heading("Zones of the prey's life history").text(
        claim(
            "As in the paper, raising r widens the top-down zone and leaves non-persistence alone. The starred prey passes "
            f"from bottom-up to top-down at r = {starred:.2f}. The paper says that both zones grow with a and with p1. Ours "
            "do, except that the top-down zone shrinks with a: it is a band, which a larger a squeezes toward the axes.",
            np.diff(top_down, axis=2) > 0,
            np.ptp(persists, axis=2) == 0,
            min(LEVELS["r"]) < starred < 0.6,
            *(
                np.diff(area, axis=axis) > 0
                for area, axis in ((bottom_up, 0), (bottom_up, 1), (top_down, 0), (-top_down, 1))
            ),
        )
        + f" The text gives one level of each factor (a = {MARKED['a']}, p1 = {MARKED['p1']}, r = 0.6), and the others are ours."
    )
    for number, figure, p1 in zip((8, 9, 10), figures, LEVELS["p1"], strict=True):
        page.figure(figure, f"zones-{number}", f"Figure {number}. Adults are eaten, and their survival p1 is {p1}.")


def add_abundance(page):
    figure, cells = abundance_figure()
    page.heading("The predator's life history").text(
        claim(
            "With the published parameters, the paper's three regions appear in its order: prey alone, a curved band of "
            "coexistence in which maturation makes up for survival, and the loss of both. The closed-form conditions give "
            f"the simulated end in {(cells.predicted == cells.seen).sum():,} of {len(cells):,} cells.",
            [end for end, _ in groupby(cells.seen[cells.m2 == cells.s2])] == ["prey only", "coexistence", "extinction"],
            cells[cells.seen == "coexistence"].groupby("m2").s2.median().is_monotonic_decreasing,
        )
    ).figure(
        figure,
        "abundance",
        f"Figure 11, on log axes. Abundance after at least {2 * YEARS:,} years. White is below 1e-12.",
    )


def add_stability(page, rng):
    draws = {kind: stability(kind, rng) for kind in KINDS}
    unstable = {kind: unstable_draws(found) for kind, found in draws.items()}
    page.heading("Are interior equilibria always stable?").text(
        "The paper says so for every closed model, and for the equilibrium with more prey under immigration. We linearised "
        f"{DRAWS:,} random models of each kind. Their survival, maturation, c and r are uniform on (0, 1). Their a (1 to 20), "
        "alpha (1 to 100) and immigration (0.001 to 1) are log-uniform, and b = k = 1.",
        claim(
            "Without stages, the paper is right, and also that the second equilibrium under immigration is unstable. "
            f"**With stages the claim fails**, in {len(unstable['adults eaten'])} models where adults are eaten and "
            f"{len(unstable['juveniles eaten'])} where juveniles are, all in the top-down zone. The paper found its equilibria "
            "by iterating the model, which cannot arrive at an unstable one. Ours come from the closed forms.",
            [bool(unstable[kind]) == (kind in STAGED) for kind in KINDS],
            [not rests[1].stable for _, rests in draws["immigration"] if len(rests) == 2],
            [model.zone() == "top-down" for kind in STAGED for model, _ in unstable[kind]],
        ),
    )
    example = max(unstable["adults eaten"], key=lambda pair: abs(pair[1].eigenvalues[0]))[0]
    shown = ", ".join(f"{name}={value:.3g}" for name, value in example.settings().items() if name != "eaten")
    caption = f"The most unstable draw with adults eaten, started 5% off its equilibrium: {shown}."
    page.figure(cycle_figure(example), "unstable", caption)


def add_outcomes(page, rng):
    runs = pd.concat([outcomes(kind, rng) for kind in KINDS])
    missed = runs[runs.predicted != runs.seen]
    fed, crashed = (
        missed[missed.kind == "immigration"],
        missed[missed.kind.isin(STAGED) & (missed.seen == "extinction")],
    )
    page.heading("Do the coexistence conditions predict the outcome?").text(
        claim(
            f"They do in all but {len(missed)} of {len(runs):,} runs of random models, for at least {YEARS:,} years, from a "
            f"start with few predators and from an arbitrary one. In {len(fed)}, under immigration, a start with little prey "
            f"loses it, which is the paper's Allee effect. In {len(crashed)}, with stages, predators outlive a crash of their "
            "prey, and both die out. The unstructured predator lives one year and cannot do this. So, unlike the paper, we "
            "find that stages change the possible dynamics.",
            (fed.start == "arbitrary") & (fed.seen == "predator only"),
            ((crashed.predicted == "coexistence") & ~crashed.unstable).any(),
            missed.kind != "unstructured",
        )
    )


def main():
    page = Document("Zhou (2015), chapter II: isoclines, zones and stability").text(
        "The isoclines, zones and equilibria of [these models](../docs/models.md#ratio-dependent-models) come out as the "
        "dissertation describes. Its claim that interior equilibria are always stable holds without stages, and fails with "
        "them. We had its text and captions, but not its images."
    )
    for add in (add_isoclines, add_zones, add_abundance):
        add(page)
    rng = np.random.default_rng(2015)
    add_stability(page, rng)
    add_outcomes(page, rng)
    saved.with_command(page, "zhou_2015_models.py").save_markdown(saved.REPORTS / "zhou-2015-models.md")


if __name__ == "__main__":
    main()
