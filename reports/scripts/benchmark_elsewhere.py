"""What the hard worlds and the real pairs add to the guide in reports/benchmark.md, from their saved tables."""

from typing import NamedTuple

import hard_worlds
import pandas as pd
import real_pairs
from claims import claim, paragraph
from conditions import MOST_SIZE, MOST_USUAL_SIZE, holds_size, of, too_often
from tables import span

OURS = "mar-calibrated"


class Elsewhere(NamedTuple):
    """Rows of rates from the other pages."""

    hard: pd.DataFrame
    """Sizes in the hard worlds, less the smoothed ones."""
    smoothed: pd.DataFrame
    real: pd.DataFrame
    cycles: pd.DataFrame
    """Powers for each direction of the two-way cycles, at 30 years."""
    planted: pd.DataFrame


def read():
    worlds, (real, planted) = hard_worlds.read(), real_pairs.read()
    return Elsewhere(
        hard=worlds.query("not effect_present and world != 'smoothed'"),
        smoothed=worlds.query("world == 'smoothed'"),
        real=real,
        cycles=worlds.query("world == 'two-way cycle' and years == 30 and hypothesis != 'any'"),
        planted=planted.query("hypothesis == 'top_down'"),
    )


def _highest(rows):
    return rows.groupby("method").rejection_rate.max()


def _mean(rows):
    return rows.groupby("method").rejection_rate.mean()


def for_first_choice(rows):
    worst = _highest(rows.hard)[hard_worlds.COMPARED]
    return claim(
        "It also holds its size on [real pairs](real-pairs.md), and of the five tests tried it comes much the nearest "
        "to doing so under [trends, shifts and cycles](hard-worlds.md)",
        holds_size(of(rows.real, OURS)),
        worst.drop(OURS) > 2 * worst[OURS],
    )


def against_icr(rows):
    common = of(rows.hard[rows.hard.world.isin(["trend", "shift", "sine", "changing precision"])], "icr")
    return claim(
        "But trends, shifts, regular cycles and changes of precision all mislead it, so plot the series first",
        too_often(common).groupby(common.world).any(),
    )


def smoothed_choice(rows):
    worst = _highest(rows.smoothed)[hard_worlds.COMPARED]
    why = claim(
        f"Smoothing mixes each year with the next, which blurs cause and effect. Failing the counts, use `{OURS}`: it "
        f"finds an effect that is not there in up to {worst[OURS]:.0%} of smoothed series, and the others in up to "
        f"{span(worst.drop(OURS))}",
        worst[OURS] <= MOST_SIZE,
        worst.drop(OURS) > MOST_SIZE,
    )
    return ["Smoothed yearly output, as from a stock assessment", "The counts behind it", why]


def table(rows):
    measures = {
        "Highest size: hard worlds used in development": _highest(rows.hard[rows.hard.group == "development"]),
        "Highest size: held-out hard worlds": _highest(rows.hard[rows.hard.group == "held out"]),
        "Highest size: smoothed output": _highest(rows.smoothed),
        "Highest size: real pairs": _highest(rows.real),
        "Mean power: two-way cycles of 30 years": _mean(rows.cycles),
        "Mean power: effects planted in real pairs": _mean(rows.planted),
    }
    percent = 100 * pd.DataFrame(measures).loc[hard_worlds.COMPARED].T
    return percent.map("{:.1f}".format).rename_axis(index="percent", columns=None).reset_index()


def findings(rows):
    ours = of(rows.hard, OURS).groupby("scenario").rejection_rate.max()
    worst, planted, cycles = _highest(rows.hard), _mean(rows.planted), _mean(rows.cycles)
    first_choice = paragraph(
        claim(
            f"Smoothed output apart, `{OURS}` stays within {MOST_SIZE:.0%} in {(ours <= MOST_SIZE).sum()} of the "
            f"{len(ours)} scenarios of the [hard worlds](hard-worlds.md), and within {MOST_USUAL_SIZE:.1%} on "
            "[real pairs](real-pairs.md).",
            (ours <= MOST_SIZE).mean() > 0.9,
            of(rows.real, OURS).rejection_rate <= MOST_USUAL_SIZE,
        ),
        claim(
            "It is not always the most powerful: `icr` finds more of the effects planted in real pairs.",
            planted["icr"] > planted[OURS],
        ),
    )
    pcmci = paragraph(
        "`pcmci` is [tigramite's PCMCI](../docs/methods.md#pcmci-as-a-plug-in), with partial correlations.",
        claim(
            f"On real pairs it is as good as `{OURS}`: it holds its size, and has a little more power.",
            holds_size(of(rows.real, "pcmci")),
            0 < planted["pcmci"] - planted[OURS] < 0.1,
        ),
        claim(
            "But it rejects far too often in many of the other hard worlds, and has less power on short two-way cycles.",
            worst["pcmci"] > 3 * MOST_SIZE,
            too_often(of(rows.hard, "pcmci")).mean() > 0.5,
            cycles["pcmci"] < cycles[OURS],
        ),
        "It is also measured on [Zhou's systems](calibration.md).",
    )
    return first_choice, pcmci
