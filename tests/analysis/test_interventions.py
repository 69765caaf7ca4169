"""``analyze --event``, and experiments in studies and plans."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import agrees
from scipy import stats

import testbed
from testbed import InputError
from testbed.analysis.events import with_event
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial

TREATED = "site-1,site-2,site-3,site-4"
SEED_EATERS = "PB,PP,PF,PE,PM,RM"
OPEN_PLOTS = [2, 4, 8, 11, 12, 14, 17, 22]


def table(**parameters):
    data = testbed.simulate("experiment", {"prey_change": 1.1, **parameters}).data
    return data.assign(time=data.time + 2000).drop(columns="event", errors="ignore").rename(columns={"prey": "voles"})


def analysed(data=None, **more):
    arguments = {"prey": "voles", "by": "site", "event": 2008, "treated": TREATED} | more
    return testbed.analyze(table() if data is None else data, **arguments)


def test_the_answer_is_the_ratio_with_its_interval_and_years():
    analysis = analysed()
    means = (
        np.log(table().pivot(index="site", columns="time", values="voles")).to_numpy().reshape(2, 4, 2, 7).mean((1, 3))
    )
    ratio, row = np.exp(means[0, 1] - means[0, 0] - means[1, 1] + means[1, 0]), analysis.changes.iloc[0]
    interval = f"({np.exp(row.ci_low):.1f} to {np.exp(row.ci_high):.1f}, p"
    assert analysis.answer[1].startswith(f"Over 2008-2014: {ratio:.1f} times as many on the treated sites {interval}")
    assert list(analysis.results.method) == ["baci", "t-sites", "t-years"] and analysis.lead == "baci"
    assert analysis.differences.query("steps_since_event >= 0").difference.mean() == pytest.approx(np.log(ratio))
    assert analysis.site_changes.query("treated").change.mean() == pytest.approx(np.log(ratio))
    assert "Over 2011-2014" in analysed(wait=3).answer[1]


def test_the_command_writes_its_page_and_tables(cli):
    table().replace("site-5", "<b>=x").to_csv("voles.csv", index=False)
    code, out, _ = cli(
        *f"analyze voles.csv --prey voles --by site --event 2008 --treated {TREATED} --json --out to".split()
    )
    assert code == 0 and json.loads(out) == json.loads(Path("to/analysis.json").read_text())
    assert pd.read_csv("to/analysis.csv").estimate[0] == pytest.approx(
        json.loads(out)["changes"][0]["estimate"], rel=1e-4
    )
    page = Path("to/analysis.html").read_text("utf-8")
    assert all(text in page for text in ("<img", "Bell and McCaffrey", testbed.__version__, "&lt;b&gt;=x"))


def test_a_column_gives_each_sites_event_and_a_simulation_is_analysed_as_it_is():
    simulation = testbed.simulate("experiment", {"removal": 0.4, "top_down": -0.5, "stagger": 3})
    data = simulation.data
    data["culled"] = data.site.map({name: own.event for name, own in simulation.series.items()})
    from_column, direct = testbed.analyze(data, by="site", event="culled"), testbed.analyze(simulation.series)
    assert list(from_column.changes.estimate) == pytest.approx(list(direct.changes.estimate))
    assert np.sign(direct.changes.estimate).tolist() == [1, -1] and direct.plot().axes


def test_dates_take_a_year_or_a_day():
    dated = table().assign(time=lambda data: pd.to_datetime(data.time.astype(str) + "-06-15"))
    for event in (2008, "2008-03-01", pd.Timestamp("2007-12-01")):
        assert analysed(dated, event=event).changes.estimate[0] == pytest.approx(analysed().changes.estimate[0])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"event": 2030}, "comes after the last count.*2001 to 2014"),
        ({"event": 2001}, "no time before the event"),
        ({"event": "2008-01-01"}, "is no number"),
        ({"event": "fenced", "treated": None}, "Unknown column 'fenced'"),
        ({"event": None}, "Add --event"),
        ({"treated": "site-1,sight-2"}, "Did you mean 'site-2'"),
        ({"treated": None}, "Name the treated sites"),
        ({"methods": "mar"}, "mar cannot test an event"),
        ({"predator": "foxes"}, "Unknown column 'foxes'"),
    ],
)
def test_a_mistake_is_named(more, message):
    with pytest.raises(InputError, match=message):
        analysed(**more)


def test_what_the_design_cannot_show_is_said():
    lone = analysed(table(sites=1), by=None, treated=None)
    everywhere = analysed(table(sites=4, treated=4))
    assert all("cannot be told from anything else" in each.answer[-1] for each in (lone, everywhere))
    assert "With one treated site" in " ".join(analysed(treated="site-1").answer)
    assert "No verdict" in analysed(table(sites=1), by=None, treated=None, event=2003).answer[0]


def test_where_every_site_is_treated_in_turn_the_last_are_the_controls():
    analysis = testbed.analyze(testbed.simulate("experiment", {"treated": 8, "stagger": 4, "prey_change": 1.0}).series)
    row = analysis.changes.iloc[0]
    assert (row.measured_to, row.control) == (11, 1) and row.ci_low < 1 < row.ci_high
    assert "Every site is treated" in analysis.notes[0]


def test_groups_that_were_drifting_apart_get_a_warning():
    data = table(prey_change=0.0, shock_sd=0.02)
    assert "drifting" not in repr(analysed(data))
    data.loc[data.site <= "site-4", "voles"] *= 1.1 ** (data.time - 2000)
    assert "already drifting apart in voles before the event (+" in " ".join(analysed(data).answer)


def test_a_plain_function_gets_the_sites_in_an_analysis_and_a_study(tmp_path):
    def by_rank(sites, rng):
        changes = {name: own.prey[7:].mean() - own.prey[:7].mean() for name, own in sites.items()}
        groups = [[changes[name] for name in sites if bool(sites[name].event) == treated] for treated in (True, False)]
        return {"prey_change": stats.mannwhitneyu(*groups).pvalue}

    by_rank.hypotheses = ["prey_change"]
    assert analysed(methods=[by_rank]).answer[1] == "Over 2008-2014, p = 0.029."
    study = {
        "replicates": 20,
        "methods": [by_rank, "baci"],
        "scenario": [{"generator": "experiment", "prey_change": 2.0}],
    }
    results = testbed.run(study, out=tmp_path, jobs=1, progress=False)
    assert results.summary.query("hypothesis == 'prey_change' and alpha == 0.05").rejection_rate.tolist() == [1, 1]
    assert results.estimates.truth.to_numpy() == pytest.approx(2.0)


@pytest.mark.slow
def test_power_plans_for_baci_and_agrees_with_the_noncentral_t():
    """With no persistence each site's change has a variance of 0.2^2 (1 / before + 1 / after)."""
    design = {"prey_change": 0.34, "ar": 0.0, "before": 4}
    plan = testbed.power(
        "experiment", design, solve="after", ranges={"after": (2, 9)}, replicates=60, jobs=1, progress=False
    ).solutions.iloc[0]
    critical = stats.t.isf(0.025, 6)
    power = stats.nct.sf(critical, 6, 0.34 / (0.2 * np.sqrt((1 / 4 + 1 / plan.value) / 2)))
    assert (plan.method, plan.hypothesis, plan.null) == ("baci", "prey_change", "effect removed")
    assert agrees(0.8, 60, power)


def portal(real_file, plots, **more):
    where = {"plot": plots, "year": "1978..1997"}
    return testbed.analyze(
        real_file("portal-plots.csv"), prey=SEED_EATERS, effort="effort", by="plot", where=where, **more
    )


def test_published_portal_exclosures_have_three_times_the_seed_eaters(real_file):
    """Twin: test_rare_catches_are_pooled_so_that_the_ratio_is_not_shrunk."""
    row = portal(real_file, [*OPEN_PLOTS, 6, 13, 18, 20], event=1988, treated=[6, 13, 18, 20]).changes.iloc[0]
    assert np.exp(row.estimate) == pytest.approx(3.1, abs=0.3) and row.p_value < 0.001


@pytest.mark.slow
def test_published_portal_controls_show_no_sham_events(real_file):
    """Twin: test_the_size_holds_where_both_rivals_fail."""
    sites, baci, found = portal(real_file, OPEN_PLOTS, event=1988, treated=2).series, METHODS.create("baci", {}), []
    for treated in combinations(sites, 3):
        sham = testbed.Sites(with_event(sites, 1988, treated))
        found.append(Trial(sham, "auto").apply(baci, np.random.default_rng(0))["prey_change"].p_value <= 0.05)
    assert agrees(np.mean(found), len(found), 0.05)
