"""What the recommended test costs for each series, beside tigramite's PCMCI and one state-space fit by statsmodels."""

import warnings

import numpy as np
from statsmodels.tsa.statespace.varmax import VARMAX
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI
from timing import race, row

from testbed.generators.var import LinearAutoregression
from testbed.methods.common.trial import Trial
from testbed.methods.mar_trained import TrainedAutoregression

SERIES = 5


def with_pcmci(values):
    """At the settings of the example in tigramite's run_pcmci."""
    return PCMCI(DataFrame(values.copy()), ParCorr()).run_pcmci(tau_max=2, pc_alpha=None)


def with_statsmodels(values):
    """One fit of a VAR with observation error. Our estimates and intervals take dozens."""
    with warnings.catch_warnings(action="ignore"):
        return VARMAX(values, order=(1, 0), measurement_error=True).fit(disp=False, cov_type="none")


def compare(length):
    rng, method = np.random.default_rng(1), TrainedAutoregression()
    batch = [LinearAutoregression(ar=0.6, top_down=-0.2, noise=0.2, length=length).draw(rng) for _ in range(SERIES)]
    entries = {
        "ours": lambda: [Trial(series, "none").apply(method, rng) for series in batch],
        "tigramite's PCMCI": lambda: [with_pcmci(series.values) for series in batch],
        "one statsmodels state-space fit": lambda: [with_statsmodels(series.values) for series in batch],
    }
    times = race(entries, rounds=2)
    for peer in list(entries)[1:]:
        row(f"`mar-trained` with its intervals: {length} years", times["ours"] / SERIES, peer, times[peer] / SERIES)


if __name__ == "__main__":
    for years in (30, 100):
        compare(years)
