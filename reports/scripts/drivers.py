"""Write reports/drivers.md: what does measuring a driver buy, and do the tests survive a shared season?"""

import numpy as np
import saved
from claims import claim, span
from scipy.signal import lfilter

import testbed
from testbed.report.document import Document
from testbed.study.rates import wilson

BEST, YEAR, LIMIT = "mar-trained", 365.25, 0.08
METHODS = [BEST, "mar", "cc"]


def surveys(rng, days_apart=30, years=2):
    """Independent AR(0.5) log abundances, each with a month's bloom. The predator's comes 25 days after the prey's."""
    days = np.cumsum(rng.uniform(0.8, 1.2, int(YEAR * years / days_apart)) * days_apart).astype(int)
    logs = lfilter([1], [1, -0.5], rng.normal(0, 0.3, (30 + len(days), 2)), axis=0)[30:]
    logs += 3 * np.exp(-((((days[:, None] - [0, 25]) % YEAR - 130) / 15) ** 2) / 2)
    series = testbed.Series(prey=logs[:, 0], predator=logs[:, 1], time=days.astype("datetime64[D]"))
    return series, {"top_down": False, "bottom_up": False}


HIDDEN = {"generator": "var", "ar": 0.5, "driver": 1.0, "driver_lag": 1, "length": 60}
MEASURED = HIDDEN | {"reveal_driver": True}
DRIVERS = {
    "not measured": HIDDEN,
    "measured": MEASURED,
    "measured, with an error of a quarter of its variance": MEASURED | {"driver_noise": 0.25},
    "measured, but given at lag 0 only": MEASURED | {"revealed_lags": 0},
    "acts after two years, and is given at lags 0 and 1": MEASURED | {"driver_lag": 2},
    "acts after two years, and is given at lags 0 to 2": MEASURED | {"driver_lag": 2, "revealed_lags": 2},
}
SEASONS = {
    f"about every {days} days for {years} years": {"generator": surveys, "days_apart": days, "years": years}
    for days, years in ((14, 2), (30, 3), (30, 10))
}
STUDY = {
    "name": "drivers",
    "replicates": 200,
    "alpha": 0.05,
    "methods": METHODS,
    "scenario": [{"name": name, **world} for name, world in (DRIVERS | SEASONS).items()],
}


def grid(rows, heading):
    cells = rows.assign(cell=saved.size_cells(rows)).pivot_table("cell", "scenario", "method", "first", sort=False)
    return cells[METHODS].rename_axis(heading).reset_index()


def build_page():
    rows = saved.read("drivers").query("hypothesis == 'bottom_up'")
    answered, rejections = rows.replicates - rows.failures, (rows.rejection_rate * rows.replicates).round()
    rows[["ci_low", "ci_high"]] = [wilson(*counts) for counts in zip(rejections, answered, strict=True)]
    rows = rows.assign(rejection_rate=rejections / answered, declined=rows.failures / rows.replicates)
    drivers, seasons = (rows[rows.scenario.isin(worlds)] for worlds in (DRIVERS, SEASONS))
    hidden, measured, noisy, early, late, right = drivers.rejection_rate[drivers.method == BEST]
    seasonal = seasons[seasons.method == BEST]
    page = Document("Shared drivers and seasons").text(
        claim(
            "A hidden driver that reaches the prey a year before the predator looks like a bottom-up effect. "
            f"`{BEST}` finds one in {hidden:.0%} of such series, and in {measured:.0%} once the driver is a covariate.",
            hidden > 0.5,
            measured <= LIMIT,
        )
    )
    page.heading("When measuring is not enough").text(
        claim(
            "A covariate removes only what it measures. So measure the driver well, and include every lag at which it acts.",
            min(noisy, early, late) > 2 * max(measured, right),
        ),
        "Each species is AR(0.5) for 60 years, and the driver is AR(0.7) and as large as their shocks. The tables give "
        f"false bottom-up effects in percent, at alpha 0.05, from {STUDY['replicates']} series each. A rate of 5% has a "
        "standard error of 1.5. **Bold** marks a test that rejects too often.",
    ).table(grid(drivers, "The driver"))
    page.heading("A shared season").text(
        claim(
            "Two independent species each bloom for a month, the predator 25 days after the prey. Once "
            f"[the season is removed](../docs/methods.md#seasons), `{BEST}` links them in {span(seasonal.rejection_rate)} "
            f"of the surveys that it answers. It declines {seasonal.declined.iloc[0]:.0%} of the shortest, which "
            "`mar-calibrated` then takes.",
            seasonal.ci_low <= LIMIT,
        )
    ).table(grid(seasons, "Surveys"))
    return saved.with_command(page, "drivers.py")


main = saved.script("drivers", build_page, lambda jobs: saved.measure(STUDY, jobs))

if __name__ == "__main__":
    main()
