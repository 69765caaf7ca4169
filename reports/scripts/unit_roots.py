"""Write reports/unit-roots.md: how often do the unit-root tests reject a true null on short series?"""

from itertools import product

import numpy as np
import pandas as pd
import saved
from claims import claim, span
from scipy.signal import lfilter

from testbed.analysis.unit_roots import ALWAYS_CAUTION_BELOW, TESTS, UnitRootOptions, p_values
from testbed.files.write import write_text
from testbed.numerics.streams import stream
from testbed.report.document import Document

REPLICATES, LENGTHS, BURN_IN = 4000, (15, 20, 30, 50, 100), 100


def autoregression(shocks, *coefficients):
    return lfilter([1], [1, *-np.array(coefficients)], shocks)


WANDERING = {
    "random walk": lambda shocks, errors: shocks.cumsum(axis=1),
    "walk, steps AR(0.5)": lambda shocks, errors: autoregression(shocks, 0.5).cumsum(axis=1),
    "walk, heavy-tailed steps": lambda shocks, errors: (shocks * np.exp(0.6 * errors)).cumsum(axis=1),
    "walk, error 0.5": lambda shocks, errors: shocks.cumsum(axis=1) + 0.5 * errors,
    "walk, error 1": lambda shocks, errors: shocks.cumsum(axis=1) + errors,
    "walk, error 2": lambda shocks, errors: shocks.cumsum(axis=1) + 2 * errors,
    "walk, error 3": lambda shocks, errors: shocks.cumsum(axis=1) + 3 * errors,
}
STATIONARY = {
    "white noise": lambda shocks, errors: shocks,
    "cycle": lambda shocks, errors: autoregression(shocks, 1.4, -0.7),
    "AR(0.5)": lambda shocks, errors: autoregression(shocks, 0.5),
    "AR(0.8)": lambda shocks, errors: autoregression(shocks, 0.8),
    "AR(0.8), error 1": lambda shocks, errors: autoregression(shocks, 0.8) + errors,
    "AR(0.9)": lambda shocks, errors: autoregression(shocks, 0.9),
    "AR(0.95)": lambda shocks, errors: autoregression(shocks, 0.95),
}
PLAIN, BEYOND = ["random walk", "white noise"], ["walk, error 3", "AR(0.95)"]
SHOWN = [*PLAIN, *BEYOND, "walk, error 1", "AR(0.8)"]


def measure():
    rows = []
    for (world, simulate), length in product((WANDERING | STATIONARY).items(), LENGTHS):
        noise = stream(1, "unit-root sizes", world, length).standard_normal((2, REPLICATES, BURN_IN + length))
        series = simulate(*noise)[:, BURN_IN:]
        for (test, (statistic, _)), trend in product(TESTS.items(), ("constant", "linear")):
            values = statistic(series, None, trend == "linear").value
            found, cautioned = p_values(test, values, length, UnitRootOptions(trend=trend))
            null_true, rejected = (world in STATIONARY) == (test == "kpss"), found <= 0.05
            rows.append((world, length, test, trend, null_true, rejected.mean(), (rejected & ~cautioned).mean()))
    columns = ["world", "length", "test", "trend", "null_true", "rejected", "without_caution"]
    write_text(
        saved.BASELINES / "unit-roots.csv", pd.DataFrame(rows, columns=columns).to_csv(index=False, lineterminator="\n")
    )


def grid(rows):
    rows = rows.query("trend == 'constant' and length in (20, 50, 100) and test in ('adf', 'kpss') and world in @SHOWN")
    cells = [f"{100 * row.rejected:.0f} ({100 * row.without_caution:.0f})" for row in rows.itertuples()]
    table = rows.assign(cell=cells, test=rows.test.str.upper(), length=rows.length.astype(str) + " years")
    return table.pivot_table("cell", ["world", "test"], "length", "first", sort=False).reset_index()


def build_page():
    rows = saved.read("unit-roots")
    sizes = rows[rows.null_true]
    plain, beyond = sizes[sizes.world.isin(PLAIN)], sizes[sizes.world.isin(BEYOND)]
    within = sizes.drop(beyond.index)
    powers = rows.query("not null_true and world in ('random walk', 'AR(0.5)') and test in ('adf', 'kpss')")
    page = Document("Unit-root tests on short series").text(
        claim(
            f"On a random walk, or on white noise for KPSS, each test rejects {span(plain.rejected)} of series at the 5% "
            "level, from 15 to 100 years. But a walk that is counted with error, or a persistent series, is rejected far "
            "too often. So a rejection that such a series could explain gets [a caution](../docs/methods.md#unit-roots). "
            f"Below {ALWAYS_CAUTION_BELOW} years all do, and even at 50 years most true rejections do.",
            plain.rejected.between(0.03, 0.07),
            sizes.query("length == 30 and trend == 'constant' and world in ('walk, error 1', 'AR(0.8)')").rejected
            > 0.15,
            rows[rows.length < ALWAYS_CAUTION_BELOW].without_caution == 0,
            powers.query("length == 50").eval("without_caution < rejected / 2"),
        ),
        claim(
            "Up to an error of twice the steps, and up to AR(0.9), false rejections without a caution are at most "
            f"{within.without_caution.max():.1%}. Beyond that they reach {beyond.without_caution.max():.0%}. No test can "
            "prevent this, since a walk with ever more error becomes white noise, and an ever slower return becomes a walk.",
            within.without_caution.max() <= 0.08 < beyond.without_caution.max(),
        ),
        f"Each cell is the percentage of {REPLICATES:,} series falsely rejected, and in brackets that without a caution. The "
        "tests have their default lags and no trend. Errors are in standard deviations of the shocks. "
        "[unit-roots.csv](../data/baselines/unit-roots.csv) adds the other tests, worlds and lengths, and the power.",
    )
    return saved.with_command(page.table(grid(sizes)), "unit_roots.py")


main = saved.script("unit-roots", build_page, measure, parallel=False)

if __name__ == "__main__":
    main()
