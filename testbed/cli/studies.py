"""The commands that run a study, and work on its results."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import testbed
from testbed.cli.shared import Jobs, Replace, methods_option
from testbed.words import names_in

Figures = Annotated[str | None, Option(metavar="pdf|svg|png", help="Also save each figure as a file, in DIR/figures.")]


def run(
    study: Annotated[str, Argument(metavar="STUDY", help="A study file, or an experiment from `testbed list`.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The results folder.  [default: results/NAME]")] = None,
    methods: Annotated[list[str] | None, methods_option("the study's")] = None,
    replicates: Annotated[int | None, Option(metavar="N", help="Use this many replicates instead.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Use this seed instead.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")] = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Run part I of N, for `testbed merge`.")] = None,
    figures: Figures = None,
    replace: Annotated[
        bool,
        Option(
            "--replace", help="Set aside results from another seed, other options or other code, and files in the way."
        ),
    ] = False,
) -> None:
    """Run a Monte Carlo study. Running it again resumes."""
    results = testbed.run(
        study,
        out=out,
        methods=methods and names_in(methods),
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        shard=shard,
        figures=figures,
        replace=replace,
    )
    print(results)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    figures: Figures = None,
    replace: Replace = False,
) -> None:
    """Write a study's summary and report again."""
    print(testbed.report(folder, figures=figures, replace=replace))


def check(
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


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR", help="The folder of every shard.")],
    out: Annotated[Path, Option(metavar="DIR", help="The results folder to make.")],
    replace: Replace = False,
) -> None:
    """Put the shards of a study together."""
    print(testbed.merge(folders, out=out, replace=replace))


def replay(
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
