import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import testbed
from testbed.cli.shared import Replace


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    replicate: Annotated[int, Option(metavar="N", help="The replicate, as the report's table of failures gives it.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="A CSV file to write the series to.")] = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="The scenario, if the study has several.")] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="Also run this method on it, and show any traceback.")
    ] = None,
    replace: Replace = False,
) -> None:
    """Get one replicate's series back, to debug a method."""
    simulation = testbed.replay(folder, replicate=replicate, scenario=scenario, method=method, out=out, replace=replace)
    print(f"Wrote {out}: {simulation}" if out else f"{simulation} Add --out FILE to save it.", file=sys.stderr)
    if method:
        print(simulation.answer)
