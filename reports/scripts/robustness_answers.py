"""The answers at the top of reports/robustness.md, each sentence with the conditions that make it true."""

import kinds
import mechanism_findings
from claims import claim, paragraph
from conditions import LAG_METHODS, about, holds_size, of, rates, sound, too_often


def on_yearly_series(yearly):
    powers = yearly[yearly.effect_present]
    best, icr = (of(yearly[~yearly.effect_present], name) for name in ("mar-calibrated", "icr"))
    nulls = of(yearly[~yearly.effect_present], *LAG_METHODS)
    near = [name for name, own in nulls.groupby("method") if own.rejection_rate.max() <= 0.1]
    hidden = of(powers[powers.generator == "stage-structured"], *near)
    staged = of(powers, "ssm").query("generator == 'stage-structured' and hypothesis == 'bottom_up'")
    return paragraph(
        claim(
            "On yearly series, yes. `mar-calibrated` finds an effect that is not there in at most "
            f"{best.rejection_rate.max():.1%} of series. With hidden stages `icr` does so somewhat too often, in up to "
            f"{icr.rejection_rate.max():.1%}.",
            ~too_often(best),
            icr.generator[too_often(icr)] == "stage-structured",
            {"mar-calibrated", "icr"} <= set(near),
        ),
        claim(
            "`cc` holds its size in every scenario here. Of the lag tests that stay within 10%, `mar-calibrated` has the "
            "most power on average.",
            holds_size(of(yearly, "cc")),
            rates(powers)[near].dropna().mean().idxmax() == "mar-calibrated",
        ),
        claim("Hidden stages leave all of them with very little power at 30 years.", hidden.rejection_rate < 0.15),
        claim(
            "`ssm`, which is one-sided and has 99 resamples here, does not clearly reject too often, and finds the "
            f"bottom-up effect among hidden stages in {staged.rejection_rate.item():.0%}.",
            ~too_often(of(yearly, "ssm")),
        ),
    )


def on_surveys(seasonal):
    invasion = seasonal.query("generator == 'invasion' and hypothesis == 'top_down'")
    power = rates(invasion[invasion.effect_present])
    size = of(invasion[~invasion.effect_present], "ssm-exact")
    bottom_up = of(seasonal[seasonal.hypothesis == "bottom_up"], *LAG_METHODS)
    return paragraph(
        claim(
            "On surveys, for `top_down`, `ssm-exact` is by far the most powerful test during an invasion, "
            "but rejects somewhat too often there.",
            power["ssm-exact"] >= 2 * power[LAG_METHODS].max(axis=1),
            too_often(size),
            size.rejection_rate < 0.15,
        ),
        claim(
            "For `bottom_up` every lag method but `mar-calibrated` rejects too often somewhere, so believe a bottom-up "
            "finding from surveys by no other.",
            set(bottom_up.method) == set(LAG_METHODS),
            sound(bottom_up) == ["mar-calibrated"],
        ),
    )


def on_mechanism(seasonal, counts):
    found = kinds.shares(counts).xs("ssm-exact", level="method")
    migration, consumption = found.loc["migration alone"], found.loc["consumption alone"]
    detected = of(seasonal, "ssm-exact").query("generator == 'vertical-migration' and effect_present")
    return paragraph(
        "**Does the state-space model find a nonconsumptive effect when the mechanism is migration?**",
        claim(
            "Marino et al.'s comparison does, in about half of 8-year surveys, and seldom calls that effect consumptive.",
            about(migration.nonconsumptive, 1 / 2),
            migration.consumptive < 0.1,
        ),
        claim(
            "**But it also calls pure consumption nonconsumptive, in about four surveys in five.**",
            round(5 * consumption.nonconsumptive) == 4,
        ),
        "Consumption in this world saturates, depends on light and leaves a refuge, where the fitted model's is linear "
        "in the predator.",
        claim(
            "So the model detects the predator, but that verdict on the mechanism is only as good as its functional "
            "forms.",
            detected.rejection_rate > 0.5,
            consumption.nonconsumptive > consumption.consumptive,
        ),
        "The default test therefore tries other forms too.",
        mechanism_findings.on_wrong_kinds(),
    )


def answers(yearly, seasonal, counts):
    """The paragraphs that open the page."""
    return [
        "The [benchmark](benchmark.md)'s worlds are close to what some of its methods assume. These are not: "
        "immigration, hidden life stages, vertical migration, and an invasion.",
        paragraph("**Do the recommendations survive?**", on_yearly_series(yearly), on_surveys(seasonal)),
        on_mechanism(seasonal, counts),
    ]
