"""Options that are checked when set, with errors a user can act on."""

from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator
from pydantic.fields import FieldInfo

from testbed.errors import InputError, unknown_name
from testbed.plugins.declared import as_declared

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_TYPES = {int: "a whole number", float: "a number", bool: "true or false", str: "text", list: "a list"}


class Options(BaseModel):
    """An immutable set of typed options. An unknown key or a bad value raises ``InputError``."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
        protected_namespaces=(),
    )

    def __init__(self, /, **values: Any) -> None:
        key, presets = self.presets()
        given = set(values)
        if presets:
            usual = type(self).model_fields[key].default
            values = {**presets.get(str(values.get(key)), presets[usual]), **values}
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(type(self), values, error)) from None
        self.__pydantic_fields_set__ &= given  # so that a copy with another preset takes that preset's values

    @classmethod
    def presets(cls) -> tuple[str, dict[str, dict[str, Any]]]:
        """The option that chooses other options' defaults, and those defaults for each of its values."""
        return "", {}

    @field_validator("*", mode="before")
    @classmethod
    def _of_its_type(cls, value: Any, info: Any) -> Any:
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and annotation in (int, float):
            raise TypeMismatch
        return as_declared(value, annotation)

    def settings(self) -> dict[str, Any]:
        """Every option's value, as plain JSON types."""
        return self.model_dump(mode="json")

    def changed_settings(self) -> dict[str, Any]:
        """The options that differ from their defaults. An option added in a later release leaves these as they are."""
        return self.model_dump(mode="json", exclude_defaults=True)


def is_users(plugin: Options) -> bool:
    """Whether a method or generator is not one of ours."""
    return not type(plugin).__module__.startswith("testbed.") or hasattr(type(plugin), "function")


class TypeMismatch(ValueError):
    """A value of the wrong type, to be explained by the option's allowed values."""


def allowed_values(field: FieldInfo) -> str:
    """An option's type and range in words."""
    return _describe(field.annotation, field.metadata)


def _describe(annotation: Any, metadata: list[Any]) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if hasattr(annotation, "__metadata__"):
        inner = [bound for item in annotation.__metadata__ for bound in getattr(item, "metadata", [item])]
        return _describe(arguments[0], metadata + inner)
    if origin is Literal:
        return ", ".join(map(str, arguments))
    if origin in (list, tuple):
        return f"a list, each {_describe(arguments[0], [])}" if arguments else "a list"
    if arguments and origin is not dict:
        return " or ".join(_describe(choice, metadata) for choice in arguments if choice is not type(None))
    bounds = [
        f"{word} {getattr(item, key):,.10g}" for item in metadata for key, word in _BOUNDS.items() if hasattr(item, key)
    ]
    is_table = origin is dict or (isinstance(annotation, type) and issubclass(annotation, Options))
    return ", ".join([_TYPES.get(annotation, "a table, written { key = value }" if is_table else "any value"), *bounds])


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _explain(model: type[BaseModel], values: Mapping[str, Any], error: ValidationError) -> str:
    problems: dict[str, str] = {}
    for item in error.errors():
        key = str(item["loc"][0]) if item["loc"] else ""
        cause = item.get("ctx", {}).get("error")
        if item["type"] == "extra_forbidden":
            message = unknown_name("key", key, model.model_fields)
        elif cause is not None and not isinstance(cause, TypeMismatch):
            message = str(cause)
        elif item["type"] == "missing":
            message = f"The key {key!r} is missing: give {allowed_values(model.model_fields[key])}."
        elif get_origin(model.model_fields[key].annotation) is Literal:
            message = unknown_name(key, item["input"], _choices(model.model_fields[key].annotation))
        else:
            shown = values.get(key, item["input"])
            message = f"{key} = {shown!r} is not allowed: give {allowed_values(model.model_fields[key])}."
        problems.setdefault(key, message)
    typos = [message for key, message in problems.items() if key and key not in model.model_fields]
    return " ".join(typos or problems.values())  # a mistyped key explains the missing one
