"""A user's calls of the functions and classes in ``testbed``. Each part returns the shape of what it got."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from release import inputs
from release.facts import attributes, frozen, json_keys, kind_of, names, written

import testbed

COLUMNS = {"time": "year", "prey": "hare", "predator": "lynx"}
TEXT = {"encoding": "cp1250", "missing": ["-99"], "decimal": "comma", "dates": "dmy"}
LONG = TEXT | {"repeats": "mean", "long": ["species", "count"]}
SERIES = "time prey predator values names n"


def described(result, listed):
    assert isinstance(result.plot(), Figure)
    assert "object at 0x" not in repr(result)
    keys = {"json": json_keys(json.loads(result.to_json()))} if hasattr(result, "to_json") else {}
    return attributes(result, listed) | keys


def simulate():
    result = testbed.simulate(generator="var", parameters={"top_down": -0.4}, seed=2, replicate=1, out="series.csv")
    return described(result, "data series parameters effects") | {"effects": result.effects, "files": written(".")}


def run_report_replay_check():
    options = {"replicates": 4, "seed": 2, "jobs": 1, "scheduler": None, "replace": True, "progress": False}
    result = testbed.run(study=inputs.STUDY, out="results", **options)
    again = testbed.replay(folder="results", replicate=1, scenario="linear", method="cc", out="series.csv")
    check = testbed.check(folder=result.folder, against="results/summary.csv", exact=True, level=0.05)
    return {
        "run": described(result, "summary findings problems folder"),
        "outcomes": kind_of(result.outcomes(scenario="linear", method="cc")),
        "report": attributes(testbed.report(folder="results"), "summary findings problems folder"),
        "files": written("results") | {"manifest.json": {}},
        "replay": described(again, "data series parameters effects") | {"answer": names(again.answer)},
        "check": attributes(check, "passed changes rates") | {"value": [check.passed, bool(check)]},
    }


def shard_and_merge():
    study = {"replicates": 4, "methods": "cc", "scenario": {"generator": "var"}}
    shards = [testbed.run(study, shard=f"{part}/2", jobs=1, progress=False).folder for part in (1, 2)]
    merged = testbed.merge(folders=shards, out="merged")
    return attributes(merged, "summary findings problems folder") | {"shards": [each.as_posix() for each in shards]}


def analyze():
    options = {"mar": {"lags": 1}, "vecm": {"rank": 1}} | {
        test: {"lags": 1, "trend": "linear"} for test in ("adf", "ers", "pp", "kpss")
    }
    settings = {"methods": ["cc", "slr", "mar", "icr", "vecm"], "options": options, "transform": "none", "seed": 2}
    result = testbed.analyze(
        data=inputs.long_file(inputs.yearly(), "long.csv"), **COLUMNS, **LONG, **settings, out=None
    )
    by_site = testbed.analyze(
        inputs.workbook(inputs.sites(), "a.xlsx"), sheet="counts", **COLUMNS, by="site", methods="cc"
    )
    return {
        "one": described(result, "results unit_roots reading notes series prepared"),
        "rows": names(result.results.method + " " + result.results.hypothesis),
        "from a series": kind_of(testbed.analyze(result.series, methods="cc").results),
        "sites": described(by_site, "results unit_roots reading notes sites") | {"names": names(by_site.sites)},
        "site figure": isinstance(by_site.plot(site="south"), Figure),
    }


def every_method():
    """Each method, with all of its options stated. The details of mar-calibrated are not held."""
    options = {
        name: {option: facts["default"] for option, facts in method["options"].items()}
        for name, method in frozen("declared")["methods"].items()
    }
    options["ssm"] |= {"particles": 200, "iterations": 5}
    options["vecm"] |= {"rank": 1}
    counts = testbed.simulate("ratio-dependent", {"length": 100}).series
    yearly = testbed.analyze(counts, methods=list(options), options=options)
    seasonal = testbed.analyze(inputs.survey(), **COLUMNS, methods="ssm-exact")
    found = {}
    for label, analysis in (("yearly", yearly), ("seasonal", seasonal)):
        for row in json.loads(analysis.to_json())["results"]:
            details = {} if row["method"] == "mar-calibrated" else json_keys(row["details"])
            if row["status"] == "ok":
                found[f"{label} {row['method']} {row['hypothesis']}"] = details
    return found


def fit():
    data = inputs.long_file(inputs.survey(), "long.csv")
    shared = {"fix": inputs.HELD, "starts": 1, "dormant_days": 40, "seed": 2, "jobs": 1, "out": None}
    exact = testbed.fit(data=data, **COLUMNS, **LONG, models=["nce"], profile="eta", **shared)
    search = {"likelihood": "particle", "particles": 200, "filters": 2, "iterations": 3}
    particle = testbed.fit(exact.series, models="nce", **search, **shared)
    figures = [particle.plot(kind=kind) for kind in ("effect", "growth", "traces")] + [exact.plot("profiles")]
    assert all(isinstance(each, Figure) for each in figures)
    return {
        "exact": described(exact, "fits parameters intervals effect envelope notes"),
        "effect": names(particle.effect),
    }


def fit_every_model():
    models = "null,nce,ce,both,anomaly,seasonal-mortality,seasonal-attack,type-2,monthly-iid,ar2"
    seasons = {f"{rate}_{basis}": 0 for rate in ("mu", "alpha") for basis in (2, 3, 4)}
    held = inputs.HELD | seasons | {"alpha": 0.01, "eta": 0.05, "handling": 1}
    effort = {"starts": 1, "particles": 200, "iterations": 2, "filters": 2, "jobs": 1}
    result = testbed.fit(inputs.survey(), **COLUMNS, models=models, fix=held, **effort)
    return {model: names(rows.parameter) for model, rows in result.parameters.groupby("model")}


def power():
    result = testbed.power(
        generator="var",
        parameters={"top_down": -0.6},
        solve="length",
        ranges={"length": (15, 60)},
        target=0.7,
        hypothesis="top_down",
        methods=["mar"],
        options={"mar": {"inference": "asymptotic"}},
        alpha=0.1,
        replicates=100,
        seed=2,
        jobs=1,
        progress=False,
        out=None,
    )
    return described(result, "solutions curves notes")


def advise():
    result = testbed.advise(
        data=inputs.long_file(inputs.yearly(), "long.csv"),
        **COLUMNS,
        **LONG,
        methods=["mar"],
        options={"mar": {"inference": "asymptotic"}},
        transform="none",
        generator="var",
        effect={"top_down": -0.6},
        target=None,
        alpha=0.1,
        replicates=100,
        seed=2,
        jobs=1,
        progress=False,
        out=None,
    )
    return described(result, "recommended results years checks study reading notes")


def standardize():
    Path("out").mkdir()
    data = inputs.awkward_file(inputs.hauls(), "hauls.csv")
    columns = {"time": "year", "catch": "shrimp", "covariates": ["depth"], "factors": ["ship"], "effort": "minutes"}
    result = testbed.standardize(data=data, **columns, **TEXT, out="out/index.csv")
    return described(result, "data models notes") | {"files": written("out")}


def list_():
    return {"all": attributes(testbed.list(), "entries options"), "one": list(testbed.list(name="mar").entries.name)}


def shared_types():
    series = testbed.Series(prey=[1, np.nan, 3], predator=[4, 5, 6], time=[7, 8, 9], names=["hare", "lynx"])
    outcomes = {
        "ok": testbed.Outcome(p_value=0.5, statistic=1.0, details={"lags": 1}),
        "skipped": testbed.Outcome.skipped(reason="why"),
        "failed": testbed.Outcome.failed(reason="why"),
    }
    return {
        "series": {name: repr(np.asarray(getattr(series, name)).tolist()) for name in SERIES.split()},
        "frame": kind_of(series.to_frame()),
        "outcomes": {name: repr([each.p_value, each.statistic, dict(each.details)]) for name, each in outcomes.items()},
        "InputError is a ValueError": issubclass(testbed.InputError, ValueError),
        "Method": {name: getattr(testbed.Method, name) for name in ("hypotheses", "prepared", "several_species")},
        "Generator": {"transform": testbed.Generator.transform},
    }


class OwnMethod(testbed.Method):
    hypotheses = ("top_down",)
    prepared = False
    several_species = True

    answer: float = 0.5

    def test(self, series, rng):
        return {"top_down": testbed.Outcome(p_value=self.answer, statistic=series.n)}


class OwnGenerator(testbed.Generator):
    transform = "log"

    length: int = 10

    def simulate(self, rng):
        return testbed.Series(prey=rng.lognormal(size=self.length), predator=rng.lognormal(size=self.length))

    def effects(self):
        return {"top_down": False, "bottom_up": False}


def own_test(series, rng, answer=0.5):
    return {"top_down": answer}


def own_model(rng, length=10):
    return OwnGenerator(length=length).simulate(rng), {"top_down": True, "bottom_up": False}


def plug_ins():
    study = {
        "replicates": 2,
        "alpha": 0.05,
        "methods": [OwnMethod(answer=0.01), own_test],
        "scenario": [{"generator": OwnGenerator, "decoupled": True}, {"generator": own_model, "length": 12}],
    }
    summary = testbed.run(study, jobs=1, progress=False).summary
    return {f"{row.generator} {row.method}": [row.error_type, row.rejection_rate] for row in summary.itertuples()}


def study_defaults():
    """The study as resolved, when it states only what it must."""
    folder = testbed.run({"scenario": {"generator": "var"}}, shard="1/500", jobs=1, progress=False).folder
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    study = {key: manifest["study"][key] for key in ("name", "description", "seed", "replicates", "alpha", "transform")}
    return study | {"methods": [each["name"] for each in manifest["study"]["methods"]]}


PARTS = {
    each.__name__: each
    for each in (
        *(simulate, run_report_replay_check, shard_and_merge, analyze, fit, fit_every_model, power, advise),
        *(every_method, standardize, list_, shared_types, plug_ins, study_defaults),
    )
}
