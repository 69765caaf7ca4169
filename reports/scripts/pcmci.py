"""tigramite's PCMCI as a method: name it "pcmci:pcmci" in a study beside this file, or run from this folder.

tigramite is under the GPL, so only the benchmarks use it: pip install -e ".[benchmark]".
"""

import numpy as np
from scipy.special import stdtr
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from testbed import Outcome, Series
from testbed.data.outcome import either
from testbed.methods.common.requirements import require_testable

_CAUSE_AND_EFFECT = {"top_down": (1, 0), "bottom_up": (0, 1)}


class QuickParCorr(ParCorr):
    """ParCorr's answers for one data set, sooner.

    The search for pc_alpha repeats most of its questions, which this answers once. It also avoids scipy.stats, whose
    checks of their arguments cost more than the arithmetic.
    """

    def __init__(self) -> None:
        super().__init__(significance="analytic")
        self._tests, self._scores = {}, {}

    def run_test(self, X, Y, Z=None, tau_max=0, cut_off="2xtau_max", alpha_or_thres=None):
        question = (tuple(X), tuple(Y), tuple(Z or ()), tau_max, cut_off)
        if question not in self._tests:
            self._tests[question] = super().run_test(X, Y, Z, tau_max, cut_off)
        value, p_value = self._tests[question]
        return (value, p_value) if alpha_or_thres is None else (value, p_value, p_value <= alpha_or_thres)

    def get_dependence_measure(self, array, xyz, data_type=None):
        x, y = (self._get_single_residuals(array, target_var=row) for row in (0, 1))
        return np.corrcoef(x, y)[0, 1]

    def get_analytic_significance(self, value, T, dim, xyz):
        if dim >= T or abs(value) == 1:
            return super().get_analytic_significance(value, T, dim, xyz)
        freedom = T - dim
        return 2 * stdtr(freedom, -abs(value) * np.sqrt(freedom / (1 - value**2)))

    def get_model_selection_criterion(self, j, parents, tau_max=0):
        question = (j, tuple(parents), tau_max)
        if question not in self._scores:
            self._scores[question] = super().get_model_selection_criterion(j, parents, tau_max)
        return self._scores[question]


def pcmci(series: Series, rng: np.random.Generator, tau_max: int = 2, pc_alpha: float = 0.0) -> dict[str, Outcome]:
    """PCMCI with partial correlations. The defaults are those of the example in tigramite's ``run_pcmci``.

    Null hypothesis: given both species' selected parents, the cause at lags 1 to ``tau_max`` is uncorrelated with the
    effect. A direction's p-value is the least of its lags' after Benjamini and Hochberg's correction, which is the one
    that tigramite offers. Its statistic is that lag's partial correlation. ``any`` is Bonferroni's combination.
    ``pc_alpha`` is the level at which parents are selected, and 0 lets tigramite choose it, as its ``None`` does.
    """
    if tau_max < 1 or not 0 <= pc_alpha <= 1:
        raise ValueError("tau_max must be at least 1, and pc_alpha from 0 to 1.")
    require_testable(series, tau_max)
    flag = np.nanmax(np.abs(series.values)) * 2 + 1  # a value that the series does not have
    frame = DataFrame(np.nan_to_num(series.values, nan=flag), missing_flag=flag)
    search = PCMCI(frame, QuickParCorr())
    parents = search.run_pc_stable(tau_max=tau_max, pc_alpha=pc_alpha or None)
    # run_pcmci would also test each species' own lags and lag 0, which change none of the tests between species.
    lags = range(1, tau_max + 1)
    links = {effect: {(cause, -lag): "-?>" for lag in lags} for cause, effect in _CAUSE_AND_EFFECT.values()}
    found = search.run_mci(
        link_assumptions=links,
        tau_min=1,
        tau_max=tau_max,
        parents=parents,
        max_conds_py=2 * tau_max,
        max_conds_px=2 * tau_max,
    )
    outcomes = {
        name: _over_lags(found["p_matrix"][cause, effect, 1:], found["val_matrix"][cause, effect, 1:])
        for name, (cause, effect) in _CAUSE_AND_EFFECT.items()
    }
    return outcomes | {"any": either(outcomes["top_down"], outcomes["bottom_up"])}


def _over_lags(p_values: np.ndarray, correlations: np.ndarray) -> Outcome:
    """Simes's test of an effect at some lag. It rejects whenever Benjamini and Hochberg's rule finds a link."""
    if np.isnan(p_values).any():
        return Outcome.failed("Too short: PCMCI's conditions leave no degrees of freedom.")
    corrected = np.sort(p_values) * len(p_values) / np.arange(1, len(p_values) + 1)
    best = int(np.argmin(p_values))
    details = {"lag": best + 1, "p_values": p_values.tolist(), "partial_correlations": correlations.tolist()}
    return Outcome(statistic=float(correlations[best]), p_value=float(corrected.min()), details=details)
