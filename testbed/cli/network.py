from pathlib import Path
from typing import Annotated, Any

from typer import Option

import testbed
from testbed.cli import shared


@shared.reads_file()
def network(
    files: shared.Files,
    time: shared.Time = None,
    species: Annotated[
        list[str] | None, Option(metavar="A,B,C", help="The species' columns.  [default: all that could be species]")
    ] = None,
    links: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The only links to allow: a list with the columns cause, response and, if known, sign; or a matrix "
            "with a row for each species affected.",
        ),
    ] = None,
    fdr: Annotated[float, Option(metavar="P", help="The false discovery rate.")] = 0.1,
    by: Annotated[str | None, Option(metavar="NAME", help="A column of sites, which share one web.")] = None,
    pool: Annotated[bool, Option("--pool", hidden=True)] = False,  # typed out of habit from analyze: sites always are
    covariates: shared.Covariates = None,
    period: shared.Period = None,
    method: Annotated[
        str, Option("--method", "--methods", metavar="NAME", help="The network method, by name or as module:name.")
    ] = "web",
    settings: shared.MethodSettings = None,
    transform: shared.TransformName = "auto",
    seed: shared.Seed = 1,
    details: Annotated[bool, Option("--details", help="After the answer, print the tables and every note.")] = False,
    as_json: shared.Json = False,
    out: shared.ReportFolder = None,
    figures: shared.Figures = None,
    replace: shared.Replace = False,
    **file_options: Any,
) -> None:
    """Find who affects whom among many species."""
    arguments = shared.given(time=time, species=species, links=links, by=by, covariates=covariates, period=period)
    arguments |= shared.given(figures=figures, options=shared.method_settings(settings), **file_options)
    web = testbed.network(
        files, **arguments, fdr=fdr, method=method, transform=transform, seed=seed, out=out, replace=replace
    )
    shared.show_answer(web, details, as_json, out and out / "network.html")
