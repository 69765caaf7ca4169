"""``testbed.advise``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from testbed.analysis.answer import Answer, title
from testbed.analysis.covariates import design_keys, what_is_asked
from testbed.analysis.first_answer import Tested, allow_for_breakdown
from testbed.analysis.fitting import Effort
from testbed.analysis.outcomes import choose_methods
from testbed.analysis.pooled import pooled_reading
from testbed.analysis.start import check_pool, start
from testbed.api.arguments import checked
from testbed.api.progress import counting
from testbed.data.links import DIRECTIONS, HYPOTHESES
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError
from testbed.files.logged import read_scaled
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data, FileOptions
from testbed.files.write import to_csv, to_json
from testbed.methods import USUAL_METHODS
from testbed.methods.common.traits import in_order_of_trust
from testbed.methods.common.trial import Trial
from testbed.numerics.streams import stream
from testbed.planning.advice import calibration, evaluate, fitted_study
from testbed.planning.calibration import fewest_replicates
from testbed.planning.choice import choose
from testbed.planning.fitters import check_generator, choose_fit
from testbed.planning.likeness import compare_features
from testbed.planning.sampler import Goal, Sampler
from testbed.planning.years import finer_years_needed, power_by_years, sites_needed, years_needed
from testbed.report.advice_answer import advice_answer, reported_effects
from testbed.report.advice_figures import likeness_figure, precision_figure
from testbed.report.advice_page import advice_page, advice_paragraph
from testbed.report.advice_text import FINER_ERRORS, TABLE_KEY, advice_reading, likeness_warning, results_table
from testbed.report.answer_text import answer_text
from testbed.report.document import FIGURE_FORMATS, FigureFormat, check_figure_format, figure_paths
from testbed.report.estimates_figure import methods_estimates
from testbed.report.methods_paragraph import Paragraph
from testbed.report.pooled_figures import estimates_by_site, sites_likeness
from testbed.report.terminal import text_table, wrapped
from testbed.study.pool import worker_count
from testbed.study.rewrite import study_text
from testbed.words import join

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = "advice.html"
_FIGURES = ("estimates", "sites", "precision", "tradeoff", "covariates", "series")
_UNLIKE = "Take care: the simulations are unlike your series, so these rates may be off."


@dataclass(frozen=True, repr=False, eq=False)
class Advice:
    """What ``advise`` returns. Printing it gives the answer, and ``details()`` every test.

    Attributes
    ----------
    answer : list of str
        What the reported tests found, sentence by sentence.
    recommended : dict
        For each hypothesis, the method to rely on, or None unless one is sound and has enough power.
    reported : dict
        For each hypothesis, the method whose calibrated p-value to report, even if its power is too low to recommend it.
    results : DataFrame
        Each test's ``p_value`` and ``calibrated_p_value``, and its ``type_i_error`` and power on series like these.
        ``calibrated_power`` is that of the calibrated p-value, and ranks the methods. ``power`` is that of the raw one.
        The ``estimate``, its interval, ``sign`` and ``delay`` are as in ``Analysis``.
    years : DataFrame
        How many ``more`` years each reported method needs to reach the target power.
    sites : DataFrame
        How many ``more`` sites would do instead. It is empty unless sites were pooled.
    precise_years : DataFrame
        How many ``more`` years would do if they had half the survey's standard errors. It is empty unless those are known.
        Its ``status`` is "no clear gain" if the saving is within Monte Carlo error.
    nulls : DataFrame
        Each fitted null in words, and whether it fits as well as the effect does, by AIC.
    features : dict
        The trends, shifts and so on that each species shows, and that the simulated series share.
    checks : DataFrame
        Features of the real series beside those of simulated ones.
    study : dict
        The fitted scenarios, as a study that ``run`` takes. The first has the effect.
    reading, notes, file_notes : list of str
        As in ``Analysis``.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"ar": 0.5, "top_down": -0.4, "length": 60}, seed=2).data
    >>> advice = testbed.advise(counts, methods=["icr"], replicates=40, target=None, jobs=1, progress=False)
    >>> advice.results.set_index("hypothesis").calibrated_p_value.lt(0.05)[["top_down", "bottom_up"]].to_dict()
    {'top_down': True, 'bottom_up': False}
    """

    recommended: dict[str, str | None]
    results: pd.DataFrame
    years: pd.DataFrame
    checks: pd.DataFrame
    study: dict[str, Any]
    notes: list[str]
    reading: list[str]
    _shown: list[Any] = field(repr=False)
    reported: dict[str, str | None]
    nulls: pd.DataFrame
    features: dict[str, list[str]]
    _observed: Series | Sites = field(repr=False)
    file_notes: list[str]
    _answer: Answer = field(repr=False)
    sites: pd.DataFrame
    _paragraph: Paragraph = field(repr=False)
    precise_years: pd.DataFrame

    @property
    def answer(self) -> list[str]:
        """What the reported tests found, sentence by sentence."""
        return self._answer.sentences()

    def details(self) -> str:
        """The answer, then each test's error rate and power, and the advice in full."""
        table = text_table(results_table(self.results, self.recommended, self.reported))
        further = [paragraph for paragraph in self.reading if paragraph not in self.answer]
        return f"{self!r}\n\n{table}\n\n{wrapped([TABLE_KEY, *further])}"

    def paragraph(self) -> str:
        """The report's methods and results, in words that a paper can use.

        Returns
        -------
        str
            The paragraph and then each of its references, with blank lines between them.
        """
        return self._paragraph.with_references()

    def plot(self) -> "Figure":
        """The real series above simulated ones."""
        real, *simulated = self._shown
        return sites_likeness(real, simulated) if isinstance(real, Sites) else likeness_figure(real, simulated)

    def to_json(self) -> str:
        """The advice as JSON."""
        tables = {
            name: getattr(self, name).to_dict("records")
            for name in ("results", "years", "precise_years", "sites", "checks", "nulls")
        }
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
    by: str | None = None,
    pool: bool = False,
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
    replace: bool = False,
    **file_options: Unpack[FileOptions],
) -> Advice:
    """Find which test to believe on your own series, by trying each on simulated series like them.

    It fits a model to the data, with and without each effect, and simulates series from those fits. That gives each
    test's rate of false alarms, its power, and a calibrated p-value. The choice does not look at your own p-values.

    Parameters
    ----------
    data, time, covariates, period, methods, options, transform
        As in ``analyze``. Every simulated series has the real covariates, with their fitted effects.
    prey, predator
        The column of each species' abundance. There is one of each.
    by, pool
        A column of sites, and True to pool them. Here the two go together.
    generator
        The model to fit. ``"auto"`` is ``"seasonal-sde"`` for surveys whose prey starts most years at zero, and
        otherwise ``"var"``, which covariates need.
    effect
        The effect for which to find the power, in place of the estimated one, as in ``{"top_down": -0.2}``. The names
        are ``top_down`` and ``bottom_up`` for var, and ``alpha`` and ``eta`` for seasonal-sde.
    target
        The power for which to find the years needed. None leaves that search out.
    alpha
        The level of the tests.
    replicates
        The number of series simulated from each fit.
    seed
        Decides every random number.
    jobs
        The number of processes. By default there is one for each core.
    progress
        Whether to show a progress bar.
    out
        A folder in which to write ``advice.html``, the results as CSV and JSON, and the fitted ``study.toml``.
    figures
        ``"pdf"``, ``"svg"`` or ``"png"``, to save each figure of the report in ``out/figures`` too.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.
    **file_options
        How to read the file, where it could mean two things. ``FileOptions`` lists them.

    Returns
    -------
    Advice
        Print it for the answer.

    Examples
    --------
    These few replicates keep the example quick. Use the default for real work.

    >>> import testbed
    >>> counts = testbed.simulate("var", {"ar": 0.5, "top_down": -0.4, "length": 60}, seed=2).data
    >>> advice = testbed.advise(counts, methods=["mar", "icr"], replicates=40, target=None, jobs=1, progress=False)
    >>> advice.reported["top_down"]
    'icr'
    """
    check_figure_format(figures, out)
    check_generator(generator)
    check_pool(data, by, pool)
    if not pool and (by is not None or isinstance(data, Sites)):
        raise InputError("advise takes sites only to pool them. Add --pool, or give it the rows of one site.")
    goal = Goal(target=0.8 if target is None else target, alpha=alpha, replicates=replicates, seed=seed)
    chosen, workers = choose_methods(methods, options), worker_count(jobs)
    if own := [name for name, method in chosen.items() if method.transform]:
        raise InputError(f"advise fits one scale for all methods. Use --transform in place of {own[0]}.transform.")
    outputs = None if out is None else _outputs(out, data, figures, replace)
    sites, file_notes, time_name, transform = read_scaled(
        data, time, prey, predator, transform=transform, by=by, covariates=covariates, period=period, **file_options
    )
    observed = Sites(sites) if pool else sites[""]
    if len(observed.names) != 2:
        raise InputError("advise takes one prey and one predator column. Run it for each pair, or use analyze.")
    trial, preparation, doubts = start(observed, transform, chosen, time_name)
    fit, fit_notes = choose_fit(generator, trial)
    series, real, notes = trial.observed, trial.as_tested(), [*file_notes, *fit_notes]
    with counting("advise", progress) as count:
        sampler = Sampler(chosen, seed, workers, count, hypotheses=HYPOTHESES)
        worlds = fit(trial, effect or {}, Effort(starts=2, seed=seed, jobs=workers), stream(seed, "advise"))
        tested = Tested.of(trial, chosen, time_name, seed)
        doubts = allow_for_breakdown(tested, doubts)
        order = in_order_of_trust(chosen)
        results = evaluate(sampler, worlds, tested.results, goal)
        choices = choose(results[~results.method.isin(doubts.unreliable)], order, alpha)
        recommended = {name: choice.recommended for name, choice in choices.items()}
        reported = {name: choice.reported for name, choice in choices.items()}
        plan_ahead = target is not None and replicates >= fewest_replicates(alpha)
        planned = sampler, worlds, reported if plan_ahead else {}, goal
        years, precise_years, more_sites = years_needed(*planned), finer_years_needed(*planned), sites_needed(*planned)
        powers = power_by_years(*planned)
    needs = {worlds.unit: years, f"{worlds.unit} {FINER_ERRORS}": precise_years, "sites": more_sites}
    fitted = worlds.scenario(worlds.effect)
    simulated = [Trial(fitted.series(seed, i), worlds.transform).as_tested() for i in range(min(replicates, 400))]
    checks = compare_features(real, simulated)
    reading = [
        *doubts.warnings,
        *likeness_warning(checks),
        *advice_reading(
            real,
            chosen,
            results,
            choices,
            needs=needs,
            worlds=worlds,
            goal=goal,
            named=bool(effect),
            confounded=doubts.unreliable,
        ),
    ]
    if isinstance(series, Sites):
        reading += pooled_reading(tested)
    elif series.covariate_lags:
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
        answer = advice_answer(
            tested, results, choices, needs=needs, worlds=worlds, goal=goal, calibrate=calibrate, warnings=warnings
        )
    effects = reported_effects(tested, results, choices, alpha) if answer.findings else {}
    paragraph = advice_paragraph(tested, [*preparation, *doubts.warnings], worlds, goal, effects.values())
    advice = Advice(
        recommended=recommended,
        results=results,
        years=years,
        precise_years=precise_years,
        sites=more_sites,
        checks=checks,
        study=fitted_study(worlds, chosen, options or {}, goal),
        notes=notes,
        reading=reading,
        _shown=[real, *simulated[:3]],
        reported=reported,
        nulls=pd.DataFrame(
            [(name, rival.account, rival.delta_aic, rival.fits_as_well) for name, rival in worlds.rivals.items()],
            columns=["hypothesis", "account", "delta_aic", "fits_as_well"],
        ),
        features=dict(worlds.features),
        _observed=series,
        file_notes=file_notes,
        _answer=answer,
        _paragraph=paragraph,
    )
    if outputs:
        leaders = {direction: reported[direction] for direction in DIRECTIONS if answer.findings}
        estimates = {"estimates": partial(methods_estimates, tested, leaders, doubts.unreliable, effects)}
        if isinstance(series, Sites):
            estimates["sites"] = partial(estimates_by_site, tested, leaders)
        page = advice_page(
            answer,
            figures=estimates,
            likeness=advice.plot(),
            precision=precision_figure(powers, worlds.unit, goal.target) if powers.more.any() else None,
            results=results,
            tests=results_table(results, recommended, reported),
            checks=checks,
            reading=reading,
            notes=notes,
            methods=paragraph,
            alpha=alpha,
            observed=series,
        )
        files = {
            "study.toml": study_text(advice.study),
            "advice.csv": to_csv(results),
            "advice.json": advice.to_json() + "\n",
        }
        outputs.save(page.files(_PAGE, figures) | files)
    return advice


def _outputs(out: str | PathLike[str], data: Data, figures: FigureFormat | None, replace: bool) -> Outputs:
    names = [_PAGE, "study.toml", "advice.csv", "advice.json", *figure_paths(_PAGE, _FIGURES, figures)]
    related = figure_paths(_PAGE, _FIGURES, *FIGURE_FORMATS)
    return Outputs(out, "advise", names, reads=[data], replace=replace, related=related)
