"""``testbed.advise``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from testbed.analysis.answer import Answer, title
from testbed.analysis.covariates import design_keys, what_is_asked
from testbed.analysis.doubts import find_doubts
from testbed.analysis.first_answer import Tested
from testbed.analysis.fitting import Effort
from testbed.analysis.outcomes import choose_methods, start_trial
from testbed.api.arguments import checked
from testbed.api.progress import counting
from testbed.errors import InputError, unknown_name
from testbed.files.reader import Columns, Data, FileOptions, read_observed
from testbed.files.write import to_json, write_csv, write_text
from testbed.methods import USUAL_METHODS
from testbed.methods.base import Transform
from testbed.methods.preparation import prepare
from testbed.methods.traits import in_order_of_trust
from testbed.numerics.streams import stream
from testbed.outcome import DIRECTIONS
from testbed.planning.advice import calibration, evaluate, fitted_study
from testbed.planning.calibration import fewest_replicates
from testbed.planning.choice import choose
from testbed.planning.likeness import compare_features
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.rivals import rivals_table
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.seasonal_worlds import restarts_each_year, seasonal_worlds
from testbed.planning.years import years_needed
from testbed.report.advice_answer import advice_answer
from testbed.report.advice_figures import likeness_figure
from testbed.report.advice_page import advice_page
from testbed.report.advice_paragraph import advice_paragraph
from testbed.report.advice_text import TABLE_KEY, advice_reading, likeness_warning, results_table
from testbed.report.answer_text import answer_text
from testbed.report.document import FigureFormat, check_figure_format
from testbed.report.estimates_figure import methods_estimates
from testbed.report.terminal import text_table, wrapped
from testbed.series import Series
from testbed.study.rewrite import study_text
from testbed.study.workers import worker_count
from testbed.words import join

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNLIKE = "Take care: the simulated series differ from the real one, so these error rates may not carry over."
_GENERATORS = ("auto", "var", "seasonal-sde")


@dataclass(frozen=True, repr=False, eq=False)
class Advice:
    """Which test to believe on one data set. Printing it gives the answer, and ``details()`` every test."""

    recommended: dict[str, str | None]
    """For each hypothesis, the method to rely on, if one is sound and has enough power."""
    results: pd.DataFrame
    """Each test's observed and calibrated p-values, and its size and power on series like these.

    ``calibrated_power`` is that of the calibrated p-value, and ranks the methods. ``power`` is that of the raw one.
    """
    years: pd.DataFrame
    """How many ``more`` years each reported method needs to reach the target power."""
    checks: pd.DataFrame
    """Features of the real series beside those of simulated ones."""
    study: dict[str, Any]
    """The fitted scenarios, as a study that ``run`` takes. The first has the effect."""
    notes: list[str]
    reading: list[str]
    _shown: list[Series] = field(repr=False)
    reported: dict[str, str | None]
    """For each hypothesis, the method whose calibrated p-value to report, even if its power is too low to recommend it."""
    nulls: pd.DataFrame
    """Each fitted null in words, and whether it fits as well as the effect does, by AIC."""
    features: dict[str, list[str]]
    """The trends, shifts and so on that each species shows, and that the simulated series share."""
    _observed: Series = field(repr=False)
    file_notes: list[str]
    """Those of the notes that are about reading the file."""
    _answer: Answer = field(repr=False)

    @property
    def answer(self) -> list[str]:
        """What the reported tests found, sentence by sentence."""
        return self._answer.sentences()

    def details(self) -> str:
        """The answer, then each test's error rate and power, and the advice in full."""
        table = text_table(results_table(self.results, self.recommended, self.reported))
        further = [paragraph for paragraph in self.reading if paragraph not in self.answer]
        return f"{self!r}\n\n{table}\n\n{wrapped([TABLE_KEY, *further])}"

    def plot(self) -> "Figure":
        """The real series above simulated ones."""
        return likeness_figure(self._shown[0], self._shown[1:])

    def to_json(self) -> str:
        """The advice as JSON."""
        tables = {name: getattr(self, name).to_dict("records") for name in ("results", "years", "checks", "nulls")}
        choices = {"recommended": self.recommended, "reported": self.reported}
        words = {"answer": self.answer, "features": self.features, "notes": self.notes, "reading": self.reading}
        return to_json({**choices, **tables, **words, **design_keys(self._observed)})

    def __repr__(self) -> str:
        return answer_text(self._answer)


@checked
def advise(
    data: Data,
    *,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    covariates: Columns | None = None,
    period: float | None = None,
    methods: str | Sequence[Any] = USUAL_METHODS,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    transform: Transform = "auto",
    generator: Literal["auto", "var", "seasonal-sde"] = "auto",
    effect: Mapping[str, float] | None = None,
    target: float | None = 0.8,
    alpha: float = 0.05,
    replicates: int = 500,
    seed: int = 1,
    jobs: int | None = None,
    progress: bool = True,
    out: str | PathLike[str] | None = None,
    figures: FigureFormat | None = None,
    **file_options: Unpack[FileOptions],
) -> Advice:
    """Fit a generator to the data, measure each method on series like them, and recommend one.

    The generator is seasonal-sde for surveys whose prey starts most years at zero, and otherwise var. ``effect`` names an
    effect size to use for power: top_down or bottom_up for var, alpha or eta for seasonal-sde. With ``target`` None, the
    search for the years needed is left out. ``covariates`` and ``period`` are as in ``analyze``. Every simulated series
    has the real covariates, with their fitted effects, and needs the generator var. ``figures`` is as in
    ``analyze``.
    """
    check_figure_format(figures, out)
    if generator not in _GENERATORS:
        raise InputError(unknown_name("generator", generator, _GENERATORS))
    goal = Goal(target=0.8 if target is None else target, alpha=alpha, replicates=replicates, seed=seed)
    chosen, workers = choose_methods(methods, options), worker_count(jobs)
    if own := [name for name, method in chosen.items() if method.transform]:
        raise InputError(f"advise fits one scale for all methods. Use --transform in place of {own[0]}.transform.")
    sites, file_notes, time_name = read_observed(
        data, time, prey, predator, by=None, covariates=covariates, period=period, **file_options
    )
    series, notes = sites[""], list(file_notes)
    if generator == "seasonal-sde" and series.covariate_lags:
        raise InputError("The generator seasonal-sde takes no covariates. Give --generator var, or leave them out.")
    if series.values.shape[1] != 2:
        raise InputError("advise takes one prey and one predator column. Run it for each pair, or use analyze.")
    trial, preparation = start_trial(series, transform, chosen)
    rng, real = stream(seed, "advise"), trial.prepared().series
    doubts = find_doubts(trial, chosen, time_name)
    restarts = generator == "auto" and restarts_each_year(series)
    if restarts and series.covariate_lags:
        notes.append("The prey starts most years at zero, but seasonal-sde takes no covariates, so var was fitted.")
    with counting("advise", progress) as count:
        if generator == "seasonal-sde" or (restarts and not series.covariate_lags):
            worlds = seasonal_worlds(series, transform, effect or {}, Effort(starts=2, seed=seed, jobs=workers), rng)
        else:
            worlds = linear_worlds(series, trial.prepared(), effect or {}, rng)
        sampler = Sampler(chosen, seed, workers, count)
        tested = Tested.of(trial, chosen, time_name, seed)
        results = evaluate(sampler, worlds, tested.results, goal)
        choices = choose(results[~results.method.isin(doubts.unreliable)], in_order_of_trust(chosen), alpha)
        recommended = {name: choice.recommended for name, choice in choices.items()}
        reported = {name: choice.reported for name, choice in choices.items()}
        plan_ahead = target is not None and replicates >= fewest_replicates(alpha)
        years = years_needed(sampler, worlds, reported if plan_ahead else {}, goal)
    fitted = worlds.scenario(worlds.effect)
    simulated = [prepare(fitted.series(seed, i), worlds.transform).series for i in range(min(replicates, 400))]
    checks = compare_features(real, simulated)
    reading = [
        *doubts.warnings,
        *likeness_warning(checks),
        *advice_reading(real, chosen, results, choices, years, worlds, goal, bool(effect), doubts.unreliable),
    ]
    if series.covariate_lags:
        reading.append(f"{what_is_asked(series)}. The simulations take the covariates as exact.")
    unanswered = results[results.status != "ok"].groupby("reason").method.unique()
    notes += [*preparation, *(f"{join(list(names))}: {reason}" for reason, names in unanswered.items())]
    if worlds.kept:
        notes.append(
            f"The simulations here keep the {worlds.kept}. The saved study cannot: its series are the fitted "
            "autoregression alone, so its error rates and power will differ."
        )
    if doubts.unreliable == set(chosen):
        answer = Answer(title(tested.units(None)), cautions=doubts.warnings)
    else:
        warnings = doubts.warnings + ([] if checks.alike.all() else [_UNLIKE])
        calibrate = partial(calibration, sampler, worlds)
        answer = advice_answer(tested, results, choices, years, worlds, goal, calibrate, warnings)
    advice = Advice(
        recommended=recommended,
        results=results,
        years=years,
        checks=checks,
        study=fitted_study(worlds, chosen, options or {}, goal),
        notes=notes,
        reading=reading,
        _shown=[real, *simulated[:3]],
        reported=reported,
        nulls=rivals_table(worlds.rivals),
        features=dict(worlds.features),
        _observed=series,
        file_notes=file_notes,
        _answer=answer,
    )
    if out is not None:
        leaders = {direction: reported[direction] for direction in DIRECTIONS if answer.findings}
        page = advice_page(
            answer,
            estimates=partial(methods_estimates, tested, leaders, doubts.unreliable),
            shown=advice._shown,
            results=results,
            tests=results_table(results, recommended, reported),
            checks=checks,
            reading=reading,
            notes=notes,
            methods=advice_paragraph(real, [*preparation, *doubts.warnings], chosen, worlds, goal),
            alpha=alpha,
            observed=series,
        )
        page.save_html(Path(out) / "advice.html", figures)
        write_text(Path(out) / "study.toml", study_text(advice.study))
        write_csv(Path(out) / "advice.csv", results)
        write_text(Path(out) / "advice.json", advice.to_json() + "\n")
    return advice
