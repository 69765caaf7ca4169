"""Every method's outcomes on every generator, replicate by replicate.

Error rates from a few replicates cannot notice a broken method, and these do. After a deliberate change, run this file
as a script to save them again, and read the difference.
"""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import SELF_CONTAINED

import testbed
from testbed.files.write import write_csv
from testbed.methods import METHODS
from testbed.methods.common.base import narrowed
from testbed.methods.common.likelihood_ratio import LikelihoodRatio, mixture_p_value

HERE = Path(__file__).parent
KEYS = ["scenario", "method", "replicate", "hypothesis"]
ROUNDING = {"statistic": 1e-5, "p_value": 1e-6}
TOLERANCES = {  # what other processors' rounding can do, once a search or a particle filter has magnified it
    "ssm": {"statistic": 4.0, "p_value": 1.0},
    "ssm, yearly": {"statistic": 0.2, "p_value": 0.02},
    "ssm-exact": {"statistic": 0.3, "p_value": 0.05},
    "kalman": {"statistic": 0.5, "p_value": 0.1},
    "kalman-one-sided": {"statistic": 0.5, "p_value": 0.1},
    "mar-calibrated": {"statistic": 0.05, "p_value": 0.03},
    "web": {"statistic": 0.05, "p_value": 0.03},
}


def outcomes(folder):
    usual = type(METHODS).create

    def create(*arguments):  # these intervals are much of the work, and test_analyses pins them
        made = usual(*arguments)
        return narrowed(made, intervals=False) if isinstance(made, LikelihoodRatio) else made

    with patch.object(type(METHODS), "create", create):
        found = testbed.run(HERE / "study.toml", out=folder, jobs=1, progress=False).outcomes()
    return found[found.status != "skipped"][[*KEYS, "status", "statistic", "p_value"]].sort_values(KEYS)


def differences(found, pinned):
    """The outcomes that are missing, new, or not as pinned."""
    both = pinned.merge(found, "outer", KEYS, suffixes=("_pinned", ""))
    differs = both.status != both.status_pinned
    kinds = both.method.mask((both.method == "ssm") & (both.scenario == "ratio-dependent"), "ssm, yearly")
    for column in ("p_value", "p_value_pinned"):  # near 1, a p-value moves far more than its statistic
        both[column] = both[column].mask(kinds == "mar-calibrated", both[column].clip(upper=0.8))
    for column in ROUNDING:
        allowed = [TOLERANCES.get(kind, ROUNDING)[column] for kind in kinds]
        differs |= ~np.isclose(both[column], both[f"{column}_pinned"], rtol=1e-6, atol=allowed, equal_nan=True)
    particles = both[(kinds == "ssm") & (both.status == "ok")]
    for row in particles.itertuples():  # their p-values are as noisy as their statistics, but must follow from them
        # A kind of effect is never more significant than the effect itself.
        drops_both = row.hypothesis in ("any", "top_down")
        least = mixture_p_value(row.statistic, 1 + drops_both)
        of_any = particles.p_value[(particles.replicate == row.replicate) & (particles.hypothesis == "any")]
        differs[row.Index] |= row.p_value != pytest.approx(max([least, *of_any]), abs=1e-6)
    return both[differs]


@pytest.fixture(scope="module")
def pinned():
    return pd.read_csv(HERE / "outcomes.csv")


def test_every_outcome_is_as_pinned(tmp_path, pinned):
    changed = differences(outcomes(tmp_path), pinned)
    assert changed.empty, changed.to_string()
    generators = {each["generator"] for each in pd.read_csv(tmp_path / "summary.csv").to_dict("records")}
    assert generators == {*SELF_CONTAINED, "experiment"}


SWAPS = {"top_down": "bottom_up", "bottom_up": "top_down", "consumptive": "nonconsumptive"}
SWAPS["nonconsumptive"] = "consumptive"
SWAPS |= {"sp1 -> sp2": "sp2 -> sp1", "sp2 -> sp1": "sp1 -> sp2"}
SWAPS |= {"prey_change": "predator_change", "predator_change": "prey_change"}
FAULTS = {
    "never rejects": lambda rows: rows.assign(statistic=0.0, p_value=1.0),
    "always rejects": lambda rows: rows.assign(p_value=0.0),
    "always crashes": lambda rows: rows.assign(status="failed", statistic=np.nan, p_value=np.nan),
    "rejects four times too often": lambda rows: rows.assign(p_value=rows.p_value / 4),
    "swaps the hypotheses": lambda rows: rows.assign(hypothesis=rows.hypothesis.replace(SWAPS)),
    "drops a replicate": lambda rows: rows[rows.replicate > 0],
}


@pytest.mark.parametrize("method", METHODS.built_in)
def test_the_pins_would_notice_a_broken_method(pinned, method):
    own = pinned[pinned.method == method]
    assert differences(own, own).empty
    assert [name for name, fault in FAULTS.items() if differences(fault(own), own).empty] == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_csv(HERE / "outcomes.csv", outcomes(scratch), digits=8)
