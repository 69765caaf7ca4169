"""Plain text for terminals and reprs."""

import re
import shutil
import textwrap
from collections.abc import Iterable

import pandas as pd

from testbed.report.document import cells

_P_VALUE, _GLUE = re.compile(r"\bp [=<>] \d"), "\0"
_NUMBER = re.compile(r"[<>]?[-+]?[\d.]*(e[-+]\d+)?%?[ *?]?")


def text_table(table: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, text to the left."""
    columns = []
    for column in zip(*cells(table), strict=True):
        align = str.rjust if any(column[1:]) and all(map(_NUMBER.fullmatch, column[1:])) else str.ljust
        columns.append([align(cell, max(map(len, column))) for cell in column])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def wrapped(paragraphs: Iterable[str], bullet: str = "") -> str:
    """Paragraphs folded to the terminal's width."""
    return ("\n" if bullet else "\n\n").join(folded(paragraph, bullet) for paragraph in paragraphs)


def folded(paragraph: str, opening: str = "") -> str:
    """One paragraph, indented by the width of its opening."""
    width = min(shutil.get_terminal_size((110, 24)).columns, 110)
    indent = " " * len(opening)
    wrapper = textwrap.TextWrapper(width, opening, indent, break_on_hyphens=False, break_long_words=False)
    unbroken = _P_VALUE.sub(lambda found: found[0].replace(" ", _GLUE), paragraph)
    return wrapper.fill(unbroken).replace(_GLUE, " ")
