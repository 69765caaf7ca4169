"""Digests of our code and of a plug-in's, so that results from before a change are never mixed with those from after."""

import dis
import hashlib
import re
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from enum import Enum
from functools import cache, cached_property, partial, partialmethod
from importlib import import_module
from itertools import pairwise
from numbers import Number
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any
from uuid import uuid4

import numpy as np

_ROOT = Path(__file__).parents[1]
_LIBRARIES = [Path(sysconfig.get_path(key)) for key in ("stdlib", "purelib", "platlib")]
_PLAIN = (str, bytes, Number, np.generic, PurePath, date, time, timedelta, range, slice, re.Pattern, type(None))
_WRAPPED = ("py_func", "pyfunc", "__wrapped__")
"""Where numba, numpy.vectorize and functools keep the function that they wrap."""
_FROM_R = "rpytools.call"
"""The module of the wrappers that reticulate puts around R's functions."""
_TABLE = re.compile(r"[\w-]+\.(?:csv|tsv|json|toml|txt)\b")
_CLASS_PROSE = ("__doc__", "__firstlineno__")


def short_hash(text: str) -> str:
    """Sixteen hexadecimal digits that stand for the text."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


@cache
def package_digest() -> str:
    """A digest of all our own modules and the tables beside them. It is the same on every platform."""
    paths = [
        path for home in _ROOT.rglob("__init__.py") for kind in ("*.py", "*.csv") for path in home.parent.glob(kind)
    ]
    return short_hash("".join(path.read_text(encoding="utf-8") for path in sorted(paths, key=lambda path: path.parts)))


def code_digest(plugin: type) -> str:
    """A digest of a plug-in class. A user's is taken from its compiled code, since a notebook has no source file.

    It follows the functions, classes, objects and tables that the code names, and stops at other installed libraries.
    """
    function = getattr(plugin, "function", None)
    home = getattr(function or plugin, "__module__", None) or ""
    return short_hash("\n".join(_describe([function, plugin], home.partition(".")[0], {})))


def _describe(item: Any, package: str, seen: dict[int, tuple[int, Any]]) -> Iterator[str]:
    if isinstance(item, _PLAIN):
        yield repr(item)
        return
    if id(item) in seen:
        yield f"as number {seen[id(item)][0]}"
        return
    if not isinstance(item, tuple | frozenset):  # whether equal constants are one object is up to the compiler
        seen[id(item)] = len(seen), item  # holding the item keeps its id its own
    if isinstance(item, np.ndarray) and item.dtype != object:
        yield f"{item.dtype} {item.shape} {hashlib.sha256(item.tobytes()).hexdigest()}"
    elif type(item).__module__.startswith("pandas") and hasattr(item, "to_csv"):
        yield short_hash(item.to_csv())
    elif isinstance(item, set | frozenset):
        yield repr(sorted(map(repr, item)))
    elif isinstance(item, ModuleType):
        yield item.__name__
    elif isinstance(item, FunctionType) and item.__module__ == _FROM_R:
        yield vars(item).setdefault("_identity", uuid4().hex)  # its code is out of sight, so it may have changed
    elif isinstance(item, type | FunctionType) and (item.__module__ or "").startswith("testbed."):
        if hasattr(sys.modules[item.__module__], item.__name__):
            yield f"{item.__name__} {package_digest()}"
        elif isinstance(item, type):  # the class that a registry put around a user's function
            yield from _describe(item.__bases__, package, seen)
    elif isinstance(item, type | FunctionType) and not _is_users(item.__module__ or "", package):
        yield item.__qualname__
        yield from _describe(getattr(item, "__wrapped__", None), package, seen)
    else:
        for part in _parts(item, package):
            yield from _describe(part, package, seen)


def _is_users(module: str, package: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    top = module.partition(".")[0]
    if top == "testbed" or (top in sys.stdlib_module_names and module != "__main__"):
        return False
    return top == package or not _is_installed(file)


@cache
def _is_installed(path: str | Path) -> bool:
    """Compared as paths, since Windows ignores case, and on macOS a library's folder often lies behind a link."""
    if {"site-packages", "dist-packages"} & set(Path(path).parts):  # also the user's own, or another environment's
        return True
    return any(Path(path).is_relative_to(home) for library in _LIBRARIES for home in (library, library.resolve()))


def _parts(item: Any, package: str) -> list[Any]:
    match item:
        case list() | tuple() | deque():
            return [len(item), *item]
        case np.ndarray():
            return item.ravel().tolist()
        case Mapping():
            return list(item.items())
        case partial() | partialmethod():
            return [item.func, item.args, item.keywords]
        case property():
            return [item.fget]
        case cached_property():
            return [item.func]
        case staticmethod() | classmethod():
            return [item.__func__]
        case MethodType():
            return [item.__func__, item.__self__]
        case Enum():
            return [item.name, item.value]
        case CodeType():
            return [*_instructions(item), item.co_varnames[: item.co_argcount], item.co_exceptiontable]
        case type():
            return [*_members(item), *item.__bases__]
        case FunctionType():
            return _function_parts(item, package)
    if isinstance(item, SimpleNamespace) or _is_users(type(item).__module__, package):
        slots = [name for cls in type(item).__mro__ for name in vars(cls).get("__slots__", ()) if name[:2] != "__"]
        return [type(item), getattr(item, "__dict__", None), *(getattr(item, name, None) for name in slots)]
    wrapped = [getattr(item, name) for name in _WRAPPED if hasattr(item, name)]
    return wrapped[:1] or [getattr(item, "__name__", type(item).__name__)]  # such as numpy.log


def _members(cls: type) -> list[Any]:
    return [
        value
        for key, value in vars(cls).items()
        if not key.startswith(("__", "_abc", "model_")) or (isinstance(value, FunctionType) and key != "__annotate__")
    ]


def _function_parts(function: FunctionType, package: str) -> list[Any]:
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [_contents(cell) for cell in function.__closure__ or ()]
    opened: list[ModuleType] = []
    for module in used:  # it grows, so that package.module.helper is followed to its end
        if isinstance(module, ModuleType) and module not in opened:
            opened.append(module)
            if module.__name__ == "testbed":
                used += [getattr(module, name) for name in names if name in dir(module)]
            elif _is_users(module.__name__, package):
                used += [vars(module)[name] for name in names if name in vars(module)]
    dispatched = list(getattr(function, "registry", {}).values())  # by functools.singledispatch
    own = [function.__code__, function.__defaults__, function.__kwdefaults__, *dispatched]
    return [*own, *used, *_imported_inside(function, package)]


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _imported_inside(function: FunctionType, package: str) -> list[Any]:
    """What the function's own import statements bring in. A user's modules are read, as they may not be loaded yet."""
    imports = list(_imports(function.__code__, function.__globals__.get("__package__") or ""))
    ours = [(import_module(module), name) for module, name in imports if module.partition(".")[0] == "testbed"]
    found = [getattr(module, name, None) for module, name in ours]
    if len(ours) == len(imports):
        return found
    folder = Path.cwd()
    if file := function.__globals__.get("__file__"):
        depth = len(list(filter(None, (function.__globals__.get("__package__") or "").split("."))))
        folder = Path(file).resolve().parents[depth]
    installed = _is_installed(folder)

    def wanted(module: str) -> bool:
        top = module.partition(".")[0]
        return top == package if installed else top != "testbed"

    return [*found, *_modules_behind(imports, folder, wanted)]


def _modules_behind(imports: list[tuple[str, str]], folder: Path, wanted: Callable[[str], bool]) -> list[Any]:
    """The compiled code of the ``wanted`` modules that these imports reach, and the tables beside them that they name."""
    found: dict[str, list[Any]] = {}
    waiting = list(imports)
    while waiting:
        module, name = waiting.pop()
        for each in filter(wanted, (module, f"{module}.{name}") if name else (module,)):
            place = folder.joinpath(*each.split("."))
            path = next(filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py")), None)
            if path and each not in found:
                with suppress(SyntaxError, ValueError):  # importing it will say what is wrong
                    code = compile(path.read_bytes(), path.name, "exec", dont_inherit=True)
                    tables = filter(Path.is_file, map(path.with_name, _TABLE.findall(path.read_text(errors="replace"))))
                    found[each] = [code, *(table.read_bytes().replace(b"\r\n", b"\n") for table in tables)]
                    waiting += _imports(code, each if path.name == "__init__.py" else each.rpartition(".")[0])
    return sorted(found.items())


def _imports(code: CodeType, package: str) -> Iterator[tuple[str, str]]:
    steps = _steps(code)
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = steps[at - 2].argval, steps[at - 1].argval
            parents = package.rsplit(".", level - 1)[0] if level else ""
            yield from ((".".join(filter(None, (parents, step.argval))), name) for name in names or [""])
        elif isinstance(step.argval, CodeType):
            yield from _imports(step.argval, package)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Each operation with its argument's value. A docstring is no operation, or one that a class's body stores."""
    steps = _steps(code)
    for step, following in pairwise([*steps, steps[0]]):
        if not any(each.opname == "STORE_NAME" and each.argval in _CLASS_PROSE for each in (step, following)):
            yield step.opname, step.argval


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [name for name in (*code.co_names, *inner) if name != "__doc__"]
