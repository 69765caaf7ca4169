"""``testbed.fit``."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from testbed.analysis.answer import species_title
from testbed.analysis.effects import Effect, early_growth, envelope, predator_effect
from testbed.analysis.fitting import Effort, ModelFit, check_profiles, fit_models, profile_fits
from testbed.analysis.kinds import favours_an_effect, kind_outcomes, kinds_reading, kinds_table
from testbed.analysis.plain_var import Shocks
from testbed.api.arguments import checked
from testbed.api.fit_var import FILES as VAR_FILES
from testbed.api.fit_var import FittedVar, fit_var
from testbed.data.outcome import Outcome
from testbed.data.preparation import Transform, per_effort
from testbed.data.series import Series
from testbed.dynamics.forcing import DORMANT_DAYS
from testbed.dynamics.season_start import start_in_words, start_of
from testbed.errors import InputError, unknown_name
from testbed.files.logged import refuse_logs
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data, FileOptions, as_list, read_series
from testbed.files.write import to_csv, to_json
from testbed.numerics.streams import stream
from testbed.report import fit_figures
from testbed.report.fit_page import fit_page
from testbed.report.fit_text import aic_text, estimates_table, fit_reading, intervals_text
from testbed.report.terminal import text_table, wrapped
from testbed.statespace.profile import Profile
from testbed.statespace.seasonal.survey import Survey, prepare_survey
from testbed.statespace.seasonal.variants import ADDED
from testbed.study.pool import worker_count
from testbed.words import names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RELIABLE = 0.9
"""The predator's reliability from which its counting error needs no note."""
_FILES = ("fit.html", "fits.csv", "parameters.csv", "fit.json")


class Fit:
    """What ``fit`` returns: the seasonal models, fitted to one survey. Printing it gives the tables, and what they mean.

    Simulations use the best mechanistic model by AIC.

    Attributes
    ----------
    fits : DataFrame
        A row for each ``model``, with its ``loglik``, ``aic`` and ``delta_aic``, and whether its search ``converged``.
    parameters : DataFrame
        Each model's ``estimate`` of each ``parameter``.
    intervals : DataFrame
        The 95% intervals that ``profile`` asked for. ``open_ends`` names any end that is only the parameter's bound.
    kinds : DataFrame
        The tests of an effect and of each kind. It is empty unless a model with an effect beats the others by AIC.
    effect : dict or None
        The shares by which the predator lowers the birth rate at its own peak, and the prey's peak biomass.
    envelope : DataFrame
        Each count, beside the median and the central 95% of counts simulated for its date.
    notes : list of str
        All that was guessed, dropped or changed on the way.

    Examples
    --------
    >>> import testbed
    >>> survey = testbed.simulate("seasonal-sde", {"effect": "nonconsumptive", "years": 4}).data
    >>> fitted = testbed.fit(survey, models=["null"], starts=1)
    >>> list(fitted.fits.columns)
    ['model', 'loglik', 'loglik_se', 'free', 'aic', 'delta_aic', 'converged', 'at_bounds']
    >>> fitted.plot("envelope").savefig("envelope.png")
    """

    def __init__(
        self,
        series: Series,
        survey: Survey,
        fits: list[ModelFit],
        profiles: list[tuple[str, Profile]],
        notes: list[str],
        settings: dict[str, Any],
        kinds: Mapping[str, Outcome] | None = None,
    ) -> None:
        self.series, self.notes = series, notes
        self._survey, self._fits, self._profiles, self._settings = survey, fits, profiles, settings
        self._kinds = kinds or {}
        usable = [fit for fit in fits if fit.variant.name in set(ADDED) - {"anomaly"} and not fit.best.failure]
        self._shown = min(usable, key=lambda fit: fit.aic, default=None)

    @property
    def fits(self) -> pd.DataFrame:
        """The AIC table. A likelihood that is exact has the standard error 0."""
        rows = [
            (
                fit.variant.name,
                fit.best.loglik,
                fit.best.loglik_se,
                len(fit.free),
                fit.aic,
                fit.best.converged,
                ", ".join(fit.at_bounds),
            )
            for fit in self._fits
        ]
        table = pd.DataFrame(rows, columns=["model", "loglik", "loglik_se", "free", "aic", "converged", "at_bounds"])
        table.insert(5, "delta_aic", table.aic - table.aic.min())
        return table

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each model and parameter."""
        rows = [
            (fit.variant.name, name, value, name not in {each.name for each in fit.free})
            for fit in self._fits
            for name, value in fit.estimates.items()
        ]
        return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "fixed"])

    @property
    def intervals(self) -> pd.DataFrame:
        """The 95% profile intervals. ``open_ends`` names any end that is only the parameter's bound."""
        rows = [
            (model, each.parameter, each.best.values[each.parameter], each.low, each.high, ", ".join(each.open_ends))
            for model, each in self._profiles
        ]
        return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "ci_low", "ci_high", "open_ends"])

    @property
    def kinds(self) -> pd.DataFrame:
        """The tests of an effect and of each kind. It is empty unless a model with an effect beats the others by AIC."""
        return kinds_table(self._kinds)

    @cached_property
    def _effect(self) -> Effect | None:
        if self._shown is None or not (self._shown.best.values["alpha"] or self._shown.best.values["eta"]):
            return None
        return predator_effect(self._survey, self._shown.best.values, stream(self._settings["seed"], "effect"))

    @property
    def effect(self) -> dict[str, Any] | None:
        """The shares by which the predator lowers the birth rate at its own peak, and the prey's peak biomass."""
        if self._effect is None or self._shown is None:
            return None
        sizes = {"birth_reduction": self._effect.birth_reduction, "peak_reduction": self._effect.peak_reduction}
        return {"model": self._shown.variant.name, **sizes}

    @cached_property
    def envelope(self) -> pd.DataFrame:
        """Each count, beside the median and the central 95% of counts simulated for its date."""
        if self._shown is None:
            raise InputError("Simulations need a mechanistic model with a finite likelihood, such as null or nce.")
        return envelope(self._survey, self._shown.best.values, stream(self._settings["seed"], "envelope"))

    def _figures(self) -> dict[str, Any]:
        names, traced, shift = self.series.names, self._shown or self._fits[0], self._survey.shift
        makers: dict[str, Any] = {
            "envelope": self._shown and (lambda: fit_figures.envelope_figure(self.envelope, self._survey, names)),
            "effect": self._effect and (lambda: self._effect and fit_figures.effect_figure(self._effect, names, shift)),
            "profiles": self._profiles and (lambda: fit_figures.profile_figure(self._profiles)),
            "growth": lambda: fit_figures.growth_figure(
                early_growth(self.series, self._survey, self._settings["dormant_days"]), names, shift
            ),
            "traces": traced.best.trace is not None
            and not traced.best.failure
            and (lambda: fit_figures.trace_figure(traced)),
        }
        return {kind: maker for kind, maker in makers.items() if maker}

    def plot(self, kind: Literal["envelope", "effect", "profiles", "growth", "traces"] = "envelope") -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        kind
            ``"envelope"`` is the counts among simulated ones, and ``"effect"`` a year with and without the predator.
            ``"profiles"`` is the profile likelihoods, ``"growth"`` each year's early growth against the predator, and
            ``"traces"`` the course of the searches by particles.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        figures = self._figures()
        if kind not in figures:
            raise InputError("For this fit: " + unknown_name("plot", kind, figures))
        return figures[kind]()

    @property
    def _estimated(self) -> bool:
        """With every parameter fixed, nothing is simulated unless a figure is asked for."""
        return any(fit.free for fit in self._fits)

    def to_json(self) -> str:
        """The fits as JSON. A log-likelihood of minus infinity is null, with its reason."""
        fits = [
            row | {"parameters": fit.estimates, "reason": fit.best.failure}
            for row, fit in zip(self.fits.to_dict("records"), self._fits, strict=True)
        ]
        more = {"intervals": self.intervals.to_dict("records"), "effect": self.effect if self._estimated else None}
        kinds = self.kinds.to_dict("records")
        series = {"n": len(self._survey.counts), "season_start": start_of(self._survey.shift)}
        return to_json({"series": series, "notes": self.notes, "fits": fits, "kinds": kinds, **more})

    def _reading(self) -> list[str]:
        if not self._estimated:
            return []
        return [*kinds_reading(self._kinds, self.series.names), *fit_reading(self.fits, self.effect, self.series.names)]

    def __repr__(self) -> str:
        tables = [aic_text(self.fits), estimates_table(self.parameters), intervals_text(self.intervals)]
        parts = [
            f"{species_title(self.series)}: {len(self._survey.counts)} counts",
            *(text_table(t) for t in tables if len(t)),
        ]
        return "\n\n".join(filter(None, [*parts, wrapped(self._reading())]))

    def _files(self) -> dict[str, str | bytes]:
        figures = {kind: maker() for kind, maker in self._figures().items()}
        page = fit_page(
            species_title(self.series),
            reading=self._reading(),
            notes=self.notes,
            fits=self.fits,
            parameters=self.parameters,
            intervals=self.intervals,
            figures=figures,
            model=self._shown.variant.name if self._shown else "",
            settings=self._settings,
        )
        tables = {"fits.csv": to_csv(self.fits), "parameters.csv": to_csv(self.parameters)}
        return {**page.files("fit.html"), **tables, "fit.json": self.to_json() + "\n"}


def _outputs(out: str | PathLike[str], names: Sequence[str], reads: list[Any], replace: bool) -> Outputs:
    return Outputs(out, "fit", names, reads=reads, replace=replace, related=[*_FILES, *VAR_FILES])


def _species(species: Columns | None, prey: Columns, predator: Columns) -> Columns | None:
    """The VAR's species, which have no roles. None stands for all."""
    named = [name for role, own in (("prey", prey), ("predator", predator)) if own != role for name in as_list(own)]
    if named and species:
        raise InputError("Name the species with --species, or with --prey and --predator, but not both.")
    return species or named or None


@checked
def fit(
    data: Data,
    *,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    model: Literal["seasonal", "var"] = "seasonal",
    species: Columns | None = None,
    links: Any = None,
    lags: int | None = None,
    shocks: Shocks | None = None,
    error_variances: float | Sequence[float] | Mapping[str, float] | None = None,
    extra_error: bool | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    transform: Transform | None = None,
    models: str | Sequence[str] = ("null", "nce", "ce", "both"),
    likelihood: Literal["exact", "particle"] = "exact",
    particles: int | None = None,
    filters: int = 10,
    fix: Mapping[str, float] | None = None,
    profile: str | Sequence[str] = (),
    starts: int = 4,
    iterations: int = 150,
    dormant_days: int = DORMANT_DAYS,
    season_start: str | None = None,
    mechanism: Literal["flexible", "published"] = "flexible",
    seed: int = 1,
    jobs: int | None = None,
    out: str | PathLike[str] | None = None,
    replace: bool = False,
    **file_options: Unpack[FileOptions],
) -> Fit | FittedVar:
    """Fit state-space models to a survey: the seasonal ones of Marino et al. (2019), or a plain VAR, as MARSS does.

    The seasonal models are for a dated survey of a prey that starts afresh each year. They differ in what the predator
    does: nothing (``null``), frighten its prey (``nce``), eat it (``ce``), or ``both``. They are compared by AIC.

    The VAR is x(t) = B x(t-1) + shock, observed with error, where x is each species' log less its mean. The first state
    is N(0, I), or has the species' own variances if they are not logs. It is fitted by maximum likelihood.

    Parameters
    ----------
    data, time, prey, predator
        As in ``analyze``, but the seasonal models need dates, and one column of counts for each species, which are not logs.
    model
        ``"seasonal"`` takes the arguments from ``models`` to ``jobs``, and ``"var"`` those from ``species`` to ``transform``.
    species
        The VAR's species. By default they are the prey and predator if those are named, and else all in the table.
    links
        The links that are allowed, as in ``network``. By default all are. A species always depends on its own past.
    lags
        The VAR's order, from 1, the default, to 4.
    shocks
        Whether their covariance, Q, is ``"free"``, the default, or ``"diagonal"``.
    error_variances
        Fixed variances of observation error, on the scale fitted: one for all, a list, or a dict by species.
    extra_error
        Whether to estimate a variance of observation error, on top of any known errors. By default one is estimated for
        each species whose variance is not fixed.
    covariates, period, transform
        As in ``analyze``.
    models
        Those to fit. There are also anomaly, seasonal-mortality, seasonal-attack, type-2, monthly-iid and ar2.
    likelihood
        ``"exact"`` is from a grid filter, and is maximised by its gradient. ``"particle"`` is from a particle filter, and is
        searched by iterated filtering.
    particles
        The number in each filter. By default it is 4,000 to search, and 10,000 to score.
    filters
        The number of particle filters behind each likelihood.
    fix
        Parameters to hold, in each model that has them, as in ``{"eta": 0}``.
    profile
        The parameters for which to find 95% intervals.
    starts
        The number of searches for each model.
    iterations
        The length of each search by iterated filtering.
    dormant_days
        The predator is taken to be absent for this many days at the start of each year.
    season_start
        The day on which a year begins, such as ``"07-01"`` for 1 July. By default it is found from the data.
    mechanism
        If AIC favours an effect, its kind is tested against ``"flexible"`` forms of the other kind. ``"published"``
        leaves that to AIC alone, as the paper did.
    seed
        Decides every random number.
    jobs
        The number of cores to use. By default it is all of them.
    out
        A folder in which to write ``fit.html``, and the tables as CSV and JSON.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.
    **file_options
        How to read the file, where it could mean two things. ``FileOptions`` lists them.

    Returns
    -------
    Fit or FittedVar
        Print it for the comparison of the seasonal models, or the VAR's estimates.

    Examples
    --------
    >>> import testbed
    >>> survey = testbed.simulate("seasonal-sde", {"effect": "nonconsumptive", "years": 16}).data
    >>> fitted = testbed.fit(survey, models=["null", "nce"], starts=1, mechanism="published")
    >>> fitted.fits.set_index("model").aic.idxmin()
    'nce'
    """
    of_var: dict[str, Any] = {"links": links, "lags": lags, "shocks": shocks, "error_variances": error_variances}
    of_var |= {"extra_error": extra_error, "covariates": covariates, "period": period, "transform": transform}
    of_var = {name: value for name, value in of_var.items() if value is not None}
    if model == "var":
        if fix or profile or likelihood != "exact":
            raise InputError("fix, profile and likelihood are for the seasonal models. Leave them out.")
        outputs = None if out is None else _outputs(out, VAR_FILES, [data, links], replace)
        return fit_var(data, time, _species(species, prey, predator), outputs, **of_var, **file_options)
    if model != "seasonal":
        raise InputError(f"{unknown_name('model', model, ['seasonal', 'var'])} Seasonal ones are chosen with --models.")
    if of_var or species or "var" in names_in(models):
        raise InputError(f"For a VAR{''.join(f', and its {name}' for name in list(of_var)[:1])}, give --model var.")
    searching = {"likelihood": likelihood, "particles": particles, "filters": filters, "iterations": iterations}
    effort = Effort(**searching, starts=starts, seed=seed, jobs=worker_count(jobs))
    if not 0 <= dormant_days <= 365:
        raise InputError(f"dormant_days = {dormant_days} is not allowed: give a whole number from 0 to 365.")
    outputs = None if out is None else _outputs(out, _FILES, [data], replace)
    series, notes = read_series(data, time, prey, predator, **file_options)
    refuse_logs(series)
    if series.se is not None or series.effort is not None:
        divided = "" if series.effort is None else " The counts were divided by their effort."
        notes.append(f"The seasonal models cannot use known errors, and estimate their own. --model var can.{divided}")
        series = per_effort(series)
    survey = prepare_survey(series, dormant_days, season_start)
    models, profile, fix = names_in(models), names_in(profile), fix or {}
    check_profiles(profile, survey, models, fix)
    fits, profiles = profile_fits(fit_models(survey, models, fix, effort), profile, effort)
    if survey.shift:
        why = "" if season_start else f", since the season of {series.names[0]} crosses New Year (see --season-start)"
        notes.append(f"Each year is taken to begin on {start_in_words(survey.shift)}{why}.")
    notes += [
        f"{len(survey.counts)} counts in {survey.first.sum()} years are fitted. {survey.left_out} zeros that come "
        "before their year's first positive count are left out.",
        f"{series.names[1]} was taken as absent for the first {dormant_days} days of each year, interpolated, and "
        f"smoothed by a 45-day geometric mean, with the offset {survey.offset:.3g}.",
        *(text for each in fits for text in each.warnings()),
    ]
    if survey.reliability < _RELIABLE and any(each.estimates.get("alpha") or "alpha" in profile for each in fits):
        notes.append(
            f"alpha is for the counts of {series.names[1]} as they are. Their error would leave about {survey.reliability:.0%} of "
            "a true attack rate. `analyze --methods ssm-exact` gives an interval that allows for that."
        )
    if any(math.isnan(each.best.loglik_se) and not each.best.failure for each in fits):
        notes.append("One filter gives no standard error. Use two or more.")
    used = searching if any(each.by_particles for each in fits) else {"likelihood": likelihood}
    settings = {
        **used,
        **fix,
        "starts": starts,
        "dormant_days": dormant_days,
        "season_start": start_of(survey.shift),
        "seed": seed,
    }
    kinds = kind_outcomes(survey, fix) if mechanism == "flexible" and favours_an_effect(fits) else {}
    result = Fit(series, survey, fits, profiles, notes, settings | {"mechanism": mechanism}, kinds)
    if outputs:
        outputs.save(result._files())
    return result
