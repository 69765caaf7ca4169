"""``testbed.power``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

import testbed
from testbed.analysis.outcomes import choose_methods
from testbed.api.arguments import checked
from testbed.api.progress import counting
from testbed.data.webs import ANY_LINK, USUAL_FDR
from testbed.errors import InputError, unknown_name
from testbed.files.outputs import Outputs
from testbed.files.write import to_csv, to_json
from testbed.generators import GENERATORS
from testbed.generators.common.base import Generator
from testbed.methods import EVENT_METHODS, USUAL_METHODS
from testbed.methods.common.base import Method
from testbed.planning.axis import Axis, choose_axis, stated_value, with_changes
from testbed.planning.power import analyse_power, choose_hypotheses, leading_tests
from testbed.planning.sampler import Goal, Sampler
from testbed.report.grids import listed
from testbed.report.power_figures import contour_figure, curve_figure
from testbed.report.power_text import power_page, power_reading, power_title, solutions_table
from testbed.report.terminal import text_table, wrapped
from testbed.study.design import Scenario
from testbed.study.loading import files_read, load_study
from testbed.study.pool import worker_count
from testbed.words import names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = ("power.html", "solutions.csv", "curves.csv", "power.json")
_SWITCHES = ("features.error_sd", "features.mean_count")
"""Other features need these, so one that is solved for has a value from the start."""


@dataclass(frozen=True, repr=False, eq=False)
class Power:
    """What ``power`` returns. Printing it gives the table of solutions, and what they mean.

    Attributes
    ----------
    solutions : DataFrame
        A row for each method and hypothesis, and for each ``second_value`` if two parameters were given. ``value`` is
        the solution, with its Monte Carlo interval from ``ci_low`` to ``ci_high``, and ``type_i_error`` the test's rate
        of false alarms there. ``null`` says on what: the scenario with the "effect removed", or "decoupled" where the
        generator has no parameter for that. ``adjusted_value`` is the solution at the cut-off that makes that rate equal alpha.
        For a food web, ``false_discovery_rate`` takes the place of those.
    curves : DataFrame
        The raw or adjusted ``power`` at every ``value`` tried. For a width, it is the chance of an interval no wider.
    notes : list of str
        The range that was searched, and what was taken from a study file.

    Examples
    --------
    >>> import testbed
    >>> plan = testbed.power("var", {"top_down": -0.5}, solve="length", methods="mar", replicates=100, jobs=1)
    >>> plan.solutions[["method", "hypothesis", "value", "ci_low", "ci_high"]]
      method hypothesis  value  ci_low  ci_high
    0    mar   top_down   41.0    37.0     44.0
    >>> plan.plot().savefig("power.png")
    """

    solutions: pd.DataFrame
    curves: pd.DataFrame
    notes: list[str]
    _axes: list[Axis] = field(repr=False)
    _goal: Goal = field(repr=False)

    def plot(self) -> "Figure":
        """The power curves, or for two parameters a contour plot."""
        if len(self._axes) > 1:
            return contour_figure(self.curves, self.solutions, self._axes, self._goal)
        return curve_figure(self.curves, self.solutions, self._axes[0], self._goal)

    def to_json(self) -> str:
        """The solutions and the curves as JSON."""
        tables = {"solutions": self.solutions.to_dict("records"), "curves": self.curves.to_dict("records")}
        return to_json(
            {"solve": [axis.key for axis in self._axes], **self._goal.settings(), "notes": self.notes, **tables}
        )

    def __repr__(self) -> str:
        reading = wrapped(power_reading(self.solutions, self._axes, self._goal), "- ")
        table = text_table(solutions_table(self.solutions, self._axes, self._goal))
        return f"{power_title(self._axes[0], self._goal)}\n\n{table}\n\n{reading}".rstrip()


@checked
def power(
    generator: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    solve: str | Sequence[str],
    ranges: Mapping[str, tuple[float, float]] | None = None,
    target: float = 0.8,
    width: float | None = None,
    hypothesis: str | Sequence[str] = (),
    methods: str | Sequence[Any] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    alpha: float = 0.05,
    fdr: float | None = None,
    replicates: int = 1000,
    seed: int = 1,
    jobs: int | None = None,
    progress: bool = True,
    out: str | PathLike[str] | None = None,
    replace: bool = False,
) -> Power:
    """Find what a survey needs for enough power, or for a narrow enough interval.

    It solves for the number of years or sites, the precision, an effect's size, or any other numeric parameter. Each
    test's rate of false alarms is measured at the solution too, under the matching null: the same system
    without the effect that is tested.

    Parameters
    ----------
    generator
        The model of your system: a name from ``testbed.list()``, ``"module:name"``, or a function, class or instance of
        your own. A study file gives its methods, and its first scenario with an effect.
    parameters
        The generator's parameters, as in ``{"ar": 0.6, "top_down": -0.3}``.
    solve
        The parameter to solve for, such as ``"length"``. Two give a contour: with ``"features.error_sd"``, it is the
        trade between counting for longer and more precisely.
    ranges
        Where to search, as in ``{"length": (20, 200)}``.
    target
        The power to aim for.
    width
        Aim for precision instead: a ``target`` chance that the coefficient's 95% interval is no wider than this, on the
        scale tested. The interval's real coverage then stands in place of the rate of false alarms.
    hypothesis
        Those to plan for. By default they are the directions or changes in which there is an effect.
    methods
        The tests, as in ``analyze``. By default they are the study file's, or else the one that would lead an analysis
        of this design.
    options
        Those of each method, as in ``{"mar": {"lags": 2}}``.
    alpha
        The level of the tests.
    fdr
        For a food web, the false discovery rate at which a ``target`` share of its links is to be found. By default it
        is 0.1. Name a ``hypothesis`` instead, such as ``"sp1 -> sp2"``, to plan for one link at ``alpha``.
    replicates
        The number of series simulated on each side of a solution.
    seed
        Decides every random number.
    jobs
        The number of processes. By default there is one for each core.
    progress
        Whether to show a progress bar.
    out
        A folder in which to write ``power.html``, and the tables as CSV and JSON.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.

    Returns
    -------
    Power
        Print it for the solutions.

    Examples
    --------
    How many years does it take to find this effect four times in five?

    >>> import testbed
    >>> plan = testbed.power("var", {"top_down": -0.5}, solve="length", methods="mar", replicates=100, jobs=1)
    >>> int(plan.solutions.value[0])
    41
    """
    goal, keys, ranges = (
        Goal(target=target, alpha=alpha, replicates=replicates, seed=seed, width=width, fdr=fdr),
        names_in(solve),
        ranges or {},
    )
    if not 1 <= len(set(keys)) == len(keys) <= 2:
        raise InputError("Solve for one parameter, or for two different ones.")
    for key in ranges:
        if key not in keys:
            raise InputError(
                "A range belongs to a parameter that is solved for. " + unknown_name("parameter", key, keys)
            )
    name, transform, options, stated = GENERATORS.name_of(generator), None, dict(options or {}), dict(parameters or {})
    notes, source = [], generator
    if isinstance(generator, PathLike) or (isinstance(generator, str) and generator.endswith(".toml")):
        study = load_study(generator)
        taken = next(
            (each for each in study.scenarios if any(each.generator.truth().get(key) for key in ("any", ANY_LINK))),
            study.scenarios[0],
        )
        generator, name, transform = taken.generator, taken.generator_name, study.transform
        notes.append(
            f"The study file gave the scenario {taken.name!r} and the methods, but not the seed, alpha or replicates."
        )
        methods = (
            [each.name for each in study.entrants]
            if methods is None
            else names_in(methods)
            if isinstance(methods, str)
            else methods
        )
        options |= {
            each.name: {"use": each.method, **options.get(each.name, {})}
            for each in study.entrants
            if each.name in methods
        }
    if isinstance(generator, Generator):
        generator, stated = type(generator), generator.model_dump(exclude_unset=True) | stated
    cls = GENERATORS.load(generator)

    starts = {key: stated_value(stated, key) for key in keys}
    stated = with_changes(stated, {key: 1.0 for key in keys if key in _SWITCHES and starts[key] is None})

    def make(changes: Mapping[str, Any]) -> Scenario:
        return Scenario("", name, GENERATORS.create(cls, with_changes(stated, changes)), (), transform)

    axes = [
        choose_axis(cls, lambda changes: make(changes).generator, key, starts[key], ranges.get(key)) for key in keys
    ]
    middle = {axis.key: axis.value(0.5) for axis in axes[1:]}
    hypotheses = choose_hypotheses(lambda changes: make({**middle, **changes}), axes[0], names_in(hypothesis), goal)
    is_web = ANY_LINK in make({axis.key: axis.value(0.5) for axis in axes}).generator.truth()
    if is_web and not hypothesis:
        goal = goal.model_copy(update={"fdr": fdr or USUAL_FDR})
    elif fdr is not None:
        raise InputError("fdr is for all the links of a food web together. Here the level is alpha, so remove fdr.")
    methods = ["web"] if is_web and methods is None else methods
    stand_ins: dict[str, Method] = {}
    if methods is None:
        design = make({axis.key: axis.value(0.5) for axis in axes})
        stand_ins = leading_tests(choose_methods((*USUAL_METHODS, *EVENT_METHODS), None), design, seed)
        lead = next(iter(stand_ins))
        methods, options[lead] = [lead], {"use": type(stand_ins.pop(lead)), **options.get(lead, {})}
        others = (
            f" As there, a series that it declines goes to {', and then to '.join(stand_ins)}." if stand_ins else ""
        )
        notes.append(f"{lead} is the test that leads an analysis of this design.{others}")
    chosen = choose_methods(methods, options)
    model = make({axis.key: axis.low for axis in axes}).generator
    reads = [source, files_read(model)]
    outputs = None if out is None else Outputs(out, "power", _FILES, reads=reads, replace=replace)
    with counting("power", progress) as count:
        sampler = Sampler(
            chosen,
            seed,
            worker_count(jobs),
            count,
            with_intervals=width is not None,
            hypotheses=hypotheses,
            stand_ins=list(stand_ins.values()),
        )
        solutions, curves = analyse_power(sampler, make, axes, hypotheses, goal)
    notes += [f"{axis.key} was searched from {axis.low:g} to {axis.high:g}." for axis in axes]
    result = Power(solutions, curves, notes, axes, goal)
    if outputs:
        fixed = {key: value for key, value in model.settings().items() if key not in keys}
        if isinstance(table := fixed.get("features"), dict):
            fixed["features"] = {key: value for key, value in table.items() if f"features.{key}" not in keys}
        settings = [
            f"{name}: {listed(fixed)}",
            *(f"{key}: {listed(method.settings())}" for key, method in chosen.items()),
        ]
        settings += [f"testbed {testbed.__version__}: {listed(goal.settings())}", *notes]
        page = power_page(solutions, axes, goal, result.plot(), settings)
        tables = {"solutions.csv": to_csv(solutions), "curves.csv": to_csv(curves)}
        outputs.save({**page.files("power.html"), **tables, "power.json": result.to_json() + "\n"})
    return result
