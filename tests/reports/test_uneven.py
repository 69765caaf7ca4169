import pandas as pd
import pytest
import saved
import uneven

import testbed

STUDY = {
    "name": "small",
    "alpha": 0.05,
    "methods": ["cc", "mar"],
    "scenario": [{"generator": "var", "top_down": -0.4, "length": [20, 30], "decoupled": [False, True]}],
}


def replicates(scenario, method):
    if scenario.generator.length == 20:
        return 40
    return 20 if method == "mar" else 0


@pytest.mark.slow
def test_the_parts_give_the_rates_of_whole_runs(scratch):
    uneven.measure(STUDY, STUDY["methods"], 1, replicates, settings=["length"])
    rows = saved.read("small")
    assert set(rows[rows.length == 30].method) == {"mar"}
    columns = ["scenario", "method", "hypothesis", "effect_present", "replicates", "rejection_rate"]
    for count, part in rows.groupby("replicates"):
        whole = testbed.run(STUDY, replicates=count, jobs=1, replace=True).summary
        whole = whole[whole.scenario.isin(part.scenario) & whole.method.isin(part.method)]
        pd.testing.assert_frame_equal(
            part[columns].reset_index(drop=True), whole[columns].reset_index(drop=True), check_dtype=False
        )


@pytest.mark.slow
def test_measuring_one_method_again_keeps_the_table(scratch):
    uneven.measure(STUDY, STUDY["methods"], 1, replicates, settings=["length"])
    before = (saved.BASELINES / "small.csv").read_bytes()
    uneven.measure(STUDY, ["cc"], 1, replicates, settings=["length"])
    assert (saved.BASELINES / "small.csv").read_bytes() == before
