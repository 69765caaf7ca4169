from typing import Annotated, Any

from typer import Option

import testbed
from testbed.cli import shared
from testbed.words import names_in


@shared.reads_file()
def advise(
    files: shared.Files,
    time: shared.Time = None,
    prey: shared.OnePrey = None,
    predator: shared.OnePredator = None,
    by: Annotated[str | None, Option(metavar="NAME", help="A column of sites. It needs --pool.")] = None,
    pool: shared.Pool = False,
    covariates: shared.Covariates = None,
    period: shared.Period = None,
    methods: Annotated[
        list[str] | None, shared.methods_option("cc,slr,mar,icr,vecm,mar-calibrated,mar-trained")
    ] = None,
    settings: shared.MethodSettings = None,
    transform: shared.TransformName = "auto",
    generator: Annotated[str, Option(metavar="auto|var|seasonal-sde", help="The model to fit.")] = "auto",
    effect: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Use this effect size for power: top_down, bottom_up, alpha or eta."),
    ] = None,
    target: shared.Target = 0.8,
    alpha: shared.Alpha = 0.05,
    replicates: Annotated[int, Option(metavar="N", help="Series simulated from each fit.")] = 500,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    details: shared.Details = False,
    as_json: shared.Json = False,
    out: shared.ReportFolder = None,
    figures: shared.Figures = None,
    replace: shared.Replace = False,
    **file_options: Any,
) -> None:
    """Find which test to believe on your own series."""
    advice = testbed.advise(
        files,
        **shared.given(time=time, prey=prey, predator=predator, methods=methods and names_in(methods)),
        **shared.given(by=by, pool=pool, covariates=covariates, period=period, figures=figures, **file_options),
        options=shared.method_settings(settings),
        transform=transform,
        generator=generator,
        effect=shared.parse_settings(effect, "--effect"),
        target=target,
        alpha=alpha,
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        out=out,
        replace=replace,
    )
    shared.show_answer(advice, details, as_json, out and out / "advice.html")
