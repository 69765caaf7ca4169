"""Likelihoods and fits for state-space models. The names in ``__all__`` are public: see docs/state-space.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # they load on first use, since the lag methods need this package but none of these
    from testbed.statespace.if2 import iterated_filtering
    from testbed.statespace.model import Model, Observations
    from testbed.statespace.parameters import Parameter
    from testbed.statespace.particle import particle_filter

__all__ = ["Model", "Observations", "Parameter", "iterated_filtering", "particle_filter"]
_HOMES = {
    "Model": "model",
    "Observations": "model",
    "Parameter": "parameters",
    "iterated_filtering": "if2",
    "particle_filter": "particle",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
