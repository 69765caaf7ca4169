"""The state-space test on yearly series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from testbed.data.links import DIRECTIONS, HYPOTHESES
from testbed.data.outcome import Coefficient, Outcome
from testbed.data.preparation import prepare
from testbed.data.series import Series
from testbed.errors import Unusable
from testbed.methods.common.base import Answer
from testbed.methods.common.likelihood_ratio import mixture_p_value
from testbed.methods.common.p_values import sequential_p_value
from testbed.methods.common.requirements import require_testable
from testbed.methods.ssm.yearly_interval import LEVEL, strength_interval
from testbed.numerics import Floats
from testbed.statespace.yearly.fits import NEITHER, Held, YearlyFit, YearlyFits
from testbed.statespace.yearly.guided import Likelihood, guided_likelihood
from testbed.statespace.yearly.model import EFFECT_PLACES, Counts, linearised, named

_NULLS: dict[str, Held] = {"top_down": {"top_down": 0.0}, "bottom_up": {"bottom_up": 0.0}, "any": NEITHER}
_FULL = "bottom_up+top_down"
_NULL_MODELS = {
    "any": "null",
    "top_down": "bottom_up",
    "bottom_up": "top_down",
}  # named after the effects that they keep
_NO_GAIN = 1e-3  # a likelihood ratio within the search's tolerance of zero
_ONE_KIND = Outcome.skipped("Only seasonal surveys can tell consumptive from nonconsumptive effects.")
_TRENDING = Outcome.skipped(
    "Both species have a trend, which the ratio-dependent model lacks and would take for an interaction. "
    "Use mar-calibrated, which allows for it."
)
_CLEAR_T = 3.0


@dataclass(frozen=True, kw_only=True)
class YearlyTest:
    """Likelihood-ratio tests of each direction, and of both, in the ratio-dependent model.

    The extended Kalman filter finds each model's parameters, and the particle filter gives its likelihood there. The
    bootstrap ranks the extended filter's ratio among those of the resamples, so its p-value has no particle noise.
    """

    lognormal: bool
    particles: int | None
    """None keeps the extended filter's likelihoods, which is quicker and changes no bootstrap p-value or interval."""
    most_moves: int
    resamples: int | None
    """The most behind a p-value. None asks for the chi-square mixture, and for chi-square intervals."""
    hypotheses: Sequence[str] = HYPOTHESES
    intervals: bool = True

    def outcomes(self, series: Series, rng: np.random.Generator) -> Answer:
        """Test the series. No hypothesis's random numbers depend on which others are tested."""
        regular = prepare(series, "none", deseasonalize=False).series
        require_testable(regular.dataset, 1, 10)
        if ((regular.values < 0).mean(axis=0) > 0.2).any() or (np.nanmean(regular.values, axis=0) <= 0).any():
            return Outcome.skipped("The ratio-dependent model needs abundances, and these series are often negative.")
        if self.lognormal and np.nanmin(regular.values) <= 0:
            raise Unusable("Log-normal error needs positive counts. Use error = gaussian.")
        if all(has_trend(column) for column in prepare(regular, "auto", deseasonalize=False).one_site.T):
            return _TRENDING
        fits = YearlyFits(Counts.of(regular.values, self.lognormal), self.most_moves)
        models = {model: fits.holding(_NULLS[name]) for name, model in _NULL_MODELS.items()} | {_FULL: fits.full}
        if not all(math.isfinite(fit.loglik) for fit in models.values()):
            raise Unusable("The model could not be fitted.")
        filter_seed, *seeds = rng.integers(2**63, size=1 + len(HYPOTHESES)).tolist()
        scores = self._likelihoods(fits.counts, models, filter_seed)
        shared = {
            "loglik": {model: score.loglik for model, score in scores.items()},
            "loglik_se": {model: score.se for model, score in scores.items()},
            "parameters": named(fits.full.parameters),
        }
        outcomes = {}
        for name, seed in zip(HYPOTHESES, seeds, strict=True):
            if name in self.hypotheses:
                null = _NULL_MODELS[name]
                statistic = 2 * (scores[_FULL].loglik - scores[null].loglik)
                outcomes[name] = self._test(fits, name, models[null], statistic, shared, np.random.default_rng(seed))
        coefficients = list(_coefficients(fits.full.parameters, series.names, outcomes))
        for each in outcomes.values():
            each.coefficients = coefficients
        return dict.fromkeys(("consumptive", "nonconsumptive"), _ONE_KIND) | outcomes

    def _likelihoods(self, counts: Counts, models: dict[str, YearlyFit], seed: int) -> dict[str, Likelihood]:
        """Each model's is that of the best parameters that it can reach: its own fit, or that of a model nested in it."""
        scores: dict[str, Likelihood] = {}
        for model, fit in models.items():
            nested = [other for other in scores if other == "null" or model == _FULL]
            reached = [scores[other] for other in nested]
            if all(2 * (fit.loglik - models[other].loglik) >= _NO_GAIN for other in nested):
                own = guided_likelihood(counts, fit.parameters, self.particles, seed) if self.particles else None
                reached.append(own or Likelihood(fit.loglik, math.nan))
            scores[model] = max(reached)
        return scores

    def _test(
        self,
        fits: YearlyFits,
        name: str,
        null: YearlyFit,
        statistic: float,
        shared: dict[str, Any],
        rng: np.random.Generator,
    ) -> Outcome:
        held, ratio = _NULLS[name], fits.ratio(_NULLS[name])
        if self.resamples is None:
            p_value = mixture_p_value(statistic, len(held))
        elif ratio < _NO_GAIN:
            p_value = 1.0
        else:
            p_value = sequential_p_value(partial(_resample_reaches, fits, null, held, ratio, rng), self.resamples)
        details = shared | {"approximate_statistic": ratio, "converged": fits.full.converged and null.converged}
        outcome = Outcome(statistic=statistic, p_value=p_value, details=details)
        if name in DIRECTIONS:
            outcome.estimate = _signed(name, fits.full.parameters[EFFECT_PLACES[name]])
            if self.intervals:
                ends = strength_interval(fits, name, p_value <= LEVEL, rng if self.resamples else None)
                outcome.ci_low, outcome.ci_high = sorted(_signed(name, end) for end in ends)
        return outcome


def has_trend(values: Floats) -> bool:
    """Whether a straight line's slope is clear, given the persistence of the residuals (Santer et al. 2000)."""
    from scipy.stats import linregress

    time = np.flatnonzero(~np.isnan(values))
    line = linregress(time, values[time])
    residuals = values - line.intercept - line.slope * np.arange(len(values))
    persistence = max(np.nanmean(residuals[1:] * residuals[:-1]) / np.nanvar(residuals), 0.0)
    independent = len(time) * (1 - persistence) / (1 + persistence)
    return bool(line.slope**2 * (independent - 2) > (_CLEAR_T * line.stderr) ** 2 * (len(time) - 2))


def _resample_reaches(fits: YearlyFits, null: YearlyFit, held: Held, ratio: float, rng: np.random.Generator) -> bool:
    return fits.resampled(null.parameters, rng).ratio_reaches(held, ratio)


def _signed(effect: str, strength: float) -> float:
    """The coefficient on the log scale. Predators lower the prey."""
    return -float(strength) if effect == "top_down" and strength else float(strength)


def _coefficients(parameters: Floats, names: Sequence[str], outcomes: dict[str, Outcome]) -> Iterator[Coefficient]:
    """The slopes on the log scale at the equilibrium."""
    slopes = linearised(np.zeros((1, 2)), parameters)[1][0]
    tested = {DIRECTIONS[name]: outcome for name, outcome in outcomes.items() if name in DIRECTIONS}
    for (response, cause), slope in np.ndenumerate(slopes):
        own = tested.get((response, cause), Outcome(estimate=float(slope)))
        yield Coefficient(names[response], names[cause], 1, own.estimate, own.ci_low, own.ci_high)
