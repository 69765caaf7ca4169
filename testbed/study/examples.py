"""examples.parquet: the first replicate of each scenario, at its first site, so that a report needs no generator."""

from pathlib import Path

import numpy as np
import pandas as pd

from testbed.data.sites import Sites
from testbed.errors import InputError
from testbed.generators.common.coefficients import true_coefficients
from testbed.study.design import Study

_MOST_POINTS = 500


def draw_examples(study: Study) -> pd.DataFrame:
    """A tidy table of example series. It also shows, before any work, that every generator runs."""
    tables = []
    for scenario in study.scenarios:
        errors = []
        for replicate in range(5):
            try:
                series = scenario.series(study.seed, replicate)
                true_coefficients(scenario.generator)
                break
            except Exception as error:
                errors.append(f"{type(error).__name__}: {error}")
        else:
            raise InputError(f"The generator of the scenario {scenario.name!r} does not run. {errors[0]}")
        if isinstance(series, Sites):
            series = next(iter(series.values()))
        time, values = series.time[:_MOST_POINTS], series.values[:_MOST_POINTS]
        if series.dated:
            time = 1970 + (time - np.datetime64(0, "s")) / np.timedelta64(1, "D") / 365.2425
        roles = ["prey" if column < series.n_prey else "predator" for column in range(values.shape[1])]
        columns = {"species": series.names, "role": roles}
        labels = {name: np.repeat(column, len(time)) for name, column in columns.items()}
        times = np.tile(time, len(roles))
        tables.append(pd.DataFrame({"scenario": scenario.name, **labels, "time": times, "value": values.T.ravel()}))
    return pd.concat(tables, ignore_index=True)


def read_examples(folder: Path) -> pd.DataFrame:
    """The saved examples, or an empty table if they are gone."""
    try:
        return pd.read_parquet(folder / "examples.parquet")
    except (OSError, ValueError):
        return pd.DataFrame(columns=["scenario", "species", "role", "time", "value"])
