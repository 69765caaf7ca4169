"""Tests of predator-prey interaction, one module each. A new one needs its module and a line below."""

from testbed.methods.base import FunctionMethod, Method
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
