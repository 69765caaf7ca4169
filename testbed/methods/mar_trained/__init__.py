"""A test whose statistic was trained on simulated pairs, with the estimates of `mar-calibrated`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.known_errors import errors_matter
from testbed.data.links import DIRECTIONS, HYPOTHESES
from testbed.data.outcome import IF_NO_OWN_CYCLE, OTHER_DELAYS, BatchOutcomes, Outcome
from testbed.data.series import Series
from testbed.data.terms import known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Keys, Method, narrowed
from testbed.methods.common.requirements import require_testable
from testbed.methods.common.traits import IVES, Traits
from testbed.methods.mar_calibrated import CalibratedAutoregression
from testbed.methods.mar_calibrated.delays import PLAUSIBLE
from testbed.methods.mar_trained.network import FEWEST_ROWS, MOST_ROWS, Verdicts, shipped_network
from testbed.methods.mar_trained.summaries import summarize, usable_rows

_CLEAR_DELAY = 0.1
"""The largest p-value at which the model takes the test's delay. Beyond it that delay is a guess, and the model finds its own."""


class TrainedAutoregression(Method):
    """A neural network's reading of many lagged regressions, calibrated on simulated pairs that have no effect.

    Null hypothesis: the other species' true abundance has no effect at lags 1 to 3. The statistic is the log odds of an
    effect, as learnt from simulated pairs with trends, shifts, cycles and counting error. It favours the signs of
    predation, and can find either. The p-value is the largest of its tail probabilities in several families of nulls,
    among series of the same length and look. The estimates and intervals are those of mar-calibrated. It declines series
    with known errors, unless those are negligible.
    """

    takes_covariates: ClassVar[bool] = True
    traits: ClassVar[Traits] = Traits(
        description="a test whose statistic was trained, and calibrated, on simulated pairs with trends, shifts, cycles "
        "and observation error, with estimates from an autoregression (Ives et al. 2003)",
        references=(IVES,),
        assumes="stationary or wandering",
        finds_trends=True,
        precedence=0,
    )

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        require_testable(series.dataset, 1)
        if reason := _outside_training(series.dataset):
            return Outcome.skipped(reason)
        if errors_matter(series.dataset):
            return Outcome.skipped("It was not trained on series with known errors, and cannot use them.")
        verdicts = _judge(series.dataset)
        if not verdicts.familiar[0]:
            return Outcome.skipped("These series are unlike all that it was trained on.")
        found = {
            name: Outcome(statistic=float(statistic), p_value=float(tails.max()))
            for name, statistic, tails in zip(HYPOTHESES, verdicts.statistic[0], verdicts.tails[0], strict=True)
        }
        for index, name in enumerate(DIRECTIONS):
            effect, tails, odds = (
                int(verdicts.effect[0, index]),
                verdicts.tails[0, index],
                verdicts.delay_odds[0, index],
            )
            others = [delay for delay, own in enumerate(odds, 1) if own > PLAUSIBLE and delay != abs(effect)]
            found[name].sign, found[name].delay = (1 if effect > 0 else -1), abs(effect)
            found[name].details = {IF_NO_OWN_CYCLE: float(tails[:-1].max())}
            if others and found[name].p_value <= _CLEAR_DELAY:
                found[name].details = {**found[name].details, OTHER_DELAYS: others}
        return found | self._with_estimates(found, series, rng) if self._wants_intervals else found

    def test_batch(self, batch: Dataset, keys: Keys) -> BatchOutcomes:
        """Only where no estimates are wanted, since their model is fitted to one series at a time, and no errors known."""
        found = BatchOutcomes.empty(len(batch.values))
        if not (self._wants_intervals or batch.se is not None or _outside_training(batch)):
            verdicts = _judge(batch)
            varying = np.fmax.reduce(batch.one_site, axis=1) > np.fmin.reduce(batch.one_site, axis=1)
            found.answered[:] = verdicts.familiar & varying.all(axis=1)
            found.statistic[:], found.p_value[:] = verdicts.statistic, verdicts.tails.max(axis=-1)
            found.sign[:, :-1], found.delay[:, :-1] = np.sign(verdicts.effect), np.abs(verdicts.effect)
        return found

    def _with_estimates(
        self, tested: Mapping[str, Outcome], series: Series, rng: np.random.Generator
    ) -> dict[str, Outcome]:
        """The directions, with the model's account of each at the delay found. If it has none, the tests still stand."""
        model = narrowed(CalibratedAutoregression(), among=self._wanted(DIRECTIONS))
        delays = {
            name: [tested[name].delay, *tested[name].details.get(OTHER_DELAYS, ())]
            for name in DIRECTIONS
            if tested[name].p_value <= _CLEAR_DELAY
        }
        with suppress(Unusable):
            return {
                name: replace(
                    tested[name],
                    estimate=own.estimate,
                    ci_low=own.ci_low,
                    ci_high=own.ci_high,
                    coefficients=own.coefficients,
                )
                for name, own in model.test(series, rng, delays).items()
            }
        return {}


def _replicates(data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The values and the known terms of one series or a batch, each with an axis of replicates."""
    values = data.one_site.reshape(-1, *data.one_site.shape[-2:])
    terms = known_terms(replace(data, values=values[:1])).values
    return values, np.broadcast_to(terms, (len(values), *terms.shape))


def _outside_training(data: Dataset) -> str | None:
    """Why series of this length were not trained on, if they were not."""
    values, terms = _replicates(data)
    rows, fewest = int(usable_rows(values[0], terms[0]).sum()), FEWEST_ROWS + terms.shape[-1]
    if fewest <= rows <= MOST_ROWS:
        return None
    return f"It was trained on {fewest} to {MOST_ROWS} steps between consecutive counts, and there are {rows}."


def _judge(data: Dataset) -> Verdicts:
    values, terms = _replicates(data)
    return shipped_network().judge(summarize(values, terms, np.full(len(values), data.logged)))
