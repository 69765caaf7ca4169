"""Finding and parsing study files."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.files.text import read_text

StudySource = str | PathLike[str] | Mapping[str, Any]


def experiments() -> dict[str, Path]:
    """The study files that ship with the package: inside it when installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "experiments" if (package / "experiments").is_dir() else package.parent / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def read_study(source: StudySource) -> tuple[dict[str, Any], Path | None]:
    """The keys of a study given by path, experiment name or mapping, and the folder of its file."""
    if isinstance(source, Mapping):
        return dict(source), None
    path = Path(source)
    if not path.is_file():
        if str(source) not in experiments():
            known = [*experiments(), *(file.name for file in sorted(path.parent.glob("*.toml")))]
            raise InputError(unknown_name("study file or experiment", str(source), known))
        path = experiments()[str(source)]
    try:
        keys = tomllib.loads(read_text(path)[0])
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs "straight quotes", true and false are in lower case, '
            "and a path is written with /."
        ) from None
    return {"name": path.stem, **keys}, path.parent
