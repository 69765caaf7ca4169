"""VECM: Johansen's tests of cointegration, and of which group restores the balance."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, columns_of
from testbed.data.outcome import LazyCoefficients, LazyDetails, Outcome, either
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method, narrowed
from testbed.methods.common.least_squares import add_estimates
from testbed.methods.common.p_values import OneSided, halved
from testbed.methods.common.requirements import Inference, Lags, Resamples, choose_order
from testbed.methods.common.traits import WANDERING, Traits
from testbed.methods.mar import Autoregression
from testbed.methods.vecm.estimates import LevelsForm, vecm_tables
from testbed.methods.vecm.model import ErrorCorrection
from testbed.methods.vecm.rank_tables import MOST_TRENDS


class Johansen(Method):
    """A vector error-correction model (VECM), for two to ten species that may have unit roots.

    Null hypothesis: the prey (top_down) or the predators (bottom_up) do not respond to departures from the long-run
    relations, so their rows of alpha are zero. rank_0, rank_1, ... are the trace tests that there are at most that many
    relations. When the rank is chosen, rank 0 rejects nothing, full rank uses MAR's tests, and in between both groups
    must also be in the relations. Sources: Johansen (1995); Zhou (2015), chapter III and Figure 13.
    """

    traits: ClassVar[Traits] = Traits(
        description="an error-correction model (Johansen 1995)",
        references=(
            "Johansen, S. 1995. Likelihood-based inference in cointegrated vector autoregressive models. Oxford "
            "University Press.",
        ),
        assumes="cointegrated",
        misled_by=WANDERING,
        tables=vecm_tables,
    )
    hypotheses: ClassVar[tuple[str, ...]] = (*HYPOTHESES, "rank_0", "rank_1")
    several_species: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    lags: Lags = "bic"
    rank: Annotated[int, Field(ge=0, le=MOST_TRENDS, strict=True)] | Literal["trace"] = Field(
        "trace", description="The number of long-run relations, or trace to choose it by sequential trace tests."
    )
    rank_level: float = Field(0.05, gt=0, lt=1, description="The level of the tests that choose the rank.")
    constant: Literal["none", "restricted", "unrestricted"] = Field(
        "restricted", description="A restricted constant gives the relations a mean. An unrestricted one adds drift."
    )
    inference: Inference = "asymptotic"
    resamples: Resamples = 499
    one_sided: OneSided = False

    def reason_to_skip(self, data: Series | Sites) -> str | None:
        too_many = f"The VECM takes at most {MOST_TRENDS} species, not {len(data.names)}."
        return super().reason_to_skip(data) or (too_many if len(data.names) > MOST_TRENDS else None)

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        data, species = series.dataset, len(series.names)
        if self.rank != "trace" and self.rank > species:
            raise Unusable(f"{species} species have at most {species} relations, not rank = {self.rank}.")
        resamples = self.resamples if self.inference == "bootstrap" else 0
        model = ErrorCorrection(data, choose_order(data, self.lags), self.constant, resamples, rng)
        traces = [p_value for p_value, _ in model.rank_p_values]
        rank = (
            next((r for r, p in enumerate(traces) if p > self.rank_level), species)
            if self.rank == "trace"
            else self.rank
        )
        details = LazyDetails(lambda: _details(model, rank))
        outcomes = {
            name: Outcome(statistic=each.statistic, p_value=each.p_value, details=details)
            for name, each in self._directions(model, rank, rng).items()
        }
        outcomes[ANY] = either(*(outcomes[direction] for direction in DIRECTIONS))
        if self._wants_intervals:
            levels = LevelsForm(model, rank)
            add_estimates(outcomes, levels.effects(self.one_sided), LazyCoefficients(levels.coefficients))
        return outcomes | {f"rank_{r}": Outcome(statistic=model.trace[r], p_value=p) for r, p in enumerate(traces)}

    def _directions(self, model: ErrorCorrection, rank: int, rng: np.random.Generator) -> dict[str, Outcome]:
        groups = _groups(model)
        if rank == 0:
            return dict.fromkeys(groups, Outcome(statistic=0.0, p_value=1.0))
        if rank == model.species:
            return _in_levels(self.inference, self.resamples, self.one_sided).test_blocks(model.data, rng, model.order)
        in_relation = [
            model.test_rows("beta", *rows, rank)["p_value"] for rows in groups.values() if self.rank == "trace"
        ]
        outcomes = {}
        for name, rows in groups.items():
            test = model.test_rows("alpha", *rows, rank)
            adjusts = Outcome(statistic=test["statistic"], p_value=test["p_value"])
            if self.one_sided:
                adjusts = halved(adjusts, model.long_run_effects(rank)[name], name)
            outcomes[name] = Outcome(statistic=adjusts.statistic, p_value=max([adjusts.p_value, *in_relation]))
        return outcomes


@cache
def _in_levels(inference: Inference, resamples: int, one_sided: bool) -> Autoregression:
    method = Autoregression(inference=inference, resamples=resamples, one_sided=one_sided)
    return narrowed(method, among=DIRECTIONS, intervals=False)


def _groups(model: ErrorCorrection) -> dict[str, tuple[int, int]]:
    """The species that respond, if each effect is present."""
    columns = {
        name: columns_of(response, model.data.n_prey, model.species) for name, (response, _) in DIRECTIONS.items()
    }
    return {name: (own.start, own.stop) for name, own in columns.items()}


def _details(model: ErrorCorrection, rank: int) -> dict[str, Any]:
    trace_p, largest_p = map(list, zip(*model.rank_p_values, strict=True))
    details = {
        "lags": model.order,
        "rank": rank,
        "rows": model.rows,
        "constant": model.constant,
        "eigenvalues": model.eigenvalues,
        "trace": model.trace,
        "trace_p_values": trace_p,
        "max_eigenvalue": model.largest,
        "max_eigenvalue_p_values": largest_p,
        **model.estimates(rank),
        "constant_test": model.test_constant(rank),
        "short_run_tests": model.test_short_run(rank),
    }
    if 0 < rank < model.species:
        groups = dict(zip(("prey", "predator"), _groups(model).values(), strict=True))
        for matrix in ("alpha", "beta"):
            details[f"{matrix}_tests"] = {name: model.test_rows(matrix, *rows, rank) for name, rows in groups.items()}
            details[f"{matrix}_species_tests"] = [model.test_rows(matrix, j, j + 1, rank) for j in range(model.species)]
    return details
