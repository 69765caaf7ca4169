"""The tables of a VECM's details."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from testbed.words import p_text

if TYPE_CHECKING:
    import pandas as pd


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
