"""The advice at the top of reports/benchmark.md, each sentence with the conditions that make it true."""

import benchmark_elsewhere
import kinds
import mechanism_findings
import pandas as pd
import replicate_sites_findings
import saved
from claims import claim, paragraph
from conditions import LAG_METHODS, about, holds_size, nearly_best, of, rates, sound, too_often
from tables import tested

from testbed.study.rates import SIZE_TOLERANCE
from testbed.words import join

BINNED = ["cc", "slr", "mar", "icr", "vecm"]
"""The methods that also run with the seasonal mean left in."""
AT_30_AND_60 = ("yearly, interaction=top-down, decoupled", "top_down"), ("yearly, 60 years, decoupled", "top_down")


def yearly_choices(yearly, elsewhere):
    powers = tested(yearly[yearly.effect_present])
    at_30, at_60 = (rates(powers[powers.length == length]).mean() for length in (30, 60))
    best = claim(
        "It holds its size in every yearly scenario on this page without a shared driver, and there has the most "
        "power of the two-sided tests that do, or nearly.",
        holds_size(of(yearly, "mar-calibrated")),
        nearly_best(rates(powers), "mar-calibrated", sound(of(yearly, *LAG_METHODS))),
    )
    published = claim(
        "It holds its size too in those scenarios, with about two thirds of the power at 30 years, and half at 60.",
        holds_size(of(yearly, "icr")),
        about(at_30["icr"] / at_30["mar-calibrated"], 2 / 3),
        about(at_60["icr"] / at_60["mar-calibrated"], 1 / 2),
    )
    return [
        ["Yearly counts", "`mar-calibrated`", paragraph(best, benchmark_elsewhere.for_first_choice(elsewhere))],
        [
            "The same, if you want a published test",
            "`icr`",
            paragraph(published, benchmark_elsewhere.against_icr(elsewhere)),
        ],
        ["The same, if only predation's signs matter", "`ssm`, beside `mar-calibrated`", state_space_on_years(yearly)],
        benchmark_elsewhere.smoothed_choice(elsewhere),
    ]


def state_space_on_years(yearly):
    power = rates(tested(yearly[yearly.effect_present]))[["ssm", "mar-calibrated"]]
    size = of(yearly[~yearly.effect_present], "ssm")
    systems = {"top-down": "top_down", "bottom-up": "bottom_up", "interactive": "any"}
    at_30 = power.loc[[(f"yearly, interaction={system}", hypothesis) for system, hypothesis in systems.items()]]
    own, rival = (join([f"{rate:.0%}" for rate in at_30[name]]) for name in power)
    worlds = saved.read_rates("ssm-worlds").query("hypothesis != 'any'")
    one_sided = rates(worlds[worlds.effect_present]).mean()
    return paragraph(
        claim(f"On the yearly scenarios here its mean size is {size.rejection_rate.mean():.1%}.", ~too_often(size)),
        claim(
            f"At 30 years its power is {own} in the top-down, bottom-up and two-way systems, beside `mar-calibrated`'s "
            f"{rival}. But it is one-sided, and these systems are close to its own model.",
            power["ssm"] > power["mar-calibrated"],
        ),
        claim(
            "In other worlds, where `ssm` had only 19 resamples, a one-sided `mar-calibrated` was no weaker on average.",
            one_sided["mar-calibrated"] >= one_sided["ssm"],
        ),
        claim(
            "Trends, shared shocks and a species' own cycles [mislead `ssm`](ssm-yearly.md), but not `mar-calibrated`",
            too_often(of(worlds, "ssm")).sum() >= 3,
            ~too_often(of(worlds, "mar-calibrated")),
        ),
    )


def survey_choice(seasonal):
    top_down = seasonal[seasonal.hypothesis == "top_down"]
    power = rates(top_down[top_down.effect_present])
    rivals = sound(of(top_down, *LAG_METHODS))
    size = of(top_down[~top_down.effect_present], "ssm-exact")
    usual = size.scenario == "seasonal, effect=none"
    why = paragraph(
        "It uses the dates, the zeros and the season, which binning throws away.",
        claim(
            "It has at least twice the power of any sound lag method.",
            power["ssm-exact"] >= 2 * power[rivals].max(axis=1),
        ),
        claim(
            "Its size is near the nominal at 16 years, and a little above on short or noisy surveys",
            size.rejection_rate[usual].between(0.04, 0.06),
            size.rejection_rate[~usual].between(0.05, 0.05 * SIZE_TOLERANCE, inclusive="right"),
        ),
    )
    return ["Plankton surveys, for the predator's effect", "`ssm-exact`", why]


def driver_choice(driver):
    misled = driver[(driver.driver_lag == 1) & (driver.hypothesis == "bottom_up")]
    why = claim(
        "Every lag method is fooled when a hidden driver reaches one species first, and the state-space methods were not "
        "tried.",
        too_often(misled),
        set(misled.method) == set(LAG_METHODS),
    )
    drivers = saved.read_rates("drivers").query("method == 'mar-calibrated' and not effect_present")
    poorly = drivers[drivers.scenario.str.contains("error|lag 0 only") & (drivers.hypothesis == "bottom_up")]
    cure = claim(
        "As a covariate it does no harm, but [measuring is not enough](drivers.md#when-measuring-is-not-enough) if "
        "that is done with error or at the wrong lag, or if the populations are strongly nonlinear",
        holds_size(drivers[drivers.scenario == "measured"]),
        too_often(poorly),
        too_often(saved.read_rates("ricker-driver")),
    )
    return ["Any, with a driver that both species may share", "`mar-calibrated`, with `--covariate`", f"{why} {cure}"]


def choices(yearly, seasonal, driver, elsewhere):
    replicated = replicate_sites_findings.for_guide()
    rows = [*yearly_choices(yearly, elsewhere), replicated, survey_choice(seasonal), driver_choice(driver)]
    return pd.DataFrame(rows, columns=["Your data", "Use", "Why"])


def mechanism(seasonal, counts, counts_elsewhere):
    """The counts are those of kinds.py, in the benchmark and in the robustness study."""
    truth = counts.scenario.map(seasonal.groupby("scenario").effect.first())
    eaten_as_fear = kinds.shares(counts[truth == "consumptive"]).nonconsumptive
    elsewhere = kinds.shares(counts_elsewhere).nonconsumptive["consumption alone"]
    return paragraph(
        "**Consumption or fear?**",
        mechanism_findings.for_guide(),
        claim(
            'Do not rest a claim on that comparison (`mechanism = "published"`). It calls pure consumption nonconsumptive '
            "in one survey of every five to eight [from its own equations](#consumptive-or-nonconsumptive), and in most "
            "from [another world](robustness.md).",
            eaten_as_fear.between(1 / 8, 1 / 5),
            elsewhere > 0.5,
        ),
    )


def survey_warnings(seasonal):
    nothing = seasonal.query("effect == 'none' and hypothesis == 'top_down'")
    size = rates(nothing)
    bottom_up = of(seasonal[seasonal.hypothesis == "bottom_up"], *LAG_METHODS)
    eager = set(LAG_METHODS) - set(sound(bottom_up))
    affected = bottom_up.effect != "none"
    worse = rates(bottom_up[affected]).mean() > rates(bottom_up[~affected]).mean()
    return [
        claim(
            "Leaving the seasonal mean in. A shared season then reads as an interaction.",
            [too_often(of(nothing, f"{name}-raw")).any() for name in BINNED],
            [size[f"{name}-raw"] > size[name] for name in BINNED],
        ),
        claim(
            "Testing `bottom_up` on binned surveys. Most lag methods find it too often, and more so when the predator "
            "does affect the prey ([why](../docs/methods.md#seasons)). `mar-calibrated` does not.",
            "mar-calibrated" not in eager,
            len(eager) > len(LAG_METHODS) / 2,
            worse[sorted(eager)].sum() > len(LAG_METHODS) / 2,
        ),
    ]


def cc_warning(yearly, regression):
    """The regression study has longer and more strongly coupled series than the benchmark."""
    absent = of(regression, "cc").query("hypothesis == 'top_down' and not effect_present")
    coupled, walk = (absent[absent.generator == name] for name in ("ratio-dependent", "random-walk-prey"))
    power = of(yearly, "cc").query("hypothesis == 'top_down' and effect_present and length == 30").rejection_rate
    return paragraph(
        claim(
            "`cc` holds its size in the yearly scenarios below that have no shared driver, but not on yearly counts "
            "in general.",
            holds_size(of(yearly, "cc")),
            too_often(absent).any(),
        ),
        claim(
            "In [the regression baseline](../data/baselines/regression.csv) it finds a top-down effect that is not "
            f"there in {coupled.rejection_rate.max():.0%} of 100-year series from a bottom-up system, and in "
            f"{walk.rejection_rate.max():.0%} of series whose prey is a random walk.",
            too_often(coupled),
            too_often(walk),
            (coupled.length == 100) & (coupled.interaction == "bottom-up"),
        ),
        claim("At 30 years it has little power against a top-down effect.", power < 0.2),
    )


def yearly_warnings(yearly, regression):
    decoupled = tested(yearly[yearly.decoupled])
    at_30, at_60 = (rates(decoupled).loc[cell] for cell in AT_30_AND_60)
    short = yearly.query("length == 30 and not effect_present")
    persistence = paragraph(
        claim("`slr` and `mar` mistake persistence for interaction.", too_often(of(decoupled, "slr", "mar"))),
        claim("`slr` does so no less at 60 years than at 30.", at_60["slr"] >= at_30["slr"]),
    )
    mixture = saved.read_rates("ssm-mixture")
    chi_square = paragraph(
        claim("`kalman` relies on chi-square, which 30 years are too few for.", too_often(of(short, "kalman"))),
        claim("Its excess shrinks at 60 years.", at_60["kalman"] < at_30["kalman"]),
        claim(
            '`ssm` has [the same fault](ssm-yearly.md#the-chi-square-mixture) on yearly counts with `inference = "asymptotic"`.',
            too_often(mixture[mixture.length == 30]),
        ),
    )
    unit_roots = claim(
        "`vecm` assumes unit roots, and can mislead when the series are stationary but persistent.",
        too_often(of(yearly, "vecm")).any(),
    )
    return [persistence, chi_square, unit_roots, cc_warning(yearly, regression)]


def warnings(yearly, seasonal, regression):
    rows = pd.concat([tested(yearly), seasonal[seasonal.hypothesis == "top_down"]])
    weak = claim(
        "`ccm` and `time-shift` have little power on these noisy series: under 15%.",
        *(of(rows[rows.effect_present], name).rejection_rate < 0.15 for name in ("ccm", "time-shift")),
    )
    return [*survey_warnings(seasonal), *yearly_warnings(yearly, regression), weak]
