from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import testbed
from testbed.cli.shared import Figures, Jobs, Json, MethodSettings, method_settings, show


def score(
    methods: Annotated[
        list[str] | None,
        Argument(
            metavar="METHODS",
            help="Names from `testbed list`, or module:name. With none, the built-in methods' cards are shown.",
            show_default=False,
        ),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Use fewer replicates: 500 for 2,000.")] = False,
    real: Annotated[
        bool, Option("--real", help="Add real series. They are downloaded, unless in TESTBED_DATA.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The card's folder.  [default: results/score-METHODS]")
    ] = None,
    settings: MethodSettings = None,
    suite: Annotated[Path | None, Option(metavar="FILE", help="A suite of your own.")] = None,
    worlds: Annotated[
        list[str] | None,
        Option(metavar="SET", help="pairs, known-errors, interventions or webs.  [default: those that a method tests]"),
    ] = None,
    held_out: Annotated[
        bool, Option("--held-out", help="Add the held-out worlds. Never tune a method on them.")
    ] = False,
    beside: Annotated[list[Path] | None, Option(metavar="DIR", help="Show an earlier card too. Repeatable.")] = None,
    replicates: Annotated[int | None, Option(metavar="N", help="Use this many replicates instead.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Use this seed instead.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")] = None,
    replace: Annotated[
        bool, Option("--replace", help="Set aside files in the way, and outcomes of other settings or other code.")
    ] = False,
    figures: Figures = None,
    as_json: Json = False,
) -> None:
    """Score tests on a standard suite of worlds, beside the built-in ones."""
    card = testbed.score(
        methods or [],
        quick=quick,
        real=real,
        out=out,
        options=method_settings(settings),
        suite=suite,
        worlds=worlds or [],
        held_out=held_out,
        beside=beside or [],
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        replace=replace,
        figures=figures,
    )
    show(card, as_json, card.page)
