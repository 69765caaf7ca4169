from typing import Annotated, Any

from typer import Option

import testbed
from testbed.cli import shared
from testbed.words import names_in


@shared.reads_file()
def analyze(
    files: shared.Files,
    time: shared.Time = None,
    prey: shared.Prey = None,
    predator: shared.Predator = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="A column of sites: test each, and adjust across them.")
    ] = None,
    pool: shared.Pool = False,
    event: Annotated[
        str | None, Option(metavar="TIME", help="Test an intervention: its first time, or a column with each site's.")
    ] = None,
    treated: Annotated[
        list[str] | None, Option(metavar="A,B", help="With --event and --by: the treated sites. The rest are controls.")
    ] = None,
    wait: Annotated[
        float | None,
        Option(metavar="TIME", help="Measure the change from this long after the event (years for dates)."),
    ] = None,
    covariates: shared.Covariates = None,
    period: shared.Period = None,
    methods: Annotated[
        list[str] | None, shared.methods_option("cc,slr,mar,icr,vecm,mar-calibrated,mar-trained")
    ] = None,
    settings: shared.MethodSettings = None,
    transform: shared.TransformName = "auto",
    seed: shared.Seed = 1,
    details: shared.Details = False,
    as_json: shared.Json = False,
    out: shared.ReportFolder = None,
    figures: shared.Figures = None,
    replace: shared.Replace = False,
    **file_options: Any,
) -> None:
    """Test your own series for interaction, or for the effect of an intervention."""
    arguments = shared.given(
        time=time, prey=prey, predator=predator, by=by, methods=methods and names_in(methods), **file_options
    )
    arguments |= shared.given(pool=pool, covariates=covariates, period=period, figures=figures)
    arguments |= shared.given(event=event, treated=treated, wait=wait)
    options = shared.method_settings(settings)
    analysis = testbed.analyze(
        files, **arguments, options=options, transform=transform, seed=seed, out=out, replace=replace
    )
    shared.show_answer(analysis, details, as_json, out and out / "analysis.html")
