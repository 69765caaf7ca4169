"""Giving a value the type that was declared for it, where that loses nothing.

R needs this: its 100 is a float, its vector of one value arrives as that value, and its empty named list as a list.
"""

from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin


def as_declared(value: Any, annotation: Any) -> Any:
    """The value as ``annotation`` would have it. One that does not fit is left as it is, for a check to refuse."""
    if type(value) is annotation:
        return value
    choices = _choices(annotation)
    kinds = {get_origin(choice) or choice for choice in choices}
    sequence = next((choice for choice in choices if _is_sequence(choice)), None)
    table = next((choice for choice in choices if get_origin(choice) in (dict, Mapping)), None)
    if isinstance(value, float) and int in kinds and float not in kinds:
        return int(value) if value.is_integer() else value
    if isinstance(value, str | int | float) and sequence and kinds <= {list, tuple}:
        return as_declared([value], sequence)
    if type(value) is list and sequence:
        return [as_declared(each, get_args(sequence)[0]) for each in value]
    if type(value) is list and table and not value:
        return {}
    if type(value) is dict and table:
        return {key: as_declared(each, get_args(table)[-1]) for key, each in value.items()}
    return value


def _choices(annotation: Any) -> list[Any]:
    """The types that it allows, but for None, without their bounds."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _choices(arguments[0])
    if origin in (Union, UnionType):
        return [choice for member in arguments for choice in _choices(member)]
    if origin is Literal:
        return [type(allowed) for allowed in arguments]
    return [] if annotation is NoneType else [annotation]


def _is_sequence(choice: Any) -> bool:
    """Whether it holds any number of values of one type."""
    origin, arguments = get_origin(choice), get_args(choice)
    return (origin in (list, Sequence) and len(arguments) == 1) or (origin is tuple and arguments[1:] == (...,))
