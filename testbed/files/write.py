"""Writing files whole or not at all, with users' text kept as text.

Nothing here asks whose file is at a path. Commands write through ``files.outputs``, which does.
"""

import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.errors import InputError
from testbed.interrupts import deferred

if TYPE_CHECKING:
    import pandas as pd

SCRATCH = ".testbed-*.part"
"""The name of a file that is still being written."""
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


class HeldOpen(InputError):
    """A file may not be touched. On Windows, that is so while Excel has it open."""

    def __init__(self, action: str, path: Path) -> None:
        self.path = path
        super().__init__(
            f"Cannot {action} {path}: permission denied. If it is open in Excel or another program, close it and run "
            "the same command again. Otherwise check its permissions."
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path`` into an ``InputError``."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot write {path}: {cause}. Make room or choose another --out, and run again.") from None


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An unused path, whose file is deleted afterwards. Processes on several machines may share the folder."""
    scratch = folder / SCRATCH.replace("*", secrets.token_hex(6))
    with deferred():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            yield scratch
        finally:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path, and move it to ``path`` once it is written. A failure leaves the old file as it was."""
    with writing(path), scratch_in(path.parent) as scratch:
        yield scratch
        scratch.replace(path)


def move_together(moves: Iterable[tuple[Path, Path]]) -> None:
    """Rename each file to a path that is free by then. After a failure, all are back where they were."""

    def move_back(source: Path, target: Path) -> None:
        with suppress(OSError):
            target.rename(source)

    with deferred(), ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            undo.callback(move_back, source, target)
            try:
                source.rename(target)
            except PermissionError:
                raise HeldOpen("replace", source) from None
        undo.pop_all()


def write_text(path: Path, text: str) -> None:
    """Save UTF-8 text, with the same bytes on every platform."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def write_csv(path: Path, table: "pd.DataFrame", digits: int | None = 10) -> None:
    """Save a table."""
    write_text(path, to_csv(table, digits))


def to_csv(table: "pd.DataFrame", digits: int | None = 10) -> str:
    """A table as CSV. Text that would run as a formula gets a leading apostrophe."""
    cells = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "iufM":
            cells.isetitem(position, table.iloc[:, position].astype(object).map(_cell))
    cells.columns = [_cell(name) for name in table.columns]
    return str(cells.to_csv(index=False, lineterminator="\n", float_format=digits and f"%.{digits}g"))


def unescape_cell(value: Any) -> Any:
    """Undo ``to_csv``'s guard."""
    return value[1:] if isinstance(value, str) and value[:1] == "'" and _FORMULA.match(value[1:]) else value


def _cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def to_json(value: Any) -> str:
    """Strict JSON: NaN and infinity become null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
