import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import testbed
from testbed.cli.shared import Jobs


def command(
    study: Annotated[str, Argument(metavar="STUDY", help="A study file, or an experiment from `testbed list`.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The results folder.  [default: results/NAME]")] = None,
    replicates: Annotated[int | None, Option(metavar="N", help="Use this many replicates instead.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Use this seed instead.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")] = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Run part I of N, for `testbed merge`.")] = None,
    replace: Annotated[
        bool, Option("--replace", help="Set aside results from another seed, other options or other code.")
    ] = False,
) -> None:
    """Run a Monte Carlo study. Running it again resumes."""
    try:
        results = testbed.run(
            study,
            out=out,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            shard=shard,
            replace=replace,
        )
        print(results)
    except KeyboardInterrupt:
        print("Interrupted. The finished chunks are saved: run the same command to resume.", file=sys.stderr)
        raise Exit(130) from None
