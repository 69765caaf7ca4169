"""Tests of predator-prey interaction. Each module or folder here, but ``common``, defines one, and gives it its name."""

from collections.abc import Mapping, Sequence
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.methods.common.base import FunctionMethod, Method
from testbed.plugins.registry import Registry, modules_of

METHODS = Registry(
    "method",
    Method,  # type: ignore[type-abstract]
    FunctionMethod,
    ("series", "rng"),
    modules_of(
        __name__,
        __path__,
        first=("cc", "slr", "mar", "icr", "vecm", "ssm", "ssm-exact", "mar-calibrated", "kalman", "time-shift", "ccm"),
    ),
)

USUAL_METHODS = ("cc", "slr", "mar", "icr", "vecm", "mar-calibrated", "mar-trained")
"""The methods that analyze and advise run unless others are named."""
EVENT_METHODS = ("baci", "t-sites", "t-years")
"""Those that analyze runs on an intervention."""
WEB_METHODS = ("web", "web-ols", "web-pairwise")
"""The network methods, from the default."""


def selected(sources: Sequence[Any], options: Mapping[str, Mapping[str, Any]]) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each name's method and its options. The option ``use`` makes a name a variant of another method."""
    chosen = {}
    for source in sources:
        name = METHODS.name_of(source)
        if name in chosen:
            raise InputError(
                f"The method {name!r} is listed twice. Give each variant its own name, and the option `use`."
            )
        own = dict(options.get(name, {}))
        chosen[name] = own.pop("use", source), own
    for name in options:
        if name not in chosen:
            hint = "" if name in METHODS.built_in else " " + unknown_name("method", name, chosen)
            raise InputError(f"There are options for {name!r}, which is not being run: add it to `methods`.{hint}")
    return chosen
