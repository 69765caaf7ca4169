from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import testbed
from testbed.cli.shared import Jobs, methods_option
from testbed.words import names_in

Figures = Annotated[str | None, Option(metavar="pdf|svg|png", help="Also save each figure as a file, in DIR/figures.")]


def command(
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
