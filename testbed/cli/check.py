from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import testbed


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    against: Annotated[
        Path,
        Option(
            metavar="BASELINE",
            help="Another results folder, or a summary.csv. Estimates saved beside it are checked too.",
        ),
    ],
    exact: Annotated[bool, Option("--exact", help="Demand equal counts.")] = False,
    level: Annotated[float, Option(metavar="P", help="The chance of any false alarm in the whole table.")] = 0.01,
) -> None:
    """Compare results with a baseline. Exits with 1 on a change."""
    result = testbed.check(folder, against=against, exact=exact, level=level)
    print(result)
    raise Exit(0 if result.passed else 1)
