"""The user's modules that are not installed: where they lie, and which of them some code may import."""

import dis
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import NamedTuple

_IMPORT_BY_NAME = {"import_module", "__import__"}
_STANDARD_LIBRARY = Path(dis.__file__).parent.resolve()
"""Not from sysconfig, which names the virtual environment when Python runs inside R."""
_folders: list[str] = []


class Source(NamedTuple):
    """A module's file. A folder without ``__init__.py`` has an empty one."""

    path: str
    content: bytes


class _BesideTheStudy:
    """Finds what nothing else does, so that a plug-in's functions can import its siblings long after it was loaded."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, _folders) if path is None else None
        if spec and spec.origin is None:  # a namespace package, whose folders would be looked up again in sys.path
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec


def search_also(folders: Sequence[str]) -> None:
    """From now on, look in these folders for modules that are found nowhere else."""
    _folders[:] = dict.fromkeys([*folders, *_folders])
    if _folders and _BesideTheStudy not in sys.meta_path:
        sys.meta_path.append(_BesideTheStudy)


class LocalModules:
    """The modules that lie beside a study file, a script or a notebook, or elsewhere on the path but not installed."""

    def __init__(self) -> None:
        on_path = [Path(entry).resolve() for entry in sys.path if isinstance(entry, str)]
        self.folders = list(dict.fromkeys([*_folders, *(str(each) for each in on_path if not _holds_libraries(each))]))
        self._places: dict[str, list[Path]] = {}
        self._elsewhere: set[str] = set()
        """Modules that are known not to be local. There are thousands."""
        self._sources: dict[str, dict[str, Source]] = {}

    def __contains__(self, name: str) -> bool:
        return bool(self._places_of(name.partition(".")[0]))

    def _places_of(self, top: str) -> list[Path]:
        """The file of a local module, or the folders of a local package."""
        if top not in self._places:
            self._places[top] = []
            if top.isidentifier() and top not in ("testbed", "__main__", "__mp_main__"):
                self._places[top] = [path for path in _locations(top) if str(path.parent.resolve()) in self.folders]
        return self._places[top]

    def loaded(self) -> list[str]:
        """The names of those that have been imported."""
        others = [name for name in list(sys.modules) if name not in self._elsewhere]
        self._elsewhere.update(name for name in others if name not in self)
        return [name for name in others if name in self and sys.modules.get(name) is not None]

    def sources(self, top: str) -> dict[str, Source]:
        """A top-level module, or a package with every module in it, by name."""
        if top not in self._sources:
            found = self._sources[top] = {}
            for place in self._places_of(top):
                for file in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
                    parts = file.relative_to(place.parent).with_suffix("").parts
                    if not all(map(str.isidentifier, parts)):
                        continue
                    for depth in range(1, len(parts)):
                        empty = Source(str(place.parent.joinpath(*parts[:depth], "__init__.py")), b"")
                        found.setdefault(".".join(parts[:depth]), empty)
                    with suppress(OSError):
                        found[".".join(parts).removesuffix(".__init__")] = Source(str(file), file.read_bytes())
        return self._sources[top]

    def imported_by(self, code: CodeType, module: str) -> set[str]:
        """The top-level local modules that this code of that module may import when it runs."""
        names: set[str] = set()
        for each in _with_inner_code(code):
            steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
            for at, step in enumerate(steps):
                if step.opname == "IMPORT_NAME":
                    relative = steps[at - 2].argval
                    names.add(module if relative else step.argval)
            if _IMPORT_BY_NAME & set(each.co_names):  # it could be any of its neighbours
                names |= {module, *self._neighbours(module), *(c for c in each.co_consts if isinstance(c, str))}
        return {name.partition(".")[0] for name in names if name in self}

    def _neighbours(self, module: str) -> set[str]:
        folders = [place.parent for place in self._places_of(module.partition(".")[0])] or [Path.cwd()]
        modules = {file.stem for folder in folders for file in folder.glob("*.py")}
        return modules | {file.parent.name for folder in folders for file in folder.glob("*/__init__.py")}


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _locations(top: str) -> list[Path]:
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations is not None:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.origin and spec.origin.endswith(".py") else []


@cache
def _holds_libraries(folder: Path) -> bool:
    """Whether an entry of sys.path is the standard library, a place that pip installs in, or an editable install."""
    if folder.is_relative_to(_STANDARD_LIBRARY):
        return True
    if {"site-packages", "dist-packages"} & set(folder.parts) or any(folder.glob("*.dist-info")):
        return True
    lists = [
        file for home in [*site.getsitepackages(), site.getusersitepackages()] for file in Path(home).glob("*.pth")
    ]
    return any(str(folder) in file.read_text(errors="replace").splitlines() for file in lists)
