"""The rows of a small table of links, whose first row may or may not be a header."""

import csv
import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.files.table import Row, fold
from testbed.files.text import decode, read_bytes
from testbed.files.workbook import Workbook, is_workbook
from testbed.files.write import unescape_cell

_ARROWS = ("->", "\N{RIGHTWARDS ARROW}")
_KINDS = 'a file, a DataFrame, a list such as [("lynx", "hare", -1)], or a dict such as {"lynx -> hare": -1}'


def link_rows(source: Any) -> list[Row]:
    """The rows that hold anything, as text, without comments or a title. A cell "a -> b" becomes two cells."""
    rows: list[Row] = []
    for line, cells in enumerate(_cells(source), 1):
        texts = [_text(cell) for cell in cells]
        if texts and (arrow := next((arrow for arrow in _ARROWS if arrow in texts[0]), None)):
            texts[:1] = [part.strip() for part in texts[0].split(arrow, 1)]
        is_title = not rows and sum(map(bool, texts)) < 2
        if any(texts) and not is_title and not texts[0].startswith("#"):
            rows.append(Row(line, texts))
    return rows


def _cells(source: Any) -> list[Any]:
    if isinstance(source, str) and any(arrow in source for arrow in _ARROWS):
        source = source.split(",")
    if isinstance(source, str | PathLike):
        return _file_cells(Path(source))
    if isinstance(source, pd.DataFrame):
        if source.index.dtype.kind != "i":
            source = source.rename_axis([name or "" for name in source.index.names]).reset_index()
        return [list(source.columns), *source.to_numpy().tolist()]
    if isinstance(source, Mapping):
        return [["cause", "response", "sign"], *([*_as_row(link), sign] for link, sign in source.items())]
    if isinstance(source, list | tuple | set | np.ndarray):
        return [_as_row(link) for link in source]
    raise InputError(f"Give {_KINDS}, not {source!r:.40}.")


def _as_row(link: Any) -> list[Any]:
    return list(link) if isinstance(link, list | tuple | np.ndarray) else [link]


def _file_cells(path: Path) -> list[Any]:
    """Of a workbook, the sheet called links, or else the first."""
    raw = read_bytes(path)
    if is_workbook(raw):
        titles = Workbook(raw, path).titles
        title = next((title for title in titles if fold(title) == "links"), titles[0] if titles else 0)
        sheet = pd.read_excel(io.BytesIO(raw), title, header=None, dtype=object, engine="calamine", na_filter=False)
        return list(sheet.loc[:, (sheet != "").any()].to_numpy())
    text = decode(raw, path, None)[0]
    lines = ["" if line.lstrip().startswith("#") else line.strip(" ") for line in text.split("\n")]
    separator = max("\t;,", key=lambda mark: sum(mark in line for line in lines))
    if not any(separator in line for line in lines) and not any(arrow in text for arrow in _ARROWS):
        separator = " "
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"It cannot be split into columns: {error}.") from None


def _text(cell: Any) -> str:
    if cell is None or cell is pd.NA or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    return f"{cell:g}" if isinstance(cell, float) else unescape_cell(str(cell).strip())
