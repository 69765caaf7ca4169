"""Which statistical test of predator-prey interaction can you believe?

The names in ``__all__``, and ``list``, are the public interface. They load on first use, so that importing is quick.
"""

import sys
from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "advise": "api.advise",
    "analyze": "api.analyze",
    "check": "api.check",
    "examples": "api.examples",
    "fit": "api.fit",
    "list": "api.catalogue",
    "merge": "api.run",
    "network": "api.network",
    "replay": "api.replay",
    "power": "api.power",
    "report": "api.run",
    "run": "api.run",
    "score": "api.score",
    "simulate": "api.simulate",
    "standardize": "api.standardize",
    "Coefficient": "data.outcome",
    "Generator": "generators.common.base",
    "InputError": "errors",
    "Method": "methods.common.base",
    "Outcome": "data.outcome",
    "Series": "data.series",
    "Sites": "data.sites",
    "Traits": "methods.common.traits",
}
__all__ = [name for name in _HOMES if name != "list"]  # a star import must not hide the built-in list

# The function report() shares its name with a subpackage. Python binds a subpackage to its parent on first import
# only, so importing it now and dropping the binding leaves the name to the function.
import_module("testbed.report")
delattr(sys.modules[__name__], "report")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    return getattr(import_module(f"testbed.{_HOMES[name]}"), "catalogue" if name == "list" else name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
