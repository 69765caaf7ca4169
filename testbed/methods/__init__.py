"""Tests of predator-prey interaction, one module each. A new one needs its module and a line below."""

from collections.abc import Mapping, Sequence
from typing import Any

from testbed.errors import InputError, unknown_name
from testbed.methods.common.base import FunctionMethod, Method
from testbed.plugins.registry import Registry

METHODS = Registry(
    "method",
    Method,  # type: ignore[type-abstract]
    FunctionMethod,
    ("series", "rng"),
    {
        "cc": "testbed.methods.cc:Correlation",
        "slr": "testbed.methods.slr:LaggedRegression",
        "mar": "testbed.methods.mar:Autoregression",
        "icr": "testbed.methods.icr:TodaYamamoto",
        "vecm": "testbed.methods.vecm:Johansen",
        "ssm": "testbed.methods.ssm:StateSpace",
        "ssm-exact": "testbed.methods.ssm_exact:ExactStateSpace",
        "mar-calibrated": "testbed.methods.mar_calibrated:CalibratedAutoregression",
        "kalman": "testbed.methods.kalman:NoisyAutoregression",
        "time-shift": "testbed.methods.time_shift:TimeShift",
        "ccm": "testbed.methods.ccm:CrossMapping",
    },
)

USUAL_METHODS = ("cc", "slr", "mar", "icr", "vecm", "mar-calibrated")
"""Those that analyze and advise run unless others are named."""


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
