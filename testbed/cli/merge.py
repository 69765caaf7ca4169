from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import testbed
from testbed.cli.shared import Replace


def command(
    folders: Annotated[list[Path], Argument(metavar="DIR", help="The folder of every shard.")],
    out: Annotated[Path, Option(metavar="DIR", help="The results folder to make.")],
    replace: Replace = False,
) -> None:
    """Put the shards of a study together."""
    print(testbed.merge(folders, out=out, replace=replace))
