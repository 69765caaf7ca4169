from typing import Annotated

from typer import Argument, Option

import testbed
from testbed.cli import shared
from testbed.errors import InputError
from testbed.words import names_in


def power(
    generator: Annotated[
        str, Argument(metavar="GENERATOR", help="A name from `testbed list`, module:name, or a study file.")
    ],
    solve: Annotated[
        list[str], Option(metavar="KEY", help="The parameter to solve for. Give a second for a contour plot.")
    ],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a parameter, or METHOD.KEY.")
    ] = None,
    ranges: Annotated[list[str] | None, Option("--range", metavar="KEY=LOW:HIGH", help="Where to search.")] = None,
    target: shared.Target = 0.8,
    width: Annotated[
        float | None,
        Option(metavar="W", help="Aim for a 95% interval no wider than this. --target is then the chance of one."),
    ] = None,
    hypothesis: Annotated[
        list[str] | None,
        Option(
            metavar="H",
            help="Such as top_down, bottom_up, any, consumptive or prey_change.  [default: each effect that is present]",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None, shared.methods_option("the test that leads analyze, or the study file's")
    ] = None,
    alpha: shared.Alpha = 0.05,
    fdr: Annotated[
        float | None, Option(metavar="Q", help="For a food web, the false discovery rate.  [default: 0.1]")
    ] = None,
    replicates: Annotated[int, Option(metavar="N", help="Replicates on each side of a crossing.")] = 1000,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    as_json: shared.Json = False,
    out: shared.ReportFolder = None,
    replace: shared.Replace = False,
) -> None:
    """Find what a survey needs for enough power, or for a narrow enough interval.

    Solves for its length, its precision, an effect size, or any other numeric parameter.
    """
    parameters, options = shared.split_settings(settings)
    limits = {}
    for text in ranges or ():
        key, _, span = text.rpartition("=")
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise InputError(f"--range takes key=low:high, as in length=20:200, not {text!r}.") from None
        limits[key or solve[0]] = low, high
    result = testbed.power(
        generator,
        parameters,
        **shared.given(hypothesis=hypothesis, methods=methods and names_in(methods)),
        solve=solve,
        ranges=limits,
        target=target,
        width=width,
        options=options,
        alpha=alpha,
        fdr=fdr,
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        out=out,
        replace=replace,
    )
    shared.show(result, as_json, out and out / "power.html")
