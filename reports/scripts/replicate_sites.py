"""Write reports/sites.md: the size, power and coverage of the tests that pool sites."""

import pandas as pd
import saved
from claims import claim, span

from testbed.report.document import Document
from testbed.study.source import read_study

BEST, MOST_SIZE, LEAST_COVERAGE = "mar-calibrated", 0.075, 0.9
WHOLE = read_study(saved.ROOT / "experiments" / "sites.toml")[0]
DESIGNS = [(3, 40), (30, 10)]
STUDY = WHOLE | {
    "replicates": 100,
    "scenario": [
        world | {"name": f"{world['name']}: {sites} x {years}", "sites": sites, "length": years}
        for world in WHOLE["scenario"]
        for sites, years in DESIGNS
    ],
}


def table(measures):
    """Each measure's range over the worlds, for each design and method."""
    body = []
    for sites, years in DESIGNS:
        for method in STUDY["methods"]:
            chosen = f"sites == {sites} and method == '{method}'"
            body.append(
                [f"{sites} sites, {years} years", f"`{method}`", *(span(each.query(chosen).rate) for each in measures)]
            )
    return pd.DataFrame(body, columns=["Design", "Test", "False alarms", "Power", "Coverage"])


def build_page():
    rows = saved.read("sites").query("hypothesis != 'any'").eval("rate = rejection_rate")
    scores = saved.read("sites-estimates").query("truth != 0").dropna(subset="coverage").eval("rate = coverage")
    sizes, powers = rows[~rows.effect_present], rows[rows.effect_present]
    best, squares = sizes[sizes.method == BEST], sizes[sizes.method != BEST]
    covered = scores[scores.method == BEST].sort_values("coverage")
    page = Document("Replicate sites").text("Three tests can [pool sites](../docs/methods.md#replicate-sites).")
    page.bullets(
        [
            claim(
                f"`{BEST}`, which leads, finds an absent effect in {best.rate.mean():.1%} of data sets on average. In no "
                f"world is its rate above {MOST_SIZE:.1%} beyond Monte Carlo error.",
                best.ci_low <= MOST_SIZE,
            ),
            claim(
                f"Its 95% interval holds the true effect in {covered.rate.mean():.0%} on average. The least is "
                f"{covered.rate.iloc[0]:.0%} ({covered.scenario.iloc[0]}).",
                covered.rate.mean() >= LEAST_COVERAGE,
            ),
            claim(
                "`mar` and `icr` use least squares, which is biased in short or noisy series. More sites only make them "
                "surer of the wrong value.",
                squares.ci_low.max() > MOST_SIZE,
                scores[scores.method != BEST].groupby("method").rate.min() < 0.5,
            ),
        ]
    )
    page.table(table([sizes, powers, scores])).text(
        f"Each cell is the range over [ten worlds](../experiments/sites.toml) and both directions, at alpha 0.05. `{BEST}` was "
        f"designed on worlds like the first five. Each has {STUDY['replicates']} replicates, so a rate of 5% has a standard "
        "error of 2.2, and chance alone widens the ranges. [sites.csv](../data/baselines/sites.csv) and "
        "[sites-estimates.csv](../data/baselines/sites-estimates.csv) have every rate."
    )
    return saved.with_command(page, "replicate_sites.py")


main = saved.script("sites", build_page, lambda jobs: saved.measure(STUDY, jobs, estimates=True))

if __name__ == "__main__":
    main()
