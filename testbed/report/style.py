"""The look that all figures share."""

import base64
import io
import textwrap
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

from testbed.report.fonts import add_fallback_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct with colour blindness. Shape or position always repeats the colour.
BLUE, ORANGE, GREEN, PINK, SKY, GOLD, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#666666"
_COLOURS = (BLUE, ORANGE, GREEN, PINK, GOLD, SKY, "#000000")
_MARKERS = "os^DvP*X<>"
_TEXT_AS_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "testbed"}
_DPI = 130
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def look(index: int) -> dict[str, Any]:
    """The colour and marker of the index-th line."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def literal(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(name: str, most: int = 36) -> str:
    """A name that fits in a figure. It is cut in the middle, since names often differ at their ends."""
    return name if len(name) <= most else f"{name[: most - most // 3 - 1]}\N{HORIZONTAL ELLIPSIS}{name[-(most // 3) :]}"


def label(text: str, width: int) -> str:
    """Users' text, folded to lines of this many characters, and cut to about three."""
    return literal(textwrap.fill(shortened(text, 3 * width), width, break_on_hyphens=False))


def panels(rows: int, columns: int, width: float, height: float, **sharing: Any) -> tuple["Figure", Any]:
    """A figure, and a 2-D array of plain axes. It touches no global state of matplotlib's."""
    from matplotlib.figure import Figure

    class ShownFigure(Figure):
        def _repr_png_(self) -> bytes:  # so that a notebook shows it without pyplot
            return render(self, "png")

    figure = ShownFigure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=9)
    return figure, axes


def time_ticks(axis: "Axes", dated: bool, most: int = 8) -> None:
    """Short dates, or whole numbers, and few enough that they do not run together."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if dated:
        locator = AutoDateLocator(minticks=2, maxticks=most)
        axis.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        axis.locator_params(axis="x", nbins=most - 1, integer=True, steps=[1, 2, 5, 10])


def round_numbers(low: float, high: float) -> list[float]:
    """Places for ticks on a log axis: 1, 2 and 5 times the powers of ten, or over a wide range only the powers."""
    from matplotlib.ticker import LogLocator

    places = LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,), numticks=12).tick_values(low, high)
    return [float(place) for place in places if low * 0.999 <= place <= high * 1.001]


def spread_out(figure: "Figure") -> None:
    """Leave room between panels that each have their own title and labels."""
    figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)


def render(figure: "Figure", kind: str, dpi: int = _DPI) -> bytes:
    """The figure as the bytes of an image file. In PDF and SVG its text can still be searched and edited."""
    if not add_fallback_fonts(figure) and kind != "svg":
        warnings.warn(
            "No installed font has every character of your names, so the figure shows boxes. Save it as SVG, or "
            "rename the columns.",
            stacklevel=1,
        )
    return _saved(figure, kind, dpi)


def _saved(figure: "Figure", kind: str, dpi: int = _DPI) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context(_TEXT_AS_TEXT), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


class Picture(NamedTuple):
    """A figure as a page holds it."""

    url: str
    """An address that holds the image itself."""
    pixels_wide: int


def picture_of(figure: "Figure") -> Picture:
    """Text that no font here can draw is left to the browser."""
    kind, media = ("png", "image/png") if add_fallback_fonts(figure) else ("svg", "image/svg+xml")
    url = f"data:{media};base64,{base64.b64encode(_saved(figure, kind)).decode()}"
    return Picture(url, int(figure.get_figwidth() * 100))
