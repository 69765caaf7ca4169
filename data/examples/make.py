"""Write the example files beside this script. They are simulated: none holds an observation."""

from pathlib import Path

import numpy as np
import pandas as pd

import testbed
from testbed.files.write import write_csv

HERE = Path(__file__).parent


def annual() -> pd.DataFrame:
    data = testbed.simulate("ratio-dependent", {"interaction": "interactive", "length": 50}, seed=1).data
    counts = {"hares": data.prey / data.prey.mean() * 4000, "lynx": data.predator / data.predator.mean() * 300}
    table = pd.DataFrame({"year": 1970 + np.arange(len(data)), **counts}).round().astype(int)
    growth = np.log(table.hares).diff().fillna(0)
    chance = np.random.default_rng(1).normal(size=len(table))
    return table.assign(winter=(-8 + growth / growth.std() + 2 * chance).round(1))


def sites() -> pd.DataFrame:
    world = {"ar": 0.6, "top_down": -0.25, "noise": 0.1, "length": 15, "sites": 8, "synchrony": 0.3}
    logs = testbed.simulate("var", world, seed=1).data
    counts = {"urchins": 200 * np.exp(0.4 * logs.prey), "seastars": 40 * np.exp(0.4 * logs.predator)}
    table = pd.DataFrame({"year": 2009 + logs.time, **counts}).round().astype(int)
    table.insert(0, "reef", logs.site.str.replace("site", "reef"))
    return table


def survey() -> pd.DataFrame:
    data = testbed.simulate("seasonal-sde", {"effect": "nonconsumptive", "years": 16}, seed=1).data
    return data.set_axis(["date", "daphnia", "predator"], axis=1)


def hauls(per_year: int = 20) -> pd.DataFrame:
    rng, years = np.random.default_rng(1), annual().head(25)
    rows = years.loc[years.index.repeat(per_year)].reset_index(drop=True)
    depth = rng.uniform(50, 250, len(rows)).round()
    new_ship = rng.random(len(rows)) < np.linspace(0.1, 0.9, len(rows))
    table = pd.DataFrame({"year": rows.year})
    for name, abundance, slope in (("shrimp", rows.hares / 100, 0.006), ("fish", rows.lynx / 20, -0.004)):
        caught = rng.random(len(rows)) < 1 / (1 + np.exp(-1.5 - 2 * slope * (depth - 150)))
        catch = abundance * np.exp(slope * (depth - 150) + 0.4 * new_ship + rng.normal(0, 0.4, len(rows)))
        table[name] = (caught * catch).round(1)
    return table.assign(depth=depth.astype(int), ship=np.where(new_ship, "Tern", "Petrel"))


WEB = {
    "algae": {"algae": 0.5, "daphnia": -0.4, "copepods": -0.3},
    "daphnia": {"algae": 0.35, "daphnia": 0.5, "perch": -0.35},
    "copepods": {"algae": 0.3, "copepods": 0.5},
    "perch": {"daphnia": 0.35, "perch": 0.6, "pike": -0.3},
    "pike": {"perch": 0.3, "pike": 0.6},
    "snails": {"snails": 0.6},
}


def web() -> pd.DataFrame:
    world = {"matrix": WEB, "length": 60, "noise": 0.05, "features": {"trend": -0.01}}
    data = testbed.simulate("food-web", world, seed=1).data
    counts = data[list(WEB)] * [9000, 2500, 1500, 600, 120, 400]
    return pd.DataFrame({"year": 1960 + data.time, **counts}).round().astype(int)


def diets() -> pd.DataFrame:
    prey = {"daphnia": ["algae"], "copepods": ["algae"], "perch": ["daphnia", "copepods", "snails"], "pike": ["perch"]}
    return pd.DataFrame(
        [(each, predator) for predator in prey for each in prey[predator]], columns=["prey", "predator"]
    )


def aerial() -> pd.DataFrame:
    errors = {"error_sd": [0.05, 0.1, 0.8], "reported": 1.0}
    world = {"ar": 0.6, "top_down": -0.45, "prey_sd": 0.3, "predator_sd": 0.3, "length": 45, "features": errors}
    logs = testbed.simulate("var", world, seed=1).data
    table = pd.DataFrame({"year": 1975 + logs.time})
    for name, role, level in (("caribou", "prey", 20_000), ("wolves", "predator", 400)):
        table[name] = level * np.exp(logs[role])
        table[f"{name}_se"] = table[name] * np.sqrt(np.expm1(logs[f"{role}_se"] ** 2))
    return table.round().astype(int)


def fences() -> pd.DataFrame:
    data = testbed.simulate("experiment", {"prey_change": np.log(2), "response_years": 2}, seed=1).data
    plots = pd.factorize(data.site)[0] + 1
    return pd.DataFrame({"plot": plots, "year": 2007 + data.time, "voles": data.prey}).round().astype(int)


if __name__ == "__main__":
    for maker in (annual, sites, survey, hauls, web, diets, aerial, fences):
        write_csv(HERE / f"{maker.__name__}.csv", maker(), digits=4)
