"""The table that opens reports/benchmark.md: for each kind of data, the test to use and the rates to expect of it."""

import hard_worlds
import pandas as pd
import replicate_sites_findings
import saved
from conditions import of
from tables import span, tested

OURS = "mar-calibrated"
INTRODUCTION = (
    "Find the row that is most like your data. *False alarms* is how often the test finds an effect that is not there, "
    "which should be 5%. *Power* is how often it finds one that is there. Ranges run over the simulated scenarios."
)
CAUTION = (
    "Power depends above all on the size of the effect, which differs between these rows. To find yours, run "
    "[`advise`](../docs/tutorial-data.md#check-the-test-on-series-like-yours) on your counts, or "
    "[`power`](../docs/tutorial-power.md) on your plan."
)


def _false_alarms(rows):
    return span(rows.rejection_rate[~rows.effect_present])


def _power(rows, where=None):
    found = rows[rows.effect_present]
    return span((found.query(where) if where else found).rejection_rate)


def _yearly(yearly):
    rows = of(yearly, OURS)
    short, long = (
        _power(tested(rows), f"scenario == '{name}'") for name in ("yearly, interaction=top-down", "yearly, 60 years")
    )
    power = f"For Zhou's top-down effect, {short} at 30 years, {long} at 60"
    return ["[Yearly counts](#yearly-series-power)", f"`{OURS}`, the default", _false_alarms(rows), power]


def _hard_worlds():
    rows = of(hard_worlds.read(), OURS)
    cycles = rows.query("world == 'two-way cycle' and hypothesis != 'any'")
    power = f"On two-way cycles, {_power(cycles, 'years == 30')} at 30 years, {_power(cycles, 'years == 100')} at 100"
    counted, smoothed = rows[rows.world != "smoothed"], rows[rows.world == "smoothed"]
    return [
        ["[The same, with trends, shifts or cycles](hard-worlds.md)", f"`{OURS}`", _false_alarms(counted), power],
        [
            "[Smoothed model output](hard-worlds.md)",
            f"The raw counts, or else `{OURS}`",
            _false_alarms(smoothed),
            "Not measured",
        ],
    ]


def _sites():
    one, eight = replicate_sites_findings.power_by_sites()
    return [
        "[Short series at several sites](sites.md)",
        "`--by site --pool`",
        _false_alarms(of(replicate_sites_findings.read(), OURS)),
        f"For a weak effect, {eight.rejection_rate:.0%} with 8 sites of 15 years, {one.rejection_rate:.0%} with one",
    ]


def _drivers():
    rows = of(saved.read_rates("drivers"), OURS)
    measured = rows[rows.scenario.isin(["measured", "measured, with a real top-down effect"])]
    hidden = rows[rows.scenario.str.startswith("hidden")]
    power = _power(measured, "hypothesis == 'top_down'")
    return [
        [
            "[A shared driver, measured well](drivers.md)",
            "`--covariate`",
            _false_alarms(measured),
            f"For an effect of -0.3, {power} at 60 years",
        ],
        [
            "[A shared driver, not measured](drivers.md)",
            "No test of one site",
            f"**{_false_alarms(hidden)}**",
            "Does not apply",
        ],
    ]


def _surveys(seasonal):
    rows = of(pd.concat([seasonal, saved.read_rates("robustness")]), "ssm-exact").query("hypothesis == 'top_down'")
    short, long = (_power(rows, f"scenario == 'seasonal, {years}effect=nonconsumptive'") for years in ("6 years, ", ""))
    power = f"For Lake Michigan's effect, {short} at 6 years, {long} at 16"
    return ["[Dated plankton surveys](#seasonal-surveys-power)", "`--methods ssm-exact`", _false_alarms(rows), power]


def table(yearly, seasonal):
    """The arguments are the benchmark's own rates. The other pages' come from their saved tables."""
    rows = [_yearly(yearly), *_hard_worlds(), _sites(), *_drivers(), _surveys(seasonal)]
    return pd.DataFrame(rows, columns=["Data like this", "Use", "False alarms", "Power"])
