"""The findings of reports/hard-worlds.md, each sentence with the conditions that make it true."""

from claims import claim, paragraph
from conditions import MOST_SIZE, of, rates, too_often
from tables import highest, span, with_interval

OURS = "mar-calibrated"
RIVALS = ["icr", "pcmci", "mar", "cc"]
LEAST_POWER = {100: 0.7, 300: 0.9}
LEAST_RICKER_POWER = 0.6
SLOW_CHANGES = ["trend", "shift", "recovery", "sine"]


def on_size(unlinked, follower):
    counts, smoothed = unlinked[unlinked.world != "smoothed"], unlinked[unlinked.world == "smoothed"]
    ours = of(unlinked, OURS)
    return [
        _held_out(ours[ours.group == "held out"]),
        _in_development(ours[ours.group == "development"]),
        _of_rivals(counts),
        _on_smoothed(smoothed),
        _on_follower(follower[~follower.effect_present]),
    ]


def _held_out(ours):
    return claim(
        f"`{OURS}` keeps within the aim of {MOST_SIZE:.0%} in all {ours.scenario.nunique()} held-out scenarios. Its "
        f"highest size there is {with_interval(highest(ours))}.",
        ours.rejection_rate <= MOST_SIZE,
    )


def _in_development(ours):
    misses = ["faint shift", "faint sine", "changing precision B"]
    shift, sine, precision = (highest(ours[ours.variant == variant]) for variant in misses)
    others = ours[~ours.variant.isin(misses)]
    return paragraph(
        claim(
            "**It misses that aim where both species have a feature that is too faint to see.** It reaches "
            f"{with_interval(shift)} with a faint shift, {with_interval(sine)} with a faint sine, and "
            f"{with_interval(precision)} on {precision.years} years with a small shift behind a change of precision "
            "(changing precision B).",
            [row.rejection_rate > MOST_SIZE for row in (shift, sine, precision)],
        ),
        claim(
            f"In the other development worlds its highest size is {with_interval(highest(others))}.",
            others.rejection_rate <= MOST_SIZE,
        ),
    )


def _on_smoothed(smoothed):
    worst = smoothed.groupby("method").rejection_rate.max()
    return claim(
        f"On smoothed output, such as a stock assessment's, `{OURS}` reaches {worst[OURS]:.0%}. Every other test can be "
        f"misled: `pcmci` reaches {worst['pcmci']:.0%}, `icr` {worst['icr']:.0%}, `cc` {worst['cc']:.0%} and `mar` "
        f"{worst['mar']:.0%}.",
        worst[OURS] <= MOST_SIZE,
        too_often(of(smoothed, *RIVALS)).groupby(smoothed.method).any(),
    )


def _of_rivals(counts):
    worst = counts.groupby("method").rejection_rate.max()
    common = of(counts[counts.world.isin([*SLOW_CHANGES, "changing precision"])], *RIVALS)
    return claim(
        "Every other test rejects too often with trends, shifts, recoveries, changing precision and sines alike. At "
        f"worst `icr` does so in {worst['icr']:.0%} of series, `pcmci` (tigramite's PCMCI) in {worst['pcmci']:.0%}, and "
        "`mar` and `cc` in nearly all.",
        too_often(common).groupby([common.method, common.world]).any(),
        worst[["mar", "cc"]] > 0.95,
    )


def _on_follower(follower):
    ours, mar, icr = (of(follower, method) for method in (OURS, "mar", "icr"))
    return paragraph(
        claim(
            f"Where the prey cycles alone and the predator only follows, `{OURS}` finds a top-down effect in at most "
            f"{with_interval(highest(ours))} of series, from 30 years to 300.",
            ours.rejection_rate <= MOST_SIZE,
        ),
        claim(
            f"`mar` finds one in {span(mar.rejection_rate)}, and `icr` in {span(icr.rejection_rate)}.",
            too_often(mar),
            too_often(icr),
        ),
    )


def on_power(cycles, ricker):
    directions = cycles[cycles.hypothesis != "any"]
    ours = of(directions, OURS).pivot(index=["ar", "noise", "hypothesis"], columns="years", values="rejection_rate")
    rises = claim(
        f"The power of `{OURS}` rises with length, in every world and both directions: {span(ours[30])} at 30 years, "
        f"{span(ours[100])} at 100, and {span(ours[300])} at 300. The aims are {LEAST_POWER[100]:.0%} at 100 years and "
        f"{LEAST_POWER[300]:.0%} at 300.",
        ours[30] < ours[100],
        ours[100] < ours[300],
        *(ours[years] >= least for years, least in LEAST_POWER.items()),
    )
    at_30, at_100 = (rates(directions[directions.years == years]).mean() for years in (30, 100))
    beside = claim(
        f"At 30 years its mean power, {at_30[OURS]:.0%}, lies between that of `pcmci` ({at_30['pcmci']:.0%}) and `icr` "
        f"({at_30['icr']:.0%}). At 100 years it is a little below both: {at_100[OURS]:.0%}, against "
        f"{at_100['pcmci']:.0%} and {at_100['icr']:.0%}.",
        at_30["pcmci"] < at_30[OURS] < at_30["icr"],
        (at_100[["icr", "pcmci"]] - at_100[OURS]).between(0, 0.1, inclusive="right"),
    )
    return [rises, beside, _on_ricker(ricker)]


def _on_ricker(ricker):
    power = ricker[ricker.effect_present & (ricker.hypothesis != "any")]
    top_down, bottom_up = (row for _, row in of(power, OURS).iterrows())
    rivals = of(power, "icr", "pcmci", "mar").rejection_rate
    return paragraph(
        claim(
            f"On [the Ricker pair](../docs/generators.md#ricker), of 300 years, it finds `top_down` in "
            f"{with_interval(top_down)} and `bottom_up` in {with_interval(bottom_up)}. The second meets the aim of "
            f"{LEAST_RICKER_POWER:.0%} by less than its Monte Carlo error.",
            top_down.ci_low > LEAST_RICKER_POWER,
            bottom_up.ci_low < LEAST_RICKER_POWER <= bottom_up.rejection_rate,
        ),
        claim(
            f"`icr`, `pcmci` and `mar` do better there, with {span(rivals)}, and no test rejects too often on its null.",
            rivals > of(power, OURS).rejection_rate.max(),
            ~too_often(ricker),
        ),
    )


def on_trade_off(unlinked, cycles, ricker):
    plain = of(unlinked, "no-features")
    worst = plain.groupby("world").rejection_rate.max()[[*SLOW_CHANGES, "changing precision"]]
    at_30 = rates(cycles[(cycles.years == 30) & (cycles.hypothesis != "any")]).mean()
    weak = rates(ricker[ricker.effect_present & (ricker.hypothesis == "bottom_up")]).iloc[0]
    return paragraph(
        f"`no-features` is `{OURS}` with `features = false`.",
        claim(
            f"Its highest sizes with trends, shifts, recoveries, changing precision and sines are {span(worst)}.",
            worst > 2 * MOST_SIZE,
        ),
        claim(
            f"In return it gains little on the two-way cycles: a mean power of {at_30['no-features']:.0%} against "
            f"{at_30[OURS]:.0%} at 30 years.",
            0 < at_30["no-features"] - at_30[OURS] < 0.1,
        ),
        claim(
            f"It gains much for the Ricker pair's `bottom_up`: {weak['no-features']:.0%} against {weak[OURS]:.0%}.",
            weak["no-features"] - weak[OURS] > 0.2,
        ),
        "[Zhou's systems](calibration.md) show the cost for weak effects.",
    )
