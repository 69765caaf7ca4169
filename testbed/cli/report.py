from pathlib import Path
from typing import Annotated

from typer import Argument

import testbed
from testbed.cli.run import Figures
from testbed.cli.shared import Replace


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    figures: Figures = None,
    replace: Replace = False,
) -> None:
    """Write a study's summary and report again."""
    print(testbed.report(folder, figures=figures, replace=replace))
