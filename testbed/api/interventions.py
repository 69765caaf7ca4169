"""``testbed.analyze`` on an intervention."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.analysis.changes import course, describe_change, site_changes
from testbed.analysis.events import check_events, with_event
from testbed.analysis.outcomes import check_transform, choose_methods, outcomes_of, results_table
from testbed.api.analyses import species_keys
from testbed.data.experiments import has_event, sites_of
from testbed.data.links import CHANGES
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError, UnnamedRole, Unusable, unknown_name
from testbed.files.logged import Scaled
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data
from testbed.files.times import is_time
from testbed.files.write import to_csv, to_json
from testbed.methods import EVENT_METHODS
from testbed.methods.common.base import Method
from testbed.methods.common.changes import ChangeTest
from testbed.methods.common.traits import in_order_of_trust
from testbed.methods.common.trial import Trial
from testbed.report.analysis_page import Section, add_methods, add_settings, sections_text
from testbed.report.answer_text import answer_page, answer_text
from testbed.report.document import FIGURE_FORMATS, Document, FigureFormat, figure_paths
from testbed.report.event_figure import event_figure
from testbed.report.event_text import EventWords, event_sections
from testbed.report.methods_paragraph import Paragraph
from testbed.words import join

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = "analysis.html"
EVENT_TABLES = {"analysis.csv": "results", "differences.csv": "differences", "site-changes.csv": "site_changes"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EventAnalysis:
    """What ``analyze`` returns for an intervention. Printing it gives the answer, and ``details()`` every table.

    Attributes
    ----------
    answer : list of str
        What the leading test found, sentence by sentence.
    lead : str
        The test behind the answer. Which it is does not depend on any p-value.
    results : DataFrame
        As in ``Analysis``, for the hypotheses ``prey_change`` and ``predator_change``. The ``estimate`` is the change on
        the scale tested, so on logs its exponential is a ratio.
    changes : DataFrame
        The leading test's row for each ``species``, with the times that it is ``measured_from`` and ``measured_to``,
        the numbers of ``treated`` and ``control`` sites, and the ``drift_p_value`` of a drift before the event.
    differences : DataFrame
        The figure's ``difference`` between the groups, with its pointwise interval, by ``steps_since_event``.
    site_changes : DataFrame
        Each site's mean ``before`` and ``after`` on the scale tested, and its ``change`` beyond the controls'.
    notes, file_notes : list of str
        As in ``Analysis``.
    series, prepared : Series or Sites
        The data as read, with their events, and as tested.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("experiment", {"prey_change": 0.7}).data
    >>> analysis = testbed.analyze(counts, by="site", event=8, treated="site-1,site-2,site-3,site-4")
    >>> analysis.answer[0]
    'prey rose at the treated sites, relative to the controls.'
    """

    series: Series | Sites
    prepared: Series | Sites
    results: pd.DataFrame
    notes: list[str]
    file_notes: list[str]
    _words: EventWords = field(repr=False)

    @property
    def answer(self) -> list[str]:
        """What the leading test found, sentence by sentence."""
        return self._words.answer().sentences()

    @property
    def lead(self) -> str:
        """The test behind the answer."""
        return self._words.lead

    @property
    def changes(self) -> pd.DataFrame:
        """The leading test's result for each species."""
        return pd.DataFrame([change.row() for change in self._words.changes])

    @property
    def differences(self) -> pd.DataFrame:
        """The difference between the groups at each time."""
        return self._by_species(course)

    @property
    def site_changes(self) -> pd.DataFrame:
        """Each site's change."""
        return self._by_species(site_changes)

    def details(self) -> str:
        """The answer, then every table."""
        return f"{self!r}\n\n{sections_text(self._sections(), self._words.checks())}"

    def paragraph(self) -> str:
        """The report's methods and results, in words that a paper can use.

        Returns
        -------
        str
            The paragraph and then each of its references, with blank lines between them.
        """
        return self._paragraph().with_references()

    def plot(self, kind: str = "series") -> "Figure":
        """Draw the treated sites and the controls over time, and their difference.

        Parameters
        ----------
        kind
            ``"series"``, which is the only one.

        Returns
        -------
        Figure
            A matplotlib figure, to change or to save with ``savefig``.
        """
        if kind != "series":
            raise InputError(unknown_name("plot", kind, ["series"]))
        try:
            return event_figure(self._words).figure
        except Unusable as reason:
            raise InputError(f"The plot cannot be drawn. {reason}") from None

    def to_json(self) -> str:
        """The results as JSON."""
        events = {name: own.event for name, own in sites_of(self.series).items()}
        series = {"n": self.series.n, **species_keys(self.series), "events": events}
        tables = {name: getattr(self, name).to_dict("records") for name in ("changes", *EVENT_TABLES.values())}
        scale = "log" if self._words.data.logged else "raw"
        return to_json(
            {"series": series, "answer": self.answer, "notes": self.notes, "lead": self.lead, "scale": scale, **tables}
        )

    def __repr__(self) -> str:
        return answer_text(self._words.answer())

    def _by_species(self, make: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        tables = {change.name: make(change.comparison) for change in self._words.changes}
        if not tables:
            return pd.DataFrame(columns=["species"])
        return pd.concat(tables, names=["species"]).reset_index(level=0).reset_index(drop=True)

    def _sections(self) -> list[Section]:
        return event_sections(self.results, self.site_changes, self._words)

    def _paragraph(self) -> Paragraph:
        answering = set(self.results.method[self.results.status == "ok"])
        used = {name: method for name, method in self._words.methods.items() if name in answering}
        return self._words.paragraph([note for note in self.notes if note not in self.file_notes], used)

    def _files(self, seed: int, figures: FigureFormat | None) -> dict[str, str | bytes]:
        page: Document = answer_page(self._words.answer()).heading("Before and after")
        page.figure_or_reason(lambda: event_figure(self._words), "series").bullets(self.notes)
        add_methods(page, self._paragraph())
        for title, table, remarks in self._sections():
            page.heading(title).table(table).bullets(remarks)
        settings = {name: method.settings() for name, method in self._words.methods.items()}
        files = add_settings(page, settings, seed).files(_PAGE, figures)
        for name, table in EVENT_TABLES.items():
            files[name] = to_csv(getattr(self, table).drop(columns="details", errors="ignore"))
        return files | {"analysis.json": self.to_json() + "\n"}


def is_intervention(data: Data, event: Any, treated: Any, wait: float | None) -> bool:
    """Whether there is an event, given or in the data. The options that need one are refused without."""
    found = event is not None or (isinstance(data, Series | Sites) and has_event(data))
    if treated is not None and event is None:
        raise InputError("--treated needs the time from which those sites were treated. Add --event TIME.")
    if wait is not None and not found:
        raise InputError("--wait counts from an event. Add --event TIME.")
    return found


def analyze_intervention(
    data: Data,
    read: Callable[..., Scaled],
    *,
    prey: Columns,
    predator: Columns | None,
    event: Any,
    treated: Any,
    wait: float | None,
    methods: str | Sequence[Any],
    options: Mapping[str, Mapping[str, Any]] | None,
    seed: int,
    out: str | PathLike[str] | None,
    figures: FigureFormat | None,
    replace: bool,
) -> EventAnalysis:
    """``read`` is ``read_scaled``, with all but the species and the event's column filled in."""
    chosen = _methods(methods, options, wait)
    column = event if isinstance(event, str) and not is_time(event) else None
    if column and treated is not None:
        raise InputError(f"The column {column!r} already says which sites were treated, so leave out --treated.")
    sites, file_notes, time_name, transform = _read(read, prey, predator, column)
    check_transform(transform)
    if event is not None and column is None:
        sites = with_event(sites, event, treated)
    file_notes = file_notes + check_events(sites)
    outputs = None
    if out is not None:
        names = [_PAGE, *EVENT_TABLES, "analysis.json", *figure_paths(_PAGE, ["series"], figures)]
        related = ["coefficients.csv", "site-estimates.csv", *figure_paths(_PAGE, ["*"], *FIGURE_FORMATS)]
        outputs = Outputs(out, "analyze", names, reads=[data], replace=replace, related=related)
    trial = Trial(sites[""] if "" in sites else Sites(sites), transform)
    result = _analysis(trial, chosen, file_notes, time_name, seed)
    if outputs:
        outputs.save(result._files(seed, figures))
    return result


def _methods(
    sources: str | Sequence[Any], options: Mapping[str, Mapping[str, Any]] | None, wait: float | None
) -> dict[str, Method]:
    chosen = choose_methods(sources, options)
    if not any(set(CHANGES) & set(method.hypotheses) for method in chosen.values()):
        raise InputError(
            f"{join(list(chosen))} cannot test an event. Choose from {join(EVENT_METHODS)}, or give a method of your "
            'own the attribute hypotheses = ["prey_change"].'
        )
    for name, method in chosen.items():
        if wait is not None and isinstance(method, ChangeTest):
            chosen[name] = type(method)(**{"wait": wait, **method.model_dump(exclude_unset=True)})
        elif wait is not None and set(CHANGES) & set(method.hypotheses):
            raise InputError(f"{name} does not take --wait. Leave those times out with --where instead.")
    return chosen


def _read(read: Callable[..., Scaled], prey: Columns, predator: Columns | None, column: str | None) -> Scaled:
    """A predator that was not named is looked for only where the prey was not named either."""
    if predator != "predator":
        return read(prey, predator, event_column=column)
    if prey == "prey":
        try:
            return read(prey, predator, event_column=column)
        except UnnamedRole as error:
            if error.role != "predator":
                raise
    return read(prey, None, event_column=column)


def _analysis(
    trial: Trial, chosen: Mapping[str, Method], file_notes: list[str], time_name: str, seed: int
) -> EventAnalysis:
    lead = next(name for name in in_order_of_trust(chosen) if set(CHANGES) & set(chosen[name].hypotheses))
    form = chosen[lead].transform, chosen[lead].deseasonalize
    data, outcomes = trial.prepared(*form), outcomes_of(trial, chosen, seed)
    changes, refusals = [], {}
    for hypothesis, name in zip(CHANGES, data.names, strict=False):
        outcome = outcomes[lead].get(hypothesis)
        if outcome and outcome.status == "ok":
            try:
                changes.append(describe_change(trial, chosen[lead], hypothesis, outcome))
            except Unusable as reason:
                refusals[name] = str(reason)
        elif outcome:
            refusals[name] = f"{lead} could not test it. {outcome.reason}"
    results = results_table(outcomes)
    absent = results.hypothesis.isin(CHANGES[data.species :])
    file_notes = list(dict.fromkeys([*file_notes, *(note for each in changes for note in each.comparison.notes)]))
    events = [own.event for own in sites_of(trial.observed).values() if own.event is not None]
    return EventAnalysis(
        series=trial.observed,
        prepared=trial.as_tested(*form),
        results=results[~absent].sort_values("hypothesis", ascending=False, kind="stable", ignore_index=True),
        notes=[*file_notes, *data.preparation.notes],
        file_notes=file_notes,
        _words=EventWords(data, events, time_name, lead, chosen, changes, refusals),
    )
