"""Models that make series whose truth is known, one module each. A new one needs its module and a line below."""

from testbed.generators.base import FunctionGenerator, Generator
from testbed.plugins.registry import Registry

GENERATORS = Registry(
    "generator",
    Generator,  # type: ignore[type-abstract]
    FunctionGenerator,
    ("rng",),
    {
        "ratio-dependent": "testbed.generators.ratio_dependent:RatioDependent",
        "random-walk-prey": "testbed.generators.random_walk_prey:RandomWalkPrey",
        "seasonal-sde": "testbed.generators.seasonal_sde:SeasonalSde",
        "var": "testbed.generators.var:LinearAutoregression",
        "two-patch": "testbed.generators.two_patch:TwoPatch",
        "stage-structured": "testbed.generators.stage_structured:StageStructured",
        "vertical-migration": "testbed.generators.vertical_migration:VerticalMigration",
        "invasion": "testbed.generators.invasion:Invasion",
        "ricker": "testbed.generators.ricker:Ricker",
        "rosenzweig-macarthur": "testbed.generators.rosenzweig_macarthur:RosenzweigMacArthur",
        "real-pairs": "testbed.generators.real_pairs:RealPairs",
        "known-pairs": "testbed.generators.known_pairs:KnownPairs",
    },
)
