"""``testbed.replay``."""

import warnings
from os import PathLike
from pathlib import Path

from testbed.api.arguments import checked
from testbed.api.run import Results, loaded_study
from testbed.api.simulate import Simulation
from testbed.errors import InputError, unknown_name
from testbed.files.outputs import TableOutput
from testbed.generators.common.base import file_parameters
from testbed.methods.common.trial import Trial
from testbed.study.loading import files_read, load_study
from testbed.study.manifest import read_manifest
from testbed.study.rewrite import repeat_keys


@checked
def replay(
    folder: str | PathLike[str],
    *,
    replicate: int,
    scenario: str | None = None,
    method: str | None = None,
    out: str | PathLike[str] | None = None,
    replace: bool = False,
) -> Simulation:
    """Make one series of a study again, to look at it or to see why a method failed on it.

    Parameters
    ----------
    folder
        The study's results folder. For plug-ins defined in a notebook, pass the object that ``run`` returned.
    replicate
        The series' number, from 0.
    scenario
        The scenario's name. A study with only one needs none.
    method
        A method of the study, to run on the series with its own random stream. Whatever it raises is not caught, so
        that a debugger stops there.
    out
        A CSV file to save the series in.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.

    Returns
    -------
    Simulation
        The series. With ``method``, its ``answer`` is what that method returned.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 20, "methods": ["mar"], "scenario": {"generator": "var", "top_down": -0.5}}
    >>> results = testbed.run(study, out="study", jobs=1, progress=False)
    >>> again = testbed.replay(results, replicate=17, method="mar")
    >>> saved = results.outcomes().query("replicate == 17 and hypothesis == 'top_down'")
    >>> again.answer["top_down"].p_value == saved.p_value.item()
    True
    """
    record = read_manifest(Path(folder)).study
    names, methods = [each.name for each in record.scenarios], [each.name for each in record.methods]
    scenario = names[0] if scenario is None and len(names) == 1 else scenario
    if scenario is None:
        raise InputError(f"This study has {len(names)} scenarios. Name one with --scenario, such as {names[0]!r}.")
    if scenario not in names:
        raise InputError(unknown_name("scenario", scenario, names))
    if method is not None and method not in methods:
        raise InputError(unknown_name("method", method, methods))
    if not 0 <= replicate < (most := max(each.replicates for each in record.methods)):
        raise InputError(f"replicate = {replicate} is not allowed: this study has those from 0 to {most - 1}.")
    study = loaded_study(folder) if isinstance(folder, Results) else None
    if study is None:  # only the plug-ins that are needed have to be importable
        keys = repeat_keys(record)
        study = load_study(
            keys
            | {
                "methods": [method or "cc"],
                "method": {name: own for name, own in keys["method"].items() if name == method},
            }
        )
    chosen = study.scenarios[names.index(scenario)]
    if study.keys[chosen.name] != record.scenarios[names.index(scenario)].key:
        what = "code or table" if file_parameters(chosen.generator) else "code"
        warnings.warn(
            f"The generator's {what} has changed since this study ran, so the series may differ.", stacklevel=2
        )
    output = TableOutput(out, reads=[Path(folder) / "manifest.json", files_read(chosen.generator)], replace=replace)
    series = chosen.series(study.seed, replicate)
    simulation = Simulation(series, chosen.generator.settings(), chosen.generator.truth())
    output.save(simulation.data, digits=None)
    for entrant in study.entrants:
        if entrant.name == method:
            rng = chosen.method_stream(study.seed, replicate, entrant.name)
            simulation.answer = Trial(series, chosen.scale).answer(entrant.method, rng)
    return simulation
