import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import testbed
from testbed.cli.shared import Jobs

_USUAL_MODULES = "testbed.methods.lagged", "testbed.methods.cc", "testbed.generators.ratio_dependent"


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
    from testbed.report.painter import painter
    from testbed.study.pool import can_fork, head_start, worker_count

    local_jobs = worker_count(1 if scheduler else jobs)
    try:
        with (
            painter("testbed.report.study_estimates") if local_jobs > 1 and can_fork() else nullcontext(),
            head_start(local_jobs, *_USUAL_MODULES),
        ):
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
