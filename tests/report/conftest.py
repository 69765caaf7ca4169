import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def sites():
    """One site that cannot be logged, two plain ones, one too short to test, and one that is nearly all zeros."""
    rng, tables = np.random.default_rng(3), []
    for site, length in {"negative": 30, "north": 30, "south": 40, "short": 5, "empty": 30}.items():
        predator = rng.normal(size=length)
        prey = -0.8 * (site == "north") * np.roll(predator, 1) + 0.3 * rng.normal(size=length)
        values = {"prey": prey, "predator": predator}
        if site != "negative":
            values = {name: np.exp(column) for name, column in values.items()}
        if site == "empty":
            values["predator"][3:] = 0
        tables.append(pd.DataFrame({"site": site, "year": 1980 + np.arange(length), **values}))
    return pd.concat(tables)
