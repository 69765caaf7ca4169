"""The commands that make series, save the examples, and list what is built in."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import testbed
from testbed.cli import shared
from testbed.cli.shared import GeneratorName, Replace, Seed, parse_parameters


def simulate(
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


@shared.reads_file(without=("repeats", "se", "cv", "cv_unit", "limits", "counts", "effort"))
def standardize(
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
    print(f"\nWrote {out}. analyze reads each index with its standard errors.", file=sys.stderr)


def examples(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to save them in.")] = Path("data/examples"),
    real: Annotated[
        bool, Option("--real", help="Also download four classic series, such as hare and lynx, into DIR/real.")
    ] = False,
    replace: Replace = False,
) -> None:
    """Save the data sets that the manual uses."""
    for file in testbed.examples(out, real=real, replace=replace):
        print(file.as_posix())


def catalogue(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Describe just this one, in full.")] = None,
) -> None:
    """List the generators, methods and experiments."""
    print(testbed.list(name))
