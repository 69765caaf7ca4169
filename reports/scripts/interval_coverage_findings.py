"""What the saved scores of intervals show, for their own page and for the method-selection guide."""

import pandas as pd
import saved
from claims import claim, paragraph
from conditions import of
from tables import span

from testbed.words import counted, join

AIM = 0.92
"""The least coverage that a 95% interval should have in any cell."""
METHODS = ["mar-calibrated", "mar", "icr"]


def read():
    return saved.read("coverage")


def _percent_range(shares):
    return f"{100 * shares.min():.1f} to {100 * shares.max():.1f}%"


def on_aim(rows):
    """Whether mar-calibrated meets the aim, with every cell in which it does not."""
    own = of(rows, "mar-calibrated")
    missed = own[own.coverage < AIM]
    found = f"`mar-calibrated`'s 95% interval holds the true coefficient in {_percent_range(own.coverage)} of series."
    if missed.empty:
        return f"{found} It meets the aim of {AIM:.0%} in all {len(own)} cells."
    cells = [f"`{row.hypothesis}` in [{row.scenario}] ({row.coverage:.1%})" for row in missed.itertuples()]
    return f"{found} It misses the aim of {AIM:.0%} in {counted(len(missed), 'cell')} of {len(own)}: {join(cells)}."


def on_least_squares(rows):
    mar, icr = of(rows, "mar"), of(rows, "icr")
    worst = mar.loc[mar.coverage.idxmin()]
    return paragraph(
        f"Least squares (`mar`) covers {span(mar[mar.noise == 0].coverage)} without observation error, and "
        f"{span(mar[mar.noise > 0].coverage)} with it.",
        claim(
            f"More years do not help: at worst, with {worst.length} years, it estimates a coefficient of {worst.truth:g} "
            f"as {worst['mean']:.2f} on average.",
            worst.length == mar.length.max(),
            worst.noise > 0,
        ),
        f"`icr` covers {span(icr.coverage)}.",
    )


def on_price(rows):
    widths = rows.pivot(index=["scenario", "hypothesis"], columns="method", values="width")
    ratio = widths["mar-calibrated"] / widths["mar"]
    own = of(rows, "mar-calibrated")
    short = own[(own.length == 30) & (own.truth != 0)]
    worst = own.loc[own.bias.abs().idxmax()]
    return [
        paragraph(
            claim(
                f"The price is width. In a typical cell `mar-calibrated`'s intervals are {ratio.median():.1f} times as "
                f"wide as `mar`'s, and the range is {ratio.min():.1f} to {ratio.max():.1f}.",
                ratio.median() > 1,
            ),
            claim(
                "With 30 years, its interval for an effect of 0.3 is typically more than 0.6 wide.",
                short.width > 0.6,
                short.truth.abs() == 0.3,
            ),
        ),
        claim(
            f"It is not free of bias. With little persistence and no observation error it overstates the effect: at worst "
            f"it estimates {worst.truth:g} as {worst['mean']:.2f} on average.",
            worst.ar == own.ar.min(),
            worst.noise == 0,
            worst.bias * worst.truth > 0,
            abs(worst.bias) > 3 * worst.bias_mcse,
        ),
    ]


def headline_table(rows):
    """For each length and method, the range over the cells."""
    body = [
        [
            length,
            f"`{method}`",
            _percent_range(own.coverage),
            f"{own.width.min():.2f} to {own.width.max():.2f}",
            f"{own.bias.min():+z.2f} to {own.bias.max():+z.2f}",
        ]
        for (length, method), own in rows.groupby(["length", "method"], sort=False)
    ]
    return pd.DataFrame(body, columns=["years", "method", "coverage", "median width", "bias"])


def for_guide():
    """A paragraph and a table, for a page in reports/."""
    rows = read()
    text = paragraph(
        claim(
            "[Intervals were measured](coverage.md) on linear series with coefficients of 0 and ±0.3, persistence 0.3 to "
            "0.9 and noise 0 to 0.4.",
            set(rows.truth.abs()) == {0, 0.3},
            (rows.ar.min(), rows.ar.max(), rows.noise.min(), rows.noise.max()) == (0.3, 0.9, 0, 0.4),
        ),
        on_aim(rows),
        on_least_squares(rows),
    )
    return text, headline_table(rows)
