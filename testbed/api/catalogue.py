"""``testbed.list``."""

import inspect
from dataclasses import dataclass
from typing import Any

import pandas as pd

from testbed.errors import InputError, unknown_name
from testbed.generators import GENERATORS
from testbed.methods import METHODS
from testbed.plugins.options import Options, allowed_values
from testbed.report.terminal import wrapped
from testbed.study.source import experiments, read_study


@dataclass(frozen=True, repr=False, eq=False)
class Catalogue:
    """What ``testbed.list`` returns. Printing it gives each entry with its options.

    Attributes
    ----------
    entries : DataFrame
        The ``kind``, ``name`` and ``description`` of each generator, method and experiment.
    options : DataFrame
        Each ``option``, with its owner's ``kind`` and ``name``, its ``default``, ``allowed`` values and ``description``.

    Examples
    --------
    >>> import testbed
    >>> testbed.list("mar").options.set_index("option").default["lags"]
    'bic'
    """

    entries: pd.DataFrame
    options: pd.DataFrame

    def __repr__(self) -> str:
        detailed = len(self.entries) == 1
        lines = []
        for kind, entries in self.entries.groupby("kind", sort=False):
            lines += [] if detailed else [f"{kind.capitalize()}s", ""]
            for entry in entries.itertuples():
                paragraphs = [" ".join(part.split()) for part in entry.description.split("\n\n")]
                paragraphs[0] = f"{entry.name}: {paragraphs[0]}"
                rows = list(self.options[(self.options.kind == kind) & (self.options.name == entry.name)].itertuples())
                if detailed:
                    texts = [f"{row.option} = {row.default}. {row.description} Allowed: {row.allowed}." for row in rows]
                    lines += [wrapped(paragraphs), "", wrapped(texts, "- "), ""]
                else:
                    defaults = ", ".join(f"{row.option}={row.default}" for row in rows)
                    lines.append(wrapped(paragraphs[:1], "  "))
                    lines += [wrapped([defaults], "      "), ""] if rows else [""]
        if not detailed:
            lines.append("For what each option means: testbed list NAME")
        return "\n".join(lines).rstrip()


def catalogue(name: str | None = None) -> Catalogue:
    """List the generators, methods and experiments, with their options. Call it as ``testbed.list``.

    Parameters
    ----------
    name
        One of them, to describe in full. By default all are listed briefly.

    Returns
    -------
    Catalogue
        Print it to read it.

    Examples
    --------
    >>> import testbed
    >>> testbed.list("quickstart").entries.kind.tolist()
    ['experiment']
    """
    entries, options = [], []
    registries: list[Any] = [GENERATORS, METHODS]
    known = [*GENERATORS.targets(), *METHODS.targets(), *experiments()]
    if name is not None and name not in known:
        raise InputError(unknown_name("generator, method or experiment", name, known))
    for registry in registries:
        for each in (each for each in registry.targets() if name in (None, each)):
            try:
                cls = registry.load(each)
            except InputError as error:  # a broken plug-in must not hide the rest
                entries.append((registry.kind, each, str(error)))
                continue
            entries.append((registry.kind, each, inspect.cleandoc(cls.__doc__ or "")))
            for option, field in _own_first(cls):
                options.append(
                    (registry.kind, each, option, _default(cls, option), allowed_values(field), field.description or "")
                )
    entries += [
        ("experiment", each, read_study(path)[0]["description"])
        for each, path in experiments().items()
        if name in (None, each)
    ]
    return Catalogue(
        pd.DataFrame(entries, columns=["kind", "name", "description"]),
        pd.DataFrame(options, columns=["kind", "name", "option", "default", "allowed", "description"]),
    )


def _own_first(cls: type[Options]) -> list[tuple[str, Any]]:
    """The options, a plug-in's own before those that it inherits."""
    order = [name for base in cls.__mro__ for name in inspect.get_annotations(base) if name in cls.model_fields]
    unused = () if getattr(cls, "prepared", True) else ("transform", "deseasonalize")
    return [(name, cls.model_fields[name]) for name in dict.fromkeys([*order, *cls.model_fields]) if name not in unused]


def _default(cls: type[Options], option: str) -> str:
    _, presets = cls.presets()
    by_preset = {choice: values[option] for choice, values in presets.items() if option in values}
    if len(set(by_preset.values())) > 1:
        return "(" + "; ".join(f"{choice}: {value:.4g}" for choice, value in by_preset.items()) + ")"
    field = cls.model_fields[option]
    value = next(iter(by_preset.values()), "(required)" if field.is_required() else field.default)
    return "(unset)" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
