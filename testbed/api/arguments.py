"""Checks on the arguments that the public functions share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from itertools import chain, repeat
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

from testbed.errors import InputError, unknown_name
from testbed.files.options import FileOptions
from testbed.plugins.declared import as_declared

_P = ParamSpec("_P")
_Result = TypeVar("_Result")
_LEAST = {"seed": 0, "replicate": 0, "jobs": -1}
_TABLES = {
    "parameters": '{"length": 50}',
    "options": '{"mar": {"lags": 2}}',
    "fix": '{"eta": 0}',
    "effect": '{"top_down": -0.2}',
    "ranges": '{"length": (20, 200)}',
}


def checked(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """Refuse a mistyped keyword, or a shared argument of the wrong kind, with an ``InputError``.

    Each argument is first given its declared type, so that ``seed=2.0`` is ``seed=2``.
    """
    signature = inspect.signature(function)
    types = {name: each.annotation for name, each in signature.parameters.items() if name != "file_options"}
    if "file_options" in signature.parameters:
        types |= {name: kind for name, kind in FileOptions.__annotations__.items() if name not in types}
    keywords = list(types)

    @functools.wraps(function)
    def guarded(*given: Any, **given_by_name: Any) -> _Result:
        arguments = [
            as_declared(value, kind) for value, kind in zip(given, chain(types.values(), repeat(Any)), strict=False)
        ]
        named = {name: as_declared(value, types.get(name, Any)) for name, value in given_by_name.items()}
        for name, value in (dict(zip(keywords, arguments, strict=False)) | named).items():
            if name not in keywords:
                raise InputError(unknown_name("argument", name, keywords))
            if value is not None or name not in signature.parameters or signature.parameters[name].default is not None:
                _check(name, value)
        return function(*arguments, **named)

    return guarded


def _check(name: str, value: Any) -> None:
    if name in _LEAST and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < _LEAST[name]):
        raise InputError(f"{name} = {value!r} is not allowed: give a whole number, at least {abs(_LEAST[name])}.")
    if name in _TABLES:
        inner = value.values() if name == "options" and isinstance(value, Mapping) else ()
        if not all(isinstance(each, Mapping) for each in (value, *inner)):
            raise InputError(
                f"{name} = {value!r} is not allowed: give a dict, such as {_TABLES[name]}. In R, that is a named list()."
            )
