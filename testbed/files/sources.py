"""Opening text files, workbooks, Parquet files and DataFrames as cells."""

import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from testbed.errors import InputError
from testbed.files.delimited import split_text
from testbed.files.limits import check_rows
from testbed.files.options import FileOptions
from testbed.files.table import Cells, Row
from testbed.files.text import decode, read_bytes
from testbed.files.workbook import Workbook, is_workbook
from testbed.words import some_of

Table: TypeAlias = str | PathLike[str] | pd.DataFrame
Tables: TypeAlias = Table | Sequence[Table]
R_INTEGER_NA = -(2**31)
"""What reticulate and rpy2 leave in a column of 32-bit integers where R has NA."""


def open_tables(data: Tables, needed: Collection[str], wanted: Collection[str], options: FileOptions) -> list[Cells]:
    """The cells of each file or sheet. A file's kind is told from its bytes, not its name.

    ``needed`` names choose a workbook's sheets, and ``wanted`` ones its header. Both are folded.
    """
    given: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    for each in given or [data]:
        if not isinstance(each, str | PathLike | pd.DataFrame):
            raise InputError(
                f"The data must be a path or a pandas DataFrame, or a list of them, not a {type(data).__name__}."
            )
    sheet, tables, unknown_sheets = options.get("sheet"), [], []
    for source, each in zip(_sources(given), given, strict=True):
        with named_errors(source if len(given) > 1 else ""):
            if isinstance(each, pd.DataFrame):
                tables.append(replace(_from_frame(each), source=source))
            elif is_workbook(raw := read_bytes(Path(each))):
                book = Workbook(raw, Path(each))
                named = {} if sheet is None else book.titles_named(sheet)
                unknown_sheets.append({name: book.unknown_sheet(name) for name in named if named[name] is None})
                if sheet is not None and len(given) == 1 and unknown_sheets[0]:
                    break
                titles = [title for title in dict.fromkeys(named.values()) if title]
                tables += _from_sheets(book, titles, needed, wanted, source if len(given) > 1 else "")
            else:
                tables.append(replace(_from_file(raw, Path(each), wanted, options), source=source))
    if sheet is not None and not unknown_sheets and not isinstance(given[0], pd.DataFrame):
        raise InputError(f"{given[0]} is not a workbook, so it has no sheets. Leave out --sheet.")
    for name, error in unknown_sheets[0].items() if unknown_sheets else ():
        if all(name in unknown for unknown in unknown_sheets):
            raise error
    return tables


@contextmanager
def named_errors(source: str) -> Iterator[None]:
    """Say in an error which of several tables it is about."""
    try:
        yield
    except InputError as error:
        if not source or source in str(error):
            raise
        raise InputError(f"{source}: {error}") from None


def _sources(given: Sequence[Table]) -> list[str]:
    """What messages call each: its file's name, or its whole path where names are alike."""
    paths = [Path(f"table {i}" if isinstance(each, pd.DataFrame) else each) for i, each in enumerate(given, 1)]
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def _from_sheets(
    book: Workbook, named: list[str], needed: Collection[str], wanted: Collection[str], file: str
) -> list[Cells]:
    """The ``named`` sheets, or else those that fit. ``file`` names the workbook, if there are other files."""
    titles, tables = named or book.titles_holding(needed, wanted), []
    for title in titles:
        is_a_choice = not named and len(titles) < len(book.titles)
        notes = (
            [f"Read the sheet {title!r}, one of {len(book.titles)}. Choose another with --sheet."]
            if is_a_choice
            else []
        )
        if book.hidden and not named:
            notes.append(f"Hidden sheets are read only if --sheet names them: {some_of(book.hidden)}.")
        source = f"{file}, {title}" if file and len(book.titles) > 1 else file or title
        with named_errors(title if len(titles) > 1 else ""):
            tables.append(replace(book.table(title, wanted, notes), source=source))
    return tables


def _from_file(raw: bytes, path: Path, wanted: Collection[str], options: FileOptions) -> Cells:
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return _from_frame(_read_parquet(raw, path))
    text, notes = decode(raw, path, options.get("encoding"))
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return split_text(text, wanted, notes)


def _read_parquet(raw: bytes, path: Path) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        check_rows(file.metadata.num_rows)
        return file.read(use_threads=False).to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Write it again.") from None


def _from_frame(frame: pd.DataFrame) -> Cells:
    check_rows(len(frame))
    columns = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        if name not in frame.columns:
            columns.append(("index" if name is None else name, frame.index.get_level_values(level).to_series()))
    values = []
    for _, column in columns:
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif column.dtype.kind == "m":
            column = column / pd.Timedelta(days=1)
        elif column.dtype == "int32":
            column = column.astype(object).mask(column == R_INTEGER_NA)
        cells = column.astype(object).where(column.notna().to_numpy(), "").tolist()
        values.append([cell.strip() if isinstance(cell, str) else cell for cell in cells])
    rows = [Row(line, list(cells)) for line, cells in enumerate(zip(*values, strict=True), 1)]
    return Cells([str(name).strip() for name, _ in columns], rows, unit="row")
