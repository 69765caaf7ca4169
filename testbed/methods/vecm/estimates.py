"""A VECM's coefficients, as those of the autoregression in levels that it implies, and the tables of its details."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import Coefficient
from testbed.data.terms import SEASON
from testbed.methods.common.least_squares import Effect, LagRegression, regress
from testbed.methods.vecm.model import ErrorCorrection
from testbed.numerics import Floats
from testbed.words import p_text

if TYPE_CHECKING:
    import pandas as pd


class LevelsForm:
    """A(1) = I + alpha beta' + Gamma(1), and A(k) = Gamma(k) - Gamma(k - 1).

    The intervals take the rank and beta as known. Beta converges faster than the rest, so that holds in long series
    (Lutkepohl 2005, section 7.2).
    """

    def __init__(self, model: ErrorCorrection, rank: int) -> None:
        self.model, self.rank, self.beta = model, rank, model.relations(rank)
        relations = self.beta.T @ model.table[model.short : -model.species]
        regressors = np.vstack([model.table[: model.short], relations])
        self.fit = regress(model.table[-model.species :], regressors)

    def effects(self, one_sided: bool) -> dict[str, Effect]:
        """A pair's two cross coefficients at lag 1, with their intervals. At rank 0 and order 1 the model has none.

        At full rank the sign and the delay are those of ``mar``. Below it the test is of the long run, which has a
        delay only if there is one lag.
        """
        if self.model.species > 2:
            return {}
        found = {direction: self._lag(response, cause, 1) for direction, (response, cause) in DIRECTIONS.items()}
        effects = {name: Effect(each.estimate, each.ci_low, each.ci_high) for name, each in found.items() if each}
        if self.model.order == 1:
            return {name: each._replace(sign=np.sign(each.estimate), delay=1) for name, each in effects.items()}
        if self.rank == self.model.species:
            for name, stated in LagRegression(self.model.design, self.model.order).effects(one_sided).items():
                effects[name] = effects[name]._replace(sign=stated.sign, delay=stated.delay)
        return effects

    def coefficients(self) -> Iterator[Coefficient]:
        """Every species and covariate in every equation, but for those that the model fixes."""
        model, names = self.model, self.model.data.names
        for response, name in enumerate(names):
            for lag in range(1, model.order + 1):
                yield from filter(None, (self._lag(response, cause, lag) for cause in range(model.species)))
            for term, label in enumerate(model.design.labels):
                if label != SEASON:
                    weights = self._no_weights()
                    weights[model.species * (model.order - 1) + term] = 1.0
                    yield self.fit.coefficient((name, *label), response, weights)

    def _lag(self, response: int, cause: int, lag: int) -> Coefficient | None:
        model, weights = self.model, self._no_weights()
        if lag < model.order:
            weights[model.species * (lag - 1) + cause] = 1.0
        if lag > 1:
            weights[model.species * (lag - 2) + cause] = -1.0
        else:
            weights[model.short :] = self.beta[cause]
        if not weights.any():
            return None
        identity = float(lag == 1 and response == cause)
        names = model.data.names
        return self.fit.coefficient((names[response], names[cause], lag), response, weights, identity)

    def _no_weights(self) -> Floats:
        return np.zeros(self.fit.estimates.shape[1])


def vecm_tables(details: Mapping[str, Any], names: Sequence[str]) -> dict[str, "pd.DataFrame"]:
    """The rank tests, the estimates with each species' tests, and the remaining tests."""
    import pandas as pd

    columns = zip(
        *(details[key] for key in ("trace", "trace_p_values", "max_eigenvalue", "max_eigenvalue_p_values")), strict=True
    )
    ranks = [(rank, trace, p_text(p), largest, p_text(q)) for rank, (trace, p, largest, q) in enumerate(columns)]
    tables = {
        "rank tests": pd.DataFrame(
            ranks, columns=["rank at most", "trace", "p-value", "maximum eigenvalue", "its p-value"]
        )
    }
    if "alpha_tests" in details:
        estimates = pd.DataFrame({"species": list(names)})
        for matrix in ("beta", "alpha"):
            for relation in range(details["rank"]):
                estimates[f"{matrix} {relation + 1}"] = [row[relation] for row in details[matrix]]
            estimates[f"p-value of {matrix} = 0"] = [
                p_text(test["p_value"]) for test in details[f"{matrix}_species_tests"]
            ]
        tables["relations (beta) and adjustments (alpha)"] = estimates
    others = {
        "the constant is restricted (no drift)": details["constant_test"],
        **{f"the {group} group is not in the relations": test for group, test in details.get("beta_tests", {}).items()},
        **{f"the {group} group does not adjust": test for group, test in details.get("alpha_tests", {}).items()},
        **{f"no short-run {name} effect": test for name, test in (details["short_run_tests"] or {}).items()},
    }
    rows = [(null, test["statistic"], test["df"], p_text(test["p_value"])) for null, test in others.items() if test]
    return tables | (
        {"other tests": pd.DataFrame(rows, columns=["null hypothesis", "statistic", "df", "p-value"])} if rows else {}
    )
