from pathlib import Path
from typing import Annotated, Any

from typer import Option

import testbed
from testbed.cli import shared
from testbed.words import names_in


@shared.reads_file()
def fit(
    files: shared.Files,
    time: shared.Time = None,
    prey: shared.OnePrey = None,
    predator: shared.OnePredator = None,
    model: Annotated[
        str, Option(metavar="seasonal|var", help="The seasonal models, or a plain VAR of any species, as in MARSS.")
    ] = "seasonal",
    species: Annotated[list[str] | None, Option(metavar="A,B", help="var: the species.  [default: all]")] = None,
    links: Annotated[Path | None, Option(metavar="FILE", help="var: the links allowed, as a list or a matrix.")] = None,
    lags: Annotated[int | None, Option(metavar="N", help="var: its order.  [default: 1]")] = None,
    shocks: Annotated[
        str | None, Option(metavar="free|diagonal", help="var: their covariance.  [default: free]")
    ] = None,
    error_variances: Annotated[
        str | None, Option(metavar="V,V", help="var: fixed variances of observation error, for all species or each.")
    ] = None,
    extra_error: Annotated[
        bool | None,
        Option("--extra-error/--no-extra-error", help="var: estimate an error too.  [default: unless it is fixed]"),
    ] = None,
    covariates: shared.Covariates = None,
    period: shared.Period = None,
    transform: Annotated[
        str | None, Option(metavar="auto|log|none", help="var: as in analyze.  [default: auto]")
    ] = None,
    models: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="From null, nce, ce, both, anomaly, seasonal-mortality, seasonal-attack, type-2, monthly-iid and ar2."
            "  [default: null,nce,ce,both]",
        ),
    ] = None,
    likelihood: Annotated[
        str, Option(metavar="exact|particle", help="By grid filter, or by particle filter and IF2.")
    ] = "exact",
    particles: Annotated[
        int | None, Option(metavar="N", help="Particles.  [default: 4000 to search, 10000 to score]")
    ] = None,
    filters: Annotated[int, Option(metavar="N", help="Particle filters behind each likelihood.")] = 10,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter at a value.")] = None,
    profile: Annotated[list[str] | None, Option(metavar="NAME", help="Find a parameter's 95% interval.")] = None,
    starts: Annotated[int, Option(metavar="N", help="Searches for each model.")] = 4,
    iterations: Annotated[int, Option(metavar="N", help="Iterations of each IF2 search.")] = 150,
    dormant_days: Annotated[int, Option(metavar="N", help="Each year's first days, with no predator.")] = 50,
    season_start: Annotated[
        str | None, Option(metavar="MM-DD", help="The day on which a year begins.  [default: found from the data]")
    ] = None,
    mechanism: Annotated[
        str, Option(metavar="flexible|published", help="Test an effect's kind against flexible forms, or go by AIC.")
    ] = "flexible",
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    as_json: shared.Json = False,
    out: shared.ReportFolder = None,
    replace: shared.Replace = False,
    **file_options: Any,
) -> None:
    """Fit seasonal state-space models, or a plain VAR, to your own survey."""
    result = testbed.fit(
        files,
        **shared.given(models=models, time=time, prey=prey, predator=predator, profile=profile, **file_options),
        **shared.given(species=species, links=links, lags=lags, shocks=shocks, extra_error=extra_error),
        **shared.given(covariates=covariates, period=period, transform=transform),
        model=model,
        error_variances=error_variances and names_in(error_variances),
        likelihood=likelihood,
        particles=particles,
        filters=filters,
        fix=shared.parse_settings(fix, "--fix"),
        starts=starts,
        iterations=iterations,
        dormant_days=dormant_days,
        season_start=season_start,
        mechanism=mechanism,
        seed=seed,
        jobs=jobs,
        out=out,
        replace=replace,
    )
    shared.show(result, as_json, out and out / "fit.html")
