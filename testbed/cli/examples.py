from pathlib import Path
from typing import Annotated

from typer import Option

import testbed
from testbed.cli.shared import Replace


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to save them in.")] = Path("data/examples"),
    replace: Replace = False,
) -> None:
    """Save the simulated data sets that the manual uses."""
    for file in testbed.examples(out, replace=replace):
        print(file.as_posix())
