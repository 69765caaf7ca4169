"""Digests of source code, so that compiled kernels and saved results are never reused after the code has changed.

A digest is taken from the syntax tree, so comments, docstrings, options' descriptions and layout play no part in it.
"""

import ast
import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from testbed.plugins import cache_folder

_ROOT = Path(__file__).parents[2]
_REGISTERED = re.compile(r"(testbed[\w.]+):\w+")  # how a registry names a module that it imports later
_TABLE = re.compile(r"[\w-]+\.(csv|tsv|json|toml|txt)")


class _Source(NamedTuple):
    digest: str
    imports: tuple[tuple[str, str], ...]
    """Each module, and a name that is taken from it, if any."""


def short_hash(text: str) -> str:
    """Sixteen hexadecimal digits that stand for the text."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


@cache
def module_digest(name: str) -> str:
    """A digest of one of our modules, of all our modules that it imports, and of the tables that lie beside them."""
    return _digest_of(reached_from(name))


def reached_from(name: str) -> dict[str, str]:
    """Our modules that this one imports, however indirectly, and itself, each with the digest of its own code."""
    return _follow([(name, "")], lambda module: module.partition(".")[0] == "testbed", _find_once, _read_once)


def imports_digest(imports: list[tuple[str, str]], folder: Path, wanted: Callable[[str], bool]) -> str:
    """The same for a user's modules, which lie in ``folder`` and are read afresh. Only ``wanted`` ones are followed."""
    return _digest_of(_follow(imports, wanted, partial(_find, root=folder), _read))


def _digest_of(modules: dict[str, str]) -> str:
    return short_hash("".join(digest for _, digest in sorted(modules.items())))


def _follow(
    imports: list[tuple[str, str]],
    wanted: Callable[[str], bool],
    find: Callable[[str, str], tuple[str, Path | None]],
    read: Callable[[Path, str], _Source],
) -> dict[str, str]:
    digests: dict[str, str] = {}
    waiting, seen = list(imports), set()
    while waiting:
        module, name = entry = waiting.pop()
        if entry in seen or not wanted(module):
            continue
        seen.add(entry)
        module, path = find(module, name)
        if module not in digests and path:
            package = module if path.name == "__init__.py" else module.rpartition(".")[0]
            digests[module], imported = read(path, package)
            waiting += imported
    return digests


def _find(module: str, name: str, root: Path) -> tuple[str, Path | None]:
    """The module that taking this name from ``module`` imports, and its file."""
    if name and (path := _file_of(f"{module}.{name}", root)) and _has_that_case(path):
        return f"{module}.{name}", path
    return module, _file_of(module, root)


@cache
def _find_once(module: str, name: str) -> tuple[str, Path | None]:
    if name and (path := _find_once(module, "")[1]) and path.name != "__init__.py":  # it holds no other modules
        return module, path
    return _find(module, name, _ROOT)


def _file_of(module: str, root: Path) -> Path | None:
    *packages, last = module.split(".")
    folder = root.joinpath(*packages)
    return next((path for path in (folder / f"{last}.py", folder / last / "__init__.py") if path.is_file()), None)


def _has_that_case(path: Path) -> bool:
    """Windows and macOS would otherwise take the class Lake for the module lake."""
    path = path.parent if path.name == "__init__.py" else path
    return any(each.name == path.name for each in path.parent.iterdir())


def _read(path: Path, package: str) -> _Source:
    return _source(path, *_parse(path.read_bytes(), package))


@cache
def _read_once(path: Path, package: str) -> _Source:
    """Parsing all our modules would take a tenth of a command's start, so what it gives is kept, by the bytes parsed."""
    code = path.read_bytes()
    key = hashlib.sha256(_own_code() + package.encode() + code).hexdigest()
    return _source(path, *cache_folder.remembered(f"parsed/{key}.json", lambda: _parse(code, package)))


@cache
def _own_code() -> bytes:
    return Path(__file__).read_bytes()


def _source(path: Path, code_digest: str, tables: list[str], imports: list[tuple[str, str]]) -> _Source:
    contents = [table.read_bytes() for table in map(path.with_name, tables) if table.is_file()]
    digests = [hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest() for content in contents]
    return _Source(short_hash(" ".join([code_digest, *digests])), tuple((module, name) for module, name in imports))


def _parse(code: bytes, package: str) -> list[Any]:
    """A digest of the code alone, the tables that it names, and what it imports."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return ["", [], []]
    nodes: list[ast.AST] = []
    words: list[str] = []
    _spell(tree, words, nodes)
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    registered = [(match[1], "") for text in texts if (match := _REGISTERED.fullmatch(text))]
    tables = [text for text in texts if _TABLE.fullmatch(text)]
    return [short_hash(" ".join(words)), tables, [*_imports(nodes, package), *registered]]


def _spell(item: Any, words: list[str], nodes: list[ast.AST]) -> None:
    """Add a tree's words, and its nodes. Empty fields are left out, since each version of Python adds some."""
    if isinstance(item, list):
        for each in item:
            _spell(each, words, nodes)
    elif not isinstance(item, ast.AST):
        words.append(repr(item))
    else:
        nodes.append(item)
        words.append(type(item).__name__)
        for field, value in ast.iter_fields(item):
            if isinstance(value, list):
                value = [each for each in value if not _is_prose(each)]
            if value is not None and value != []:
                words.append(field)
                _spell(value, words, nodes)
        words.append(";")


def _is_prose(node: Any) -> bool:
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
    return isinstance(node, ast.keyword) and node.arg == "description" and isinstance(node.value, ast.Constant)


def _imports(nodes: list[ast.AST], package: str) -> Iterator[tuple[str, str]]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = absolute_name(node.module or "", node.level, package)
            yield from ((module, alias.name) for alias in node.names)


def absolute_name(module: str, level: int, package: str) -> str:
    """The module that an import in ``package`` means, when it is written with ``level`` leading dots."""
    parents = package.rsplit(".", level - 1)[0] if level else ""
    return ".".join(part for part in (parents, module) if part)
