"""Turning a text file's bytes into text."""

import math
import re
from pathlib import Path

from testbed.errors import InputError
from testbed.files import limits

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
"""A table has too few words to tell more apart: among all encodings, "Temp (°C)" in cp1252 passes for Chinese."""


def read_bytes(path: Path) -> bytes:
    """The whole file, if it is within the limit."""
    try:
        limits.check_bytes(path, path.stat().st_size)
        with path.open("rb") as file:
            raw = file.read(limits.MAX_BYTES + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    limits.check_bytes(path, len(raw))
    return raw


def read_text(path: Path) -> tuple[str, list[str]]:
    """The file's text with ``\\n`` line ends, and a note if its encoding had to be guessed."""
    return decode(read_bytes(path), path)


def decode(raw: bytes, path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """As ``read_text``, for bytes already read."""
    from charset_normalizer import from_bytes

    notes = []
    if encoding:
        try:
            text = raw.decode(encoding)
        except LookupError:
            raise InputError(
                f"Unknown encoding {encoding!r}. Give a name such as utf-8, cp1250 or mac-roman."
            ) from None
        except UnicodeError:
            raise InputError(f"{path} is not valid {encoding} text. Save it again as UTF-8.") from None
    elif (found := from_bytes(raw, cp_isolation=_ENCODINGS, threshold=math.inf).best()) is None:
        raise InputError(f"The encoding of {path} is unclear. Give --encoding, or save it again as UTF-8.")
    else:
        text = str(found)
        if found.encoding != "utf_8" and not found.bom:
            notes.append(f"The file is not UTF-8, and was read as {found.encoding}.")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text, or a table as CSV, xlsx or Parquet.")
    return re.sub(r"\r+\n|\r", "\n", text), notes
