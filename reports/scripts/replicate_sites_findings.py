"""What the saved rates of the pooled tests show, for their own page and for the method-selection guide."""

import saved
from claims import claim, paragraph
from tables import highest, of, span, too_often, with_interval

from testbed.words import counted, join

METHODS = ["mar-calibrated", "mar", "icr"]
OURS = METHODS[0]
MOST_SIZE, LEAST_COVERAGE, LEAST_POWER = 0.075, 0.92, 0.35


def _with_world(rows):
    """A scenario's name is its world, and then its axes."""
    return rows.assign(world=rows.scenario.str.replace(r", (sites|length)=.*", "", regex=True))


def read():
    return _with_world(saved.read_rates("sites"))


def read_scores():
    """The scores of the effects that are present, where the true coefficient is known."""
    return _with_world(saved.read("sites-estimates").query("alpha == 0.05 and truth != 0").dropna(subset="coverage"))


def _where(row):
    return f"[{row.world}] at {row.sites} sites of {row.length} years"


def _worst_of_each_design(rows, column, ascending):
    return rows.sort_values(column, ascending=ascending).drop_duplicates("scenario").itertuples()


def on_size(sizes):
    ours = of(sizes, OURS)
    missed = ours[ours.rejection_rate > MOST_SIZE]
    found = f"`{OURS}` finds an effect that is not there in {ours.rejection_rate.mean():.1%} of data sets on average."
    if missed.empty:
        aim = f"It keeps within the aim of {MOST_SIZE:.1%} everywhere: at most {with_interval(highest(ours))}."
    else:
        cells = [
            f"{with_interval(row)} in {_where(row)}" for row in _worst_of_each_design(missed, "rejection_rate", False)
        ]
        aim = f"It exceeds the aim of {MOST_SIZE:.1%} in {len(missed)} of {len(ours)} rates, reaching {join(cells)}."
    mar, icr = (highest(of(sizes, method)) for method in ("mar", "icr"))
    plain = claim(
        f"Least squares is not saved by the year means. `mar` reaches {mar.rejection_rate:.0%} in {_where(mar)}, and "
        f"`icr` {icr.rejection_rate:.0%} at worst.",
        too_often(of(sizes, "mar", "icr")).groupby(sizes.method).any(),
    )
    return [paragraph(found, aim), plain]


def on_coverage(scores):
    ours = of(scores, OURS)
    missed = ours[ours.coverage < LEAST_COVERAGE]
    found = f"`{OURS}`'s 95% interval holds an effect that is present in {span(ours.coverage)} of data sets."
    if missed.empty:
        aim = f"The aim is {LEAST_COVERAGE:.0%}."
    else:
        cells = [f"{row.coverage:.1%} in {_where(row)}" for row in _worst_of_each_design(missed, "coverage", True)]
        aim = f"It misses the aim of {LEAST_COVERAGE:.0%} in {counted(len(missed), 'cell')} of {len(ours)}: {join(cells)}."
    return [paragraph(found, aim, f"`mar`'s holds it in {span(of(scores, 'mar').coverage)}.")]


def power_by_sites():
    rows = of(saved.read_rates("eight-sites"), OURS).query("hypothesis == 'top_down'").set_index("sites")
    return rows.loc[1], rows.loc[8]


def on_power():
    one, eight = power_by_sites()
    verdict = "meets" if eight.rejection_rate >= LEAST_POWER else "misses"
    return claim(
        f"Sites buy power. [A weak effect](../experiments/eight-sites.toml) that `{OURS}` finds in {with_interval(one)} "
        f"of single 15-year series is found in {with_interval(eight)} of sets of eight, which {verdict} the aim of "
        f"{LEAST_POWER:.0%}.",
        eight.ci_low > one.ci_high,
    )


def for_guide():
    """A row of the guide's table of choices."""
    rows, (one, eight) = read(), power_by_sites()
    driven = of(rows[rows.world == "regional driver"], OURS)
    why = paragraph(
        claim(
            f"[Eight sites of 15 years](sites.md) have {eight.rejection_rate / one.rejection_rate:.0f} times the power of one.",
            eight.ci_low > one.ci_high,
        ),
        claim("Removing each year's mean also removes a regional driver that nobody measured", ~too_often(driven)),
    )
    return ["Several sites, lakes or plots, counted in the same years", f"`{OURS}`, with `--by site --pool`", why]
