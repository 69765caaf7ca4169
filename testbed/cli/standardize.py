import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import testbed
from testbed.cli import shared


@shared.reads_file(without=("repeats",))
def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with a row for each haul.")],
    time: Annotated[str, Option(metavar="NAME", help="The column of years or dates.")],
    catch: Annotated[list[str], Option(metavar="NAME", help="A species' catches. Repeat it for each species.")],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write, which `analyze` takes.")],
    covariates: Annotated[
        list[str] | None, Option("--covariate", metavar="NAME", help="A numeric covariate, such as depth.")
    ] = None,
    factors: Annotated[
        list[str] | None, Option("--factor", metavar="NAME", help="A categorical one, such as the ship.")
    ] = None,
    effort: Annotated[
        str | None, Option(metavar="NAME", help="What to divide the catches by, such as minutes fished.")
    ] = None,
    distribution: Annotated[
        str | None,
        Option(metavar="auto|lognormal|gamma", help="That of the positive catches. auto is lognormal where that fits."),
    ] = None,
    replace: shared.Replace = False,
    **file_options: Any,
) -> None:
    """Turn survey hauls into a yearly abundance index."""
    columns = shared.given(time=time, catch=catch, covariates=covariates, factors=factors, effort=effort)
    result = testbed.standardize(
        file, **columns, **shared.given(distribution=distribution), **file_options, out=out, replace=replace
    )
    shared.show_notes(result)
    print(result)
    print(f"\nWrote {out}", file=sys.stderr)
