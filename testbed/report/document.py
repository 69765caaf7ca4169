"""A page as a list of blocks, written as self-contained HTML or as Markdown with figures beside it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, get_args

import pandas as pd

from testbed.errors import InputError, Unusable, unknown_name
from testbed.files.write import replacing, write_text
from testbed.report.style import picture_of, render

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure

FigureFormat = Literal["pdf", "svg", "png"]
FIGURE_FORMATS = get_args(FigureFormat)
_PRINT_DPI = 300


class Captioned(NamedTuple):
    """A figure, and what to see in it."""

    figure: "Figure"
    caption: str


def check_figure_format(figures: FigureFormat | None, out: object) -> None:
    """Refuse, before any work, figures in an unknown format or with nowhere to go."""
    if figures is None:
        return
    if figures not in FIGURE_FORMATS:
        raise InputError(unknown_name("figure format", str(figures), FIGURE_FORMATS))
    if out is None:
        raise InputError("--figures needs a folder to save them in. Add --out DIR, or out= in Python.")


def figure_paths(page: str, names: Iterable[str], *formats: str | None) -> list[str]:
    """Where a page's figures are saved in these formats, within its folder."""
    return [f"figures/{Path(page).stem}-{name}.{kind}" for name in names for kind in formats if kind]


def figure_files(page: str, figures: Mapping[str, "Figure"], kind: FigureFormat | None) -> dict[str, bytes]:
    """A page's figures as files fit for print. Without a format there are none."""
    if kind is None:
        return {}
    images = [render(figure, kind, _PRINT_DPI) for figure in figures.values()]
    return dict(zip(figure_paths(page, figures, kind), images, strict=True))


def template(name: str) -> "Template":
    """One of our HTML templates. Everything put into it is escaped."""
    return _environment().get_template(name)


@cache
def _environment() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("testbed.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture_of"] = picture_of
    return environment


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text, the header first."""

    def show(value: Any) -> str:
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
        return "" if value is None else str(value)

    return [
        [str(name) for name in table.columns],
        *([show(value) for value in row] for row in table.astype(object).values),
    ]


@dataclass
class Document:
    """A titled page. Each method adds a block and returns the page."""

    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)

    def _add(self, kind: str, content: Any) -> Self:
        self.blocks.append((kind, content))
        return self

    def heading(self, text: str) -> Self:
        return self._add("heading", text)

    def text(self, *paragraphs: str) -> Self:
        return self._add("text", paragraphs)

    def findings(self, findings: Sequence[tuple[str, str]]) -> Self:
        """Claims that stand out, each with its evidence. Only HTML has them."""
        return self._add("findings", findings)

    def bullets(self, items: list[str]) -> Self:
        return self._add("bullets", items)

    def code(self, text: str) -> Self:
        return self._add("code", text)

    def table(self, table: pd.DataFrame) -> Self:
        return self._add("table", cells(table))

    def figure(self, figure: "Figure", name: str, caption: str) -> Self:
        return self._add("figure", (figure, name, caption))

    def figure_or_reason(self, draw: Callable[[], Captioned], name: str) -> Self:
        """A figure, or why these data cannot give it."""
        try:
            figure, caption = draw()
        except Unusable as reason:
            return self.text(f"This figure is left out. {reason}")
        return self.figure(figure, name, caption)

    def files(self, page: str, figures: FigureFormat | None = None) -> dict[str, str | bytes]:
        """The HTML under the name ``page``, for ``Outputs.save``. With a format for ``figures``, each of those too."""
        html = template("document.html").render(title=self.title, blocks=self.blocks)
        drawn = {content[1]: content[0] for kind, content in self.blocks if kind == "figure"}
        return {page: html, **figure_files(page, drawn, figures)}

    def save_markdown(self, path: Path) -> Path:
        """Write Markdown, with the figures in ``figures/`` beside it. Text is taken to be Markdown already."""
        parts = [f"# {self.title}"]
        for kind, content in self.blocks:
            if kind == "figure":
                figure, name, caption = content
                with replacing(path.parent / "figures" / f"{path.stem}-{name}.png") as scratch:
                    scratch.write_bytes(render(figure, "png"))
                parts.append(f"![{name}](figures/{path.stem}-{name}.png)\n\n*{caption}*")
            elif kind == "table":
                rows = [content[0], ["---"] * len(content[0]), *content[1:]]
                parts.append("\n".join("| " + " | ".join(re.sub(r"\|", r"\\|", c) for c in row) + " |" for row in rows))
            elif kind == "bullets":
                parts.append("\n".join(f"- {item}" for item in content))
            elif kind == "text":
                parts += content
            else:
                parts.append(f"## {content}" if kind == "heading" else f"```sh\n{content}\n```")
        write_text(path, "\n\n".join(parts) + "\n")
        return path
