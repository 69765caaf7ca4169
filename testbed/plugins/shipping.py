"""Sending plug-ins to a process that has no access to the user's disk.

cloudpickle copies the user's *local* modules, those that are not installed, by value: as they are in memory, which is
what a result's key describes. Added here is what docs/extending.md promises beyond that: caches and locks, modules that
a function imports only when it runs, and source text for modules that cannot be copied.
"""

import dis
import functools
import io
import os
import pickle
import site
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle

_CACHED_FUNCTION = type(functools.cache(len))
_SET_BY_IMPORT = ("__builtins__", "__loader__", "__spec__", "__path__", "__cached__", "__warningregistry__")
_STANDARD_LIBRARY = Path(dis.__file__).parent.resolve()
"""Not from sysconfig, which names the virtual environment when Python runs inside R."""
_STARTED = uuid4().hex
_searched: list[str] = []


class Parcel(NamedTuple):
    """Plug-ins on their way to a worker."""

    pickles: bytes
    """The item, and then each of ``modules``."""
    modules: tuple[str, ...]
    """The modules that its code may import, and that come by value."""
    sources: dict[str, tuple[str, bytes]]
    """The path and text of those that come as source."""
    folders: list[str]
    """Where local modules lie, for compiled extensions, which only a shared disk can supply."""
    run: str
    """A worker outlives a run, and the next may have other code under the same names."""
    sender: tuple[str, int]


def search_also(folders: Sequence[str]) -> None:
    """Look in these folders for modules that are found nowhere else, such as those that a plug-in imports later."""
    usual = [entry for entry in sys.path if entry not in _searched]
    _searched[:] = [folder for folder in dict.fromkeys([*folders, *_searched]) if folder not in usual]
    sys.path[:] = usual + _searched


def pack(item: Any, run: str, as_source: bool = False) -> Parcel:
    """With ``as_source``, the worker imports local modules from their text, and so repeats what importing them does."""
    buffer = io.BytesIO()
    with ExitStack() as registered:
        pickler = _Pickler(buffer, as_source, registered)
        pickler.dump(item)
        for name in pickler.modules:  # each may add more
            pickler.dump(sys.modules[name])
    return Parcel(buffer.getvalue(), tuple(pickler.modules), pickler.sources, pickler.folders, run, _this_process())


def unpack(parcel: Parcel) -> Any:
    """The item in a parcel. From now on, its code can import the modules that came with it."""
    with _guests.lock:
        if parcel.sender == _this_process():  # a dask worker may be a thread of the user's own process
            return _load(parcel.pickles, parcel.modules, parcel.run)[0]
        _guests.admit(parcel)
        item, modules = _load(parcel.pickles, parcel.modules, parcel.run)
        if any(sys.modules.get(name) is not module for name, module in modules.items()):
            _forget(list(_guests.sources))  # they refer to another parcel's copies
            sys.modules.update(modules)
        return item


def _this_process() -> tuple[str, int]:
    return _STARTED, os.getpid()


class _Pickler(cloudpickle.Pickler):
    """Notes the local modules that it meets, and registers each with cloudpickle until ``registered`` closes."""

    def __init__(self, file: io.BytesIO, as_source: bool, registered: ExitStack) -> None:
        super().__init__(file)
        self.as_source, self._registered = as_source, registered
        on_path = [Path(entry).resolve() for entry in sys.path if isinstance(entry, str)]
        self.folders = [str(folder) for folder in on_path if not _holds_libraries(folder)]
        self.modules: list[str] = []
        self.sources: dict[str, tuple[str, bytes]] = {}
        self._places = functools.cache(functools.partial(_places, folders=self.folders))
        self._importable: set[str] = set()

    def reducer_override(self, item: Any) -> Any:
        kind = type(item)
        if kind in _NEW_LOCKS:
            return _NEW_LOCKS[kind], ()
        if kind in (weakref.WeakKeyDictionary, weakref.WeakValueDictionary):  # as in functools.singledispatch
            return kind, (), None, None, iter(list(item.items()))
        if kind.__module__ == "numba.core.serialize" and hasattr(item, "ctor") and hasattr(item, "states"):
            return kind, (item.ctor, item.states)  # numba's own pickler would leave out the modules that it uses
        if isinstance(item, ModuleType) and self._copies(item.__name__):
            contents = {key: value for key, value in vars(item).items() if key not in _SET_BY_IMPORT}
            return _module, _whereabouts(item), contents
        if isinstance(item, FunctionType):  # under functools.wraps, its globals are not those of its __module__
            self._copies(item.__globals__.get("__name__", ""))
        if isinstance(item, type | FunctionType | _CACHED_FUNCTION):
            home = str(getattr(item, "__module__", ""))
            copied = self._copies(home) or home == "__main__" or home not in sys.modules
            if isinstance(item, _CACHED_FUNCTION) and (copied or "<" in getattr(item, "__qualname__", "<")):
                return _with_empty_cache, (item.__wrapped__, item.cache_parameters())
        reduced = super().reducer_override(item)
        if isinstance(item, FunctionType) and reduced is not NotImplemented:
            self._follow_imports(item.__code__, item.__globals__.get("__name__", ""))
        return reduced

    def _copies(self, name: str) -> bool:
        """Whether this module travels by value. If it is local, arrange for it to travel in one way or the other."""
        top = name.partition(".")[0]
        if not self._places(top) or sys.modules.get(name) is None:
            return False
        if self.as_source:
            self._make_importable(top)
            return False
        module = sys.modules[name]
        if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registered.callback(cloudpickle.unregister_pickle_by_value, module)
        self.globals_ref.setdefault(id(vars(module)), _Globals(module))
        return True

    def _follow_imports(self, code: CodeType, module: str) -> None:
        own = module.partition(".")[0]
        for name in _imported_by(code):
            if name is None:  # it could be any module beside its own
                folders = [place.parent for place in self._places(own)] or [Path.cwd()]
                files = [file for folder in folders for file in (*folder.glob("*.py"), *folder.glob("*/__init__.py"))]
                names = [file.parent.name if file.stem == "__init__" else file.stem for file in files]
            else:
                names = [name.partition(".")[0] or own]
            for top in names:
                self._make_importable(top)

    def _make_importable(self, top: str) -> None:
        """Send a local module or a whole package: by value as far as it is loaded, and otherwise as source."""
        if top in self._importable or not self._places(top):
            return
        self._importable.add(top)
        if not self.as_source:
            self.modules += [name for name, module in list(sys.modules.items()) if module and name.split(".")[0] == top]
        for name, (path, text) in _sources(self._places(top)).items():
            if name not in self.modules:
                self.sources[name] = path, text
                with suppress(SyntaxError, ValueError):  # it is for an import to raise, if there ever is one
                    self._follow_imports(compile(text, path, "exec", dont_inherit=True), name)


def _imported_by(code: CodeType) -> Iterator[str | None]:
    """The modules that this code may import: "" for its own package, and None for a name that it computes."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    by_name = {"import_module", "__import__"} & set(code.co_names)
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            yield "" if steps[at - 2].argval else step.argval
        elif isinstance(step.argval, CodeType):
            yield from _imported_by(step.argval)
    if by_name:
        yield from (None, "", *(constant for constant in code.co_consts if isinstance(constant, str)))


def _places(top: str, folders: list[str]) -> list[Path]:
    """The file of a local module, or the folders of a local package. Any other has none."""
    if not top.isidentifier() or top in ("testbed", "__main__", "__mp_main__"):
        return []
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin and spec.origin.endswith(".py") else [])
    return [Path(place) for place in places if str(Path(place).parent.resolve()) in folders]


def _sources(places: list[Path]) -> dict[str, tuple[str, bytes]]:
    """The path and text of every module in these places. A folder without ``__init__.py`` gets an empty one."""
    found: dict[str, tuple[str, bytes]] = {}
    for place in places:
        for file in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
            parts = file.relative_to(place.parent).with_suffix("").parts
            if all(map(str.isidentifier, parts)):
                for depth in range(1, len(parts)):
                    package = place.parent.joinpath(*parts[:depth], "__init__.py")
                    found.setdefault(".".join(parts[:depth]), (str(package), b""))
                with suppress(OSError):
                    found[".".join(parts).removesuffix(".__init__")] = str(file), file.read_bytes()
    return found


@functools.cache
def _holds_libraries(folder: Path) -> bool:
    """Whether an entry of sys.path is the standard library, a place that pip installs in, or an editable install."""
    if folder.is_relative_to(_STANDARD_LIBRARY):
        return True
    if {"site-packages", "dist-packages"} & set(folder.parts) or any(folder.glob("*.dist-info")):
        return True
    homes = [*site.getsitepackages(), site.getusersitepackages()]
    texts = [file.read_text("utf-8", "replace") for home in homes for file in Path(home).glob("*.pth")]
    return any(Path(line) == folder for text in texts for line in text.splitlines())


class _Guests(SourceLoader):
    """In a worker: the modules that the current run has sent, and the finder and loader of those that came as source."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.run = ""
        self.names: set[str] = set()
        self.sources: dict[str, tuple[str, bytes]] = {}
        self.arriving: dict[str, ModuleType] = {}

    def admit(self, parcel: Parcel) -> None:
        if parcel.run != self.run:
            _forget(list(self.names))
            self.run, self.names, self.sources = parcel.run, set(), {}
        _forget([name for name in parcel.sources if name not in self.names])  # the worker's own may be out of date
        self.sources.update(parcel.sources)
        self.names.update(parcel.sources, parcel.modules)
        search_also(parcel.folders)
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self.sources else None

    def get_filename(self, fullname: str) -> str:
        return self.sources[fullname][0]

    def get_data(self, path: str) -> bytes:
        texts = dict(self.sources.values())
        return texts[path] if path in texts else Path(path).read_bytes()


_guests = _Guests()


def _forget(modules: list[str]) -> None:
    for name in modules:
        sys.modules.pop(name, None)


@functools.lru_cache(maxsize=32)
def _load(pickles: bytes, modules: tuple[str, ...], run: str) -> tuple[Any, dict[str, ModuleType]]:
    """Kept, so that a plug-in's caches last from one chunk to the next."""
    _guests.arriving = {}
    reader = pickle.Unpickler(io.BytesIO(pickles))
    return reader.load(), {name: reader.load() for name in modules}


class _Globals(NamedTuple):
    """Stands for a module's globals. cloudpickle would give its functions one copy of them, and the module another."""

    module: ModuleType

    def __reduce__(self) -> tuple[Any, ...]:
        return _globals, _whereabouts(self.module)


def _whereabouts(module: ModuleType) -> tuple[str, str | None, list[str] | None]:
    space = vars(module)
    return module.__name__, space.get("__file__"), list(space["__path__"]) if "__path__" in space else None


def _globals(*whereabouts: Any) -> dict[str, Any]:
    return vars(_module(*whereabouts))


def _module(name: str, file: str | None, folders: list[str] | None) -> ModuleType:
    """The arriving parcel's copy of a module, which starts empty."""
    spec = ModuleSpec(name, None, origin=file)
    spec.submodule_search_locations, spec.has_location = folders, file is not None
    return _guests.arriving.setdefault(name, module_from_spec(spec))


def _with_empty_cache(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**settings)(function)


def _new_lock() -> Any:
    return threading.Lock()


_NEW_LOCKS = {type(threading.Lock()): _new_lock, type(threading.RLock()): threading.RLock}
