import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import testbed
from testbed.cli.shared import GeneratorName, Replace, Seed, parse_parameters


def command(
    generator: GeneratorName,
    out: Annotated[
        Path, Option(metavar="FILE", help="The CSV file to write, with the columns time, prey, predator, and any site.")
    ],
    settings: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a parameter.")] = None,
    seed: Seed = 1,
    replicate: Annotated[int, Option(metavar="N", help="Which replicate of a study with this seed to make.")] = 0,
    replace: Replace = False,
) -> None:
    """Simulate one series whose truth is known, or one for each site."""
    simulation = testbed.simulate(
        generator, parse_parameters(settings), seed=seed, replicate=replicate, out=out, replace=replace
    )
    print(f"Wrote {out}: {simulation}", file=sys.stderr)
