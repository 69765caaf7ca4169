"""Write reports/advice.md: what happens to users who follow `testbed advise`."""

from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

import testbed
from testbed.files.write import write_csv
from testbed.report.document import Document
from testbed.report.style import look, panels
from testbed.study.rates import wilson
from testbed.words import rate_text

REPLICATES = 200
ALL = ["top_down", "bottom_up", "any"]
SYSTEMS = ("interactive", "top-down", "bottom-up")
NULLS = {  # the generator, the parameters that users take in turn, the number of users, and what is tested
    "ratio-dependent, decoupled": (
        "ratio-dependent",
        [{"interaction": each, "decoupled": True} for each in SYSTEMS],
        150,
        ALL,
    ),
    "random walks": ("var", [{"ar": 1}], 150, ALL),
}
EFFECTS = {
    "top-down effect": ("ratio-dependent", [{"interaction": "top-down"}], 40, ["top_down"]),
    "bottom-up effect": ("ratio-dependent", [{"interaction": "bottom-up"}], 40, ["bottom_up"]),
}
POLICIES = ["Follow the advice", "Its method's raw p-value", "Always MAR", "Always ICR"]


def user(group, generator, parameters, hypotheses, number):
    series = testbed.simulate(generator, parameters | {"noise": 0.2}, seed=6, replicate=number).series
    advice = testbed.advise(series, replicates=REPLICATES, target=None, seed=number, jobs=1, progress=False)
    results, rows = advice.results.set_index(["hypothesis", "method"]), []
    for hypothesis in hypotheses:
        method, own = advice.recommended[hypothesis], results.loc[hypothesis]
        chosen = [own.calibrated_p_value[method], own.p_value[method]] if method else [1, 1]
        claims = [p_value <= 0.05 for p_value in (*chosen, own.p_value["mar"], own.p_value["icr"])]
        rows.append(
            {
                "group": group,
                "hypothesis": hypothesis,
                "method": method or "none",
                **dict(zip(POLICIES, claims, strict=True)),
            }
        )
    return rows


def rate(claims):
    return rate_text(claims.mean(), *wilson(int(claims.sum()), len(claims)))


def table(rows, keys):
    body = [
        [*key, len(own), *(rate(own[policy]) for policy in POLICIES)] for key, own in rows.groupby(keys, sort=False)
    ]
    return pd.DataFrame(body, columns=[*(key.capitalize() for key in keys), "Users", *POLICIES])


def figure(nulls, effects):
    figure, axes = panels(1, 2, 9, 2.6, sharey=True)
    for axis, rows, label in zip(
        axes[0], (nulls[nulls.hypothesis == "any"], effects), ("false positives for any (%)", "power (%)"), strict=True
    ):
        for index, policy in enumerate(POLICIES):
            low, high = wilson(int(rows[policy].sum()), len(rows))
            axis.plot([100 * low, 100 * high], [policy] * 2, color=look(index)["color"])
            axis.plot([100 * rows[policy].mean()], [policy], **look(index))
        axis.set(xlabel=label, xlim=(0, None))
    axes[0, 0].axvline(5, color="black", linewidth=0.7)
    axes[0, 0].invert_yaxis()
    return figure


def simulate_users():
    tasks = [
        delayed(user)(group, generator, settings[number % len(settings)], hypotheses, number)
        for group, (generator, settings, users, hypotheses) in (NULLS | EFFECTS).items()
        for number in range(users)
    ]
    rows = pd.DataFrame([row for found in Parallel(-1)(tasks) for row in found])
    write_csv(Path("results") / "advice-users.csv", rows)
    return rows


def write_page(rows):
    nulls, effects = rows[rows.group.isin(NULLS)], rows[rows.group.isin(EFFECTS)]
    means = nulls[POLICIES].mean()
    page = Document("Does following the advice work?").text(
        "Simulated users with 30 persistent, noisy years (noise 0.2) each ran `testbed advise`. Those with no "
        f"interaction who followed it made a false claim in **{means.iloc[0]:.1%}** of their tests at alpha 0.05, "
        f"against {means['Always MAR']:.1%} by always using MAR and {means['Always ICR']:.1%} by always using ICR. "
        f"Those with a real effect found it in {rate(effects[POLICIES[0]])} of cases, against "
        f"{rate(effects['Always MAR'])} and {rate(effects['Always ICR'])}.",
        "To follow the advice is to claim an effect when the recommended method's calibrated p-value is at most 0.05, "
        f"and to claim nothing when no method is recommended. Each user ran {REPLICATES} replicates, where the "
        "default is 500; that makes a recommendation somewhat harder to earn. Intervals are 95% Monte Carlo "
        "intervals. To make this page again:",
    )
    page.code("python reports/scripts/advice.py").figure(
        figure(nulls, effects), "policies", "Each way of choosing a test."
    )
    page.heading("False positives").table(table(nulls, ["hypothesis"])).table(table(nulls, ["group", "hypothesis"]))
    page.heading("Power").table(table(effects, ["group"]))
    shares = pd.crosstab(rows.group, rows.method, normalize="index").map("{:.0%}".format)
    page.heading("What was recommended").table(shares.reset_index().rename(columns={"group": "Group"}))
    page.save_markdown(Path(__file__).parents[1] / "advice.md")


if __name__ == "__main__":
    write_page(simulate_users())
