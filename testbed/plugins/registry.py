"""Finding a method or generator: by built-in name, entry point or ``module:name``, or as a class or function."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from pydantic import create_model

from testbed.errors import InputError, unknown_name
from testbed.interrupts import never_swallowed
from testbed.plugins.options import Options
from testbed.plugins.shipping import search_also

Plugin = TypeVar("Plugin", bound=Options)
_TYPES: dict[Any, type] = {name: kind for kind in (int, float, bool, str) for name in (kind, kind.__name__)}


def modules_of(package: str, path: Sequence[str], first: Sequence[str]) -> dict[str, str]:
    """A package's modules by their plug-ins' names, which have hyphens. They are listed from the ``first``, and then by name."""
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(path) if module.name != "common"]
    return {name: f"{package}.{name.replace('-', '_')}" for name in (*first, *names)}


@dataclass(frozen=True)
class Registry(Generic[Plugin]):
    """The plug-ins of one kind. Other packages add to it through the entry-point group ``testbed.<kind>s``."""

    kind: str
    base: type[Plugin]
    adapter: type[Plugin]
    """The base of the classes that wrap a plain function, which they hold as ``function``."""
    arguments: tuple[str, ...]
    """What such a function is called with, before its own options."""
    built_in: Mapping[str, str]
    """The module of each of ours, by its name."""

    def targets(self) -> dict[str, str]:
        """Every known name, with its module, or its ``module:attribute``."""
        installed = {point.name: point.value for point in entry_points(group=f"testbed.{self.kind}s")}
        return {**self.built_in, **{name: target for name, target in installed.items() if name not in self.built_in}}

    def name_of(self, source: Any) -> str:
        """What results call this plug-in."""
        if isinstance(source, str):
            return source
        if isinstance(source, PathLike):
            return str(source)
        owner = type(source) if isinstance(source, self.base) else source
        name = getattr(owner, "__name__", type(owner).__name__)
        return next((known for known, home in self.built_in.items() if home == getattr(owner, "__module__", "")), name)

    def load(self, source: Any, folder: Path | None = None) -> type[Plugin]:
        """The class that ``source`` stands for. Modules are also looked for in ``folder`` and the working one."""
        if isinstance(source, str):
            source = self._import(source, folder)
        if isinstance(source, type) and issubclass(source, self.base):
            if inspect.isabstract(source):
                missing = ", ".join(sorted(source.__abstractmethods__))
                raise InputError(f"The {self.kind} {source.__name__} must define {missing}.")
            return source
        if callable(source) and not isinstance(source, type):
            return self._wrap(source)
        raise InputError(
            f"{source!r} is not a {self.kind}. Give a name from `testbed list`, a subclass of "
            f"testbed.{self.base.__name__}, or a function of ({', '.join(self.arguments)})."
        )

    def create(self, source: Any, options: Mapping[str, Any], folder: Path | None = None) -> Plugin:
        """A plug-in with its options set and checked."""
        if isinstance(source, self.base):
            cls, options = type(source), {**source.model_dump(exclude_unset=True), **options}
        else:
            cls = self.load(source, folder)
        try:
            return cls(**options)
        except InputError as error:
            raise InputError(f"In the {self.kind} {self.name_of(source)!r}: {error}") from None

    def _import(self, name: str, folder: Path | None) -> Any:
        target = name if ":" in name else self.built_in.get(name) or self.targets().get(name)
        if target is None:
            raise InputError(unknown_name(self.kind, name, self.targets()) + " For your own, write module:name.")
        module_name, _, attribute = target.partition(":")
        local = [str(place.resolve()) for place in (folder, Path.cwd()) if place] if ":" in name else []
        sys.path[:0] = local
        try:
            with never_swallowed():  # which also undoes a library's own handler, such as rpy2's
                module = import_module(module_name)
        except Exception as error:
            raise InputError(
                f"Cannot import {module_name!r} for the {self.kind} {name!r}: {type(error).__name__}: {error}. "
                "The module must be installed, beside the study file or in the working folder, and run without error."
            ) from None
        finally:
            del sys.path[: len(local)]
        search_also(local)
        if not attribute and name in self.built_in:
            own = (each for each in vars(module).values() if isinstance(each, type) and each.__module__ == module_name)
            return next(cls for cls in own if issubclass(cls, self.base))
        if not hasattr(module, attribute):
            public = [key for key in vars(module) if not key.startswith("_")]
            raise InputError(f"In {module_name}: " + unknown_name("name", attribute, public))
        return getattr(module, attribute)

    def _wrap(self, function: Callable[..., Any]) -> type[Plugin]:
        """A class for a function. Arguments whose defaults are numbers, text or None become its options."""
        parameters = list(inspect.signature(function).parameters.values())
        name = getattr(function, "__name__", type(function).__name__)
        if len(parameters) < len(self.arguments):
            raise InputError(f"The {self.kind} {name} must take ({', '.join(self.arguments)}), then its own options.")
        fields: dict[str, Any] = {
            option.name: (_TYPES.get(option.annotation, Any), ... if option.default is option.empty else option.default)
            for option in parameters[len(self.arguments) :]
            if option.kind not in (option.VAR_KEYWORD, option.VAR_POSITIONAL)
            and (option.default is option.empty or isinstance(option.default, str | int | float | None))
        }
        cls = cast(Any, create_model(name, __base__=self.adapter, __doc__=function.__doc__, **fields))
        cls.function = staticmethod(function)
        cls.function_options = tuple(fields)
        if hypotheses := getattr(function, "hypotheses", None):
            cls.hypotheses = (hypotheses,) if isinstance(hypotheses, str) else tuple(hypotheses)
        return cls
