"""Models that make series whose truth is known. Each module or folder here, but ``common``, defines one, and gives it its name."""

from testbed.generators.common.base import FunctionGenerator, Generator
from testbed.plugins.registry import Registry, modules_of

GENERATORS = Registry(
    "generator",
    Generator,  # type: ignore[type-abstract]
    FunctionGenerator,
    ("rng",),
    modules_of(
        __name__,
        __path__,
        first=(
            "ratio-dependent",
            "random-walk-prey",
            "seasonal-sde",
            "var",
            "two-patch",
            "stage-structured",
            "vertical-migration",
            "invasion",
            "ricker",
            "rosenzweig-macarthur",
            "real-pairs",
            "known-pairs",
        ),
    ),
)
