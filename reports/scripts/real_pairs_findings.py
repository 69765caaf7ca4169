"""The findings of reports/real-pairs.md, each sentence with the conditions that make it true."""

import real_twins
from claims import claim, paragraph
from conditions import MOST_USUAL_SIZE, of, rates, too_often
from tables import declined, highest, span, with_interval

OURS = "mar-calibrated"
MOST_DECLINED = 0.1


def on_size(unlinked):
    ours = of(unlinked, OURS)
    worst = unlinked.groupby("method").rejection_rate.max()
    held = paragraph(
        claim(
            f"`{OURS}` keeps within the aim of {MOST_USUAL_SIZE:.1%}, at 30 and 50 years and for all three hypotheses. "
            f"Its highest rate is {with_interval(highest(ours[ours.half == 2]))} on the held-out sources, and "
            f"{with_interval(highest(ours[ours.half == 1]))} on the others.",
            ours.rejection_rate <= MOST_USUAL_SIZE,
        ),
        claim(f"It declines {declined(ours).max():.1%} of the pairs.", declined(ours) < MOST_DECLINED),
    )
    spans = {method: span(own.rejection_rate) for method, own in unlinked.groupby("method")}
    eager = claim(
        f"Four tests link them far too often: `kalman` in {spans['kalman']} of pairs, `slr` in {spans['slr']}, `mar` in "
        f"{spans['mar']} and `vecm` in {spans['vecm']}.",
        too_often(of(unlinked, "kalman", "slr", "mar", "vecm")),
    )
    near = paragraph(
        claim(
            f"`pcmci` (tigramite's PCMCI), `ccm`, `cc` and `icr` are near the nominal level or a little above, at most "
            f"{worst['pcmci']:.1%}, {worst['ccm']:.1%}, {worst['cc']:.1%} and {worst['icr']:.1%}.",
            worst[["pcmci", "ccm", "cc", "icr"]].between(0.05, 0.09),
        ),
        claim("`time-shift` stays below it.", of(unlinked, "time-shift").ci_high < 0.05),
    )
    return [held, eager, near]


def on_power(planted):
    top_down = planted[planted.hypothesis == "top_down"]
    power = rates(top_down)
    mean = power.mean()
    strong = of(top_down[top_down.top_down == -0.6], OURS).set_index("length")
    absent = planted[~planted.effect_present]
    found = paragraph(
        claim(
            f"When a top-down effect is [planted](../docs/generators.md#planted-effects), `{OURS}` finds it less often "
            f"than `icr`: {mean[OURS]:.0%} against {mean['icr']:.0%}, over two sizes and two lengths.",
            power[OURS] < power["icr"],
        ),
        claim(
            f"`pcmci` ({mean['pcmci']:.0%}) and `cc` ({mean['cc']:.0%}) lie between.",
            mean[["pcmci", "cc"]].between(mean[OURS], mean["icr"]),
        ),
        claim(
            f"Even the larger effect, 0.6 of a typical year's shock, is often missed: it is found in "
            f"{with_interval(strong.loc[30])} of pairs at 30 years, and {with_interval(strong.loc[50])} at 50.",
            strong.ci_high < 0.8,
        ),
    )
    backwards = claim(
        f"`ccm` takes the planted effect for its reverse: it finds `bottom_up` in {span(of(absent, 'ccm').rejection_rate)} "
        f"of those pairs, and `top_down` in {span(power['ccm'])}. `{OURS}` finds the reverse in "
        f"{span(of(absent, OURS).rejection_rate)}.",
        too_often(of(absent, "ccm")),
        rates(absent)["ccm"].to_numpy() > power["ccm"].to_numpy(),
        of(absent, OURS).rejection_rate <= MOST_USUAL_SIZE,
    )
    return [found, backwards]


def limits(census):
    """The census is that of real_twins.py."""
    cells = census.set_index(["half", "length"])
    sizes = {key: f"{row.series:.0f} series from {row.sources:.0f} sources" for key, row in cells.iterrows()}
    reused = (
        f"Replicates reuse the same series, so the intervals are for this table, and not for populations at large. The "
        f"held-out half has {sizes[2, 30]} at 30 years, and {sizes[2, 50]} at 50. The development half has "
        f"{sizes[1, 30]}, and {sizes[1, 50]}."
    )
    twins = paragraph(
        claim(
            "A few populations appear under two sources, so a small share of the pairs are not truly unrelated.",
            census.twins.sum() > 0,
        ),
        f"Call two series twins if their yearly changes correlate above {real_twins.LEAST_CORRELATION}, over at least "
        f"{real_twins.LEAST_OVERLAP} years, with dates up to {real_twins.MOST_OFFSET} years apart.",
        claim(
            f"Pairs of twins then number {cells.twins[1, 30]} in the development half and {cells.twins[2, 30]} in the "
            f"held-out half. They make at most {census.twin_chance.max():.2%} of the draws, too few to move a rate.",
            census.twin_chance < 0.001,
        ),
        f"Also, {cells.twinned_across_halves[2, 30]} of the {cells.series[2, 30]} held-out series have a twin among the "
        "development sources, so those were not wholly unseen.",
    )
    apart = (
        "The two stretches need not share their years or their weather. Species that live together do, "
        "and [a shared driver](benchmark.md#a-shared-driver-and-no-interaction) misleads these tests."
    )
    return [reused, twins, apart]
