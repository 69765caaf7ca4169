"""Measure users who follow `testbed advise` into data/baselines/, and write reports/advice.md from there."""

import argparse
from pathlib import Path

import pandas as pd
import saved
from advice_users import ALPHA, FIXED, REPLICATES, claims_of, draw_users
from claims import claim, paragraph
from joblib import Parallel, delayed

from testbed.files.write import write_csv
from testbed.report.document import Document
from testbed.report.style import look, panels
from testbed.study.rates import wilson
from testbed.words import rate_text

POLICIES = {"advice": "Follow the advice", **{name: f"Always {name}" for name in FIXED}}
UNLINKED = ["development worlds", "held-out worlds", "real pairs"]
MOST_FALSE_CLAIMS = 0.08
FEWEST_USERS = 300


def measure(users, jobs):
    """How many users make each claim, by scenario and hypothesis."""
    found = Parallel(jobs or -1)(delayed(claims_of)(user) for user in users)
    rows = pd.DataFrame([row for own in found for row in own])
    return rows.groupby(["group", "scenario", "hypothesis", "effect_present"], sort=False).sum().reset_index()


def share(rows, policy):
    return rows[policy].sum() / rows.users.sum()


def rate(rows, policy):
    return rate_text(share(rows, policy), *wilson(rows[policy].sum(), rows.users.sum()))


def table(rows, keys):
    body = [
        [*key, own.users.sum(), *(rate(own, policy) for policy in POLICIES)]
        for key, own in rows.groupby(keys, sort=False)
    ]
    return pd.DataFrame(body, columns=[*(key.capitalize() for key in keys), "Users", *POLICIES.values()])


def figure(nulls, effects):
    figure, axes = panels(1, 2, 9, 2.6, sharey=True)
    views = {"false claims of any effect (%)": nulls, "real links found (%)": effects}
    for axis, (label, rows) in zip(axes[0], views.items(), strict=True):
        rows = rows[rows.hypothesis == "any"]
        for index, (policy, name) in enumerate(POLICIES.items()):
            low, high = wilson(rows[policy].sum(), rows.users.sum())
            axis.plot([100 * low, 100 * high], [name] * 2, color=look(index)["color"])
            axis.plot([100 * share(rows, policy)], [name], **look(index))
        axis.set(xlabel=label, xlim=(0, None))
    axes[0, 0].axvline(100 * ALPHA, color="black", linewidth=0.7)
    axes[0, 0].invert_yaxis()
    return figure


def finding(nulls, effects):
    users = nulls[nulls.hypothesis == "any"]
    return paragraph(
        claim(
            f"{users.users.sum()} simulated users ran `testbed advise` on series with no interaction: from the "
            "[hard worlds](../experiments/hard-worlds.toml), with their trends, shifts and cycles, and from real "
            "populations that never met.",
            users.users.sum() >= FEWEST_USERS,
            set(users.group) == set(UNLINKED),
        ),
        claim(
            f"Following it, they made a false claim in **{share(nulls, 'advice'):.1%}** of their tests at alpha "
            f"{ALPHA}, within the aim of {MOST_FALSE_CLAIMS:.0%}.",
            share(nulls, "advice") <= MOST_FALSE_CLAIMS,
        ),
        "The raw p-values give " + ", ".join(f"{share(nulls, name):.1%} for `{name}`" for name in FIXED) + ".",
        f"Users with a real effect found it in {share(effects, 'advice'):.0%} of their tests, against "
        + ", ".join(f"{share(effects, name):.0%} for `{name}`" for name in FIXED)
        + ".",
    )


def build_page(rows):
    nulls, effects = rows[rows.group.isin(UNLINKED)], rows[rows.effect_present]
    page = Document("Does following the advice work?").text(saved.OF_RELEASE).text(finding(nulls, effects))
    page.figure(figure(nulls, effects), "policies", "Each way of choosing a test, with 95% Monte Carlo intervals.")
    page.text(
        "To follow the advice is to claim an effect when the test that it says to report has a calibrated p-value of at "
        f"most {ALPHA}, even where it warns of too little power. Each user ran {REPLICATES} replicates, where the default "
        f"is 500. Of the {rows.advice.sum()} claims, true or false, {rows.by_another_test.sum()} came from a test other "
        f"than `{FIXED[0]}`. `advise` declined the series of {rows.declined[rows.hypothesis == 'any'].sum()} users, who "
        "claim nothing. The real pairs come from the second half of the table's sources. "
        "[advice.csv](../data/baselines/advice.csv) has the counts for each scenario. To make this page again:"
    ).code(
        "python reports/scripts/advice.py TABLE  # measure, with a table of real series as real-pairs takes it\n"
        "python reports/scripts/advice.py --page-only  # measure nothing"
    )
    page.heading("False claims").table(table(nulls, ["hypothesis"])).table(table(nulls, ["group", "hypothesis"]))
    page.heading("False claims of the absent direction, in a one-way system")
    page.table(table(rows[~rows.group.isin(UNLINKED) & ~rows.effect_present], ["group", "hypothesis"]))
    return page.heading("Power").table(table(effects, ["group", "hypothesis"]))


def command_line(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", type=Path, help="real series, as the generator real-pairs takes them")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--page-only", action="store_true", help="measure nothing: write the page from the saved table")
    choice.add_argument(
        "--development",
        action="store_true",
        help="use only the development worlds and half 1 of the sources, print the rates, and save nothing",
    )
    parser.add_argument("--users", type=int, default=128, help="users in each group with no interaction (default: 128)")
    parser.add_argument("--effect-users", type=int, default=40, help="users in each group with an effect (default: 40)")
    parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
    options = parser.parse_args(arguments)
    if options.table is None and not options.page_only:
        parser.error("Give a table of real series, or --page-only.")
    return options


def main(arguments=None):
    options = command_line(arguments)
    if not options.page_only:
        rows = measure(
            draw_users(options.table, options.users, options.effect_users, options.development), options.jobs
        )
        if options.development:
            print(table(rows, ["group", "hypothesis", "effect_present"]).to_string(index=False))
            return
        write_csv(saved.BASELINES / "advice.csv", rows)
    build_page(saved.read("advice")).save_markdown(saved.REPORTS / "advice.md")


if __name__ == "__main__":
    main()
