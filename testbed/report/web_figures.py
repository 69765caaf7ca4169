"""The figures of a food web: its graph, a heat map of its matrix, and its series."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from testbed.analysis.web import WebFindings
from testbed.analysis.web_answer import percent
from testbed.data.sites import Sites
from testbed.data.webs import allowed_signs
from testbed.errors import Unusable
from testbed.numerics import Floats
from testbed.report.document import Captioned
from testbed.report.series_figure import broken_line
from testbed.report.style import BLUE, GREY, ORANGE, label, literal, panels, shortened, time_ticks
from testbed.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS: dict[int, dict[str, Any]] = {
    1: {"color": BLUE, "linestyle": "-", "label": "raises"},
    -1: {"color": ORANGE, "linestyle": (0, (2.5, 1)), "label": "lowers"},
    0: {"color": GREY, "linestyle": ":", "label": "affects"},
}
"""How a link of each sign is drawn."""
_LONGEST_NAME = 26
_MOST_LEVEL_NAMES = 12
"""With more species, their names point outwards, and the figures carry no numbers."""
_MOST_NUMBERED_LINKS = 20
_MOST_SITES = 30
_THINNEST, _THICKEST = 0.7, 4.0


def web_figure(web: WebFindings) -> Captioned:
    """The species on a circle, with an arrow for each link that was found."""
    _require_verdict(web)
    count, place = len(web.names), web.names.index
    links = [(place(link.cause), place(link.response), link.sign) for link in web.found.itertuples()]
    names = [shortened(name, _LONGEST_NAME) for name in web.names]
    radius = min(0.75 * math.sqrt(max(count, 4)), 4.2)
    reach = radius + 0.4 + 0.075 * max(map(len, names))
    height = radius + 0.6 if count <= _MOST_LEVEL_NAMES else reach
    figure, axes = panels(1, 1, max(2 * reach, 5.5), 2 * height + 0.5)
    axis = axes[0, 0]
    axis.set(xlim=(-reach, reach), ylim=(-height, height), aspect="equal")
    axis.set_axis_off()
    seats = np.argsort(_neighbours_together(count, links))
    angles = np.pi / 2 - 2 * np.pi * seats / count
    points = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    linked = {species for link in links for species in link[:2]}
    for species, name in enumerate(names):
        _draw_species(axis, literal(name), points[species], species in linked, count <= _MOST_LEVEL_NAMES)
    matrix = web.comparable_matrix
    sizes = np.nan_to_num([matrix[response, cause] for cause, response, _ in links])
    largest = float(np.abs(sizes).max(initial=0))
    numbered = count <= _MOST_LEVEL_NAMES and len(links) <= _MOST_NUMBERED_LINKS
    for (cause, response, sign), size in zip(links, sizes, strict=True):
        text = _number(size) if numbered and size else ""
        arc = _arc(points[cause], points[response], adjacent=abs(seats[cause] - seats[response]) in (1, count - 1))
        _draw_link(axis, arc, sign, _width(size, largest), text)
    if links:
        _add_legend(axis, {sign for _, _, sign in links}, largest)
    else:
        axis.text(0, 0, "No link was found", ha="center", va="center", color=GREY)
    caption = (
        f"The {counted(len(links), 'link')} found at a false discovery rate of {percent(web.fdr)}. An arrow runs from "
        f"the cause to the species affected, and its width shows the coefficient, {_scale(web)}. Species with no link "
        "are hollow."
    )
    return Captioned(figure, caption)


def _require_verdict(web: WebFindings) -> None:
    if web.doubted:
        raise Unusable("These data leave no verdict.")


def _scale(web: WebFindings) -> str:
    return "on the log scale" if web.units.prepared.logged else "in standard deviations"


def _number(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}".replace("-", "\N{MINUS SIGN}")


def _neighbours_together(count: int, links: list[tuple[int, int, int]]) -> list[int]:
    """An order of the species that keeps links short: a walk through each linked group from one of its ends."""
    linked = np.zeros((count, count))
    for cause, response, _ in links:
        linked[cause, response] = linked[response, cause] = 1
    order: list[int] = []
    for species in sorted(range(count), key=lambda species: linked[species].sum() or count):
        if species not in order:
            order += depth_first_order(linked, species, directed=False)[0].tolist()
    return order


def _draw_species(axis: "Axes", name: str, point: Floats, linked: bool, level: bool) -> None:
    colour, outwards = "black" if linked else GREY, point / np.linalg.norm(point)
    axis.plot(*point, "o", markersize=10, color=colour, markerfacecolor=colour if linked else "white", zorder=3)
    side = "left" if outwards[0] > -1e-9 else "right"
    angle = 0 if level else math.degrees(math.atan2(outwards[1], outwards[0])) + 180 * (side == "right")
    side = "center" if level and abs(outwards[0]) < 0.1 else side
    x, y = point + 0.2 * outwards
    axis.text(x, y, name, ha=side, va="center", rotation=angle, rotation_mode="anchor", fontsize=10, color=colour)


def _width(size: float, largest: float) -> float:
    return max(_THINNEST, _THICKEST * abs(size) / largest) if largest else 2 * _THINNEST


def _to_the_right(direction: Floats) -> Floats:
    return np.array([direction[1], -direction[0]]) / np.linalg.norm(direction)


def _arc(start: Floats, end: Floats, adjacent: bool) -> Floats:
    """Points that bend to the right, so that a pair's two links lie apart, and inwards past any species between them."""
    middle, length = (start + end) / 2, float(np.linalg.norm(end - start))
    inwards = 0 if adjacent else min(0.55 * length / float(np.linalg.norm(start)), 0.5)
    bend = (1 - inwards) * middle + _to_the_right(end - start) * (0.28 if adjacent else 0.18) * math.sqrt(length)
    share = np.linspace(0, 1, 400)[:, None]
    return np.asarray((1 - share) ** 2 * start + 2 * share * (1 - share) * bend + share**2 * end)


def _draw_link(axis: "Axes", arc: Floats, sign: int, width: float, text: str) -> None:
    """An arrow that stops short of the species at its ends. Lengths are about inches."""
    from matplotlib.patches import Polygon

    from_start, to_end = np.linalg.norm(arc - arc[0], axis=1), np.linalg.norm(arc - arc[-1], axis=1)
    head, kind = 0.08 + 0.018 * width, _KINDS[sign]
    line, tip = arc[(from_start > 0.1) & (to_end > 0.1 + head)], arc[to_end > 0.1][-1]
    axis.plot(*line.T, color=kind["color"], linestyle=kind["linestyle"], linewidth=width, solid_capstyle="butt")
    across = 0.45 * head * _to_the_right(tip - line[-1])
    axis.add_patch(Polygon([tip, line[-1] + across, line[-1] - across], color=kind["color"], linewidth=0))
    if text:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = arc[round(0.42 * len(arc))]
        axis.text(x, y, text, fontsize=8.5, ha="center", va="center", bbox=box, zorder=4)


def _add_legend(axis: "Axes", signs: set[int], largest: float) -> None:
    from matplotlib.lines import Line2D

    keys = [Line2D([], [], linewidth=2, **kind) for sign, kind in _KINDS.items() if sign in signs]
    sizes = [float(f"{largest * share:.1g}") for share in (0.3, 0.9)] if largest else []
    keys += [Line2D([], [], color="black", linewidth=_width(size, largest), label=f"{size:g}") for size in sizes]
    axis.figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9)


def matrix_figure(web: WebFindings) -> Captioned:
    """The community matrix, with the links that were found marked."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Rectangle

    _require_verdict(web)
    count, matrix = len(web.names), web.comparable_matrix
    own, allowed = np.eye(count, dtype=bool), ~np.isnan(allowed_signs(web.names, web.allowed))
    between = np.ma.masked_invalid(np.where(allowed, matrix, np.nan))
    if not between.count():
        raise Unusable(f"{web.name} gives no estimates.")
    names, numbered = [literal(shortened(name, _LONGEST_NAME)) for name in web.names], count <= _MOST_LEVEL_NAMES
    side = max(3, count * (0.52 if numbered else max(0.17, 6 / count))) + 0.07 * max(map(len, names))
    figure, axes = panels(1, 1, side + 1.8, side + 0.8)
    figure.set_layout_engine("compressed")
    axis, limit = axes[0, 0], float(np.abs(between).max())
    colours = LinearSegmentedColormap.from_list("links", [ORANGE, "white", BLUE]).with_extremes(bad="#e4e4e4")
    cells = axis.imshow(between, cmap=colours, vmin=-limit, vmax=limit, interpolation="none")
    figure.colorbar(cells, ax=axis, shrink=min(1, 3 / side), label=f"coefficient, {_scale(web)}")
    for link in web.found.itertuples():
        corner = web.names.index(link.cause) - 0.46, web.names.index(link.response) - 0.46
        axis.add_patch(Rectangle(corner, 0.92, 0.92, fill=False, linewidth=1.6 if numbered else 1.1))
    for response, cause in np.argwhere((allowed | own) & ~np.isnan(matrix)) if numbered else ():
        value = matrix[response, cause]
        colour = "white" if value > 0.7 * limit and cause != response else "black"
        axis.text(cause, response, _number(value), ha="center", va="center", fontsize=8.5, color=colour)
    axis.set_xticks(
        range(count), names, rotation=45 if numbered else 90, ha="left", va="center", rotation_mode="anchor"
    )
    axis.set_yticks(range(count), names)
    axis.xaxis.set(ticks_position="top", label_position="top")
    axis.set(xlabel="cause", ylabel="species affected")
    axis.tick_params(length=0, pad=6, labelsize=9 if count <= 30 else 8)
    axis.spines[:].set_visible(False)
    barred = ", and links that are not allowed" if web.allowed else ""
    caption = (
        f"The effect of each column's species on each row's, {web.units.later}. The links that were found are boxed, and "
        f"the others may be chance. Grey cells are each species' effect on itself{barred}."
    )
    return Captioned(figure, caption)


def web_series_figure(web: WebFindings) -> Captioned:
    """A small panel for each species as it was observed, with a line for each site."""
    observed, count = web.observed, len(web.names)
    sites = list(observed.values())[:_MOST_SITES] if isinstance(observed, Sites) else [observed]
    columns = min(math.ceil(math.sqrt(count / 2)), 5)
    rows = math.ceil(count / columns)
    figure, axes = panels(rows, columns, min(4 * columns + 1, 11), 0.4 + 1.35 * rows, sharex=True)
    style = {"marker": "o", "markersize": 1.8, "linewidth": 0.8, "alpha": 1 if len(sites) == 1 else 0.4}
    for species, axis in enumerate(axes.flat[:count]):
        for series in sites:
            axis.plot(*broken_line(series, species), color=BLUE, **style)
        axis.set_title(label(shortened(web.names[species], _LONGEST_NAME), _LONGEST_NAME), fontsize=9, loc="left")
        axis.tick_params(labelsize=8, labelbottom=species >= count - columns)
        time_ticks(axis, observed.dated, most=6)
    for axis in axes.flat[count:]:
        axis.remove()
    each = f", with a line for each of {len(sites)} sites" if len(sites) > 1 else ""
    return Captioned(figure, f"Each species as it was observed{each}.")
