"""``testbed.network``, and what it returns."""

import time as clock
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.analysis.covariates import design_keys
from testbed.analysis.outcomes import choose_methods
from testbed.analysis.start import start
from testbed.analysis.web import WebFindings, fit_web, require_network_method, species_left_out
from testbed.analysis.web_answer import web_answer
from testbed.api.arguments import checked
from testbed.api.progress import watching
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import USUAL_FDR
from testbed.errors import InputError, Unusable, unknown_name
from testbed.files.allowed_links import read_links
from testbed.files.logged import read_scaled
from testbed.files.options import SERIES_OPTIONS
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data, FileOptions, read_observed
from testbed.files.write import to_csv, to_json
from testbed.methods.common.network import NetworkMethod
from testbed.report.analysis_page import sections_text
from testbed.report.answer_text import answer_text
from testbed.report.document import FIGURE_FORMATS, FigureFormat, check_figure_format, figure_paths
from testbed.report.methods_paragraph import Paragraph
from testbed.report.web_page import FIGURES, web_page, web_paragraph, web_sections
from testbed.study.runner import Observer
from testbed.words import some_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = "network.html"
_TABLES = ("links.csv", "matrix.csv", "stability.csv", "network.json")
_QUIET_SECONDS = 2.0
"""A fit that is quicker than this shows no progress."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Network:
    """What ``network`` returns. Printing it gives the answer, and ``details()`` the tables.

    Take numbers from the tables: the wording of ``answer`` and ``notes`` may change between releases.

    Attributes
    ----------
    answer : list of str
        What was found, sentence by sentence.
    links : DataFrame
        A row for each link that was tested, the clearest first: its ``cause``, ``response`` and ``lag``, the
        ``estimate`` with its 95% interval from ``ci_low`` to ``ci_high``, the ``p_value``, Benjamini and Hochberg's
        ``adjusted_p_value``, whether it was ``found``, and the ``sign`` of its effect.
    matrix : DataFrame
        The community matrix on the scale tested, with a row for each response and a column for each cause. It holds
        every estimate, found or not, and 0 where no link is allowed.
    stability : DataFrame
        Each ``measure`` of Ives et al. (2003), with its ``estimate``, ``ci_low`` and ``ci_high``.
    notes : list of str
        All that was guessed, dropped or changed on the way.
    file_notes : list of str
        Those of the notes that are about reading the files.
    series : Series or Sites
        The data as read.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("food-web", {"web": "chain", "species": 3, "length": 200}).data
    >>> links = testbed.network(counts).links
    >>> sorted(links[links.found].cause + " -> " + links[links.found].response)
    ['sp1 -> sp2', 'sp2 -> sp1', 'sp2 -> sp3', 'sp3 -> sp2']
    """

    links: pd.DataFrame
    matrix: pd.DataFrame
    stability: pd.DataFrame
    notes: list[str]
    file_notes: list[str]
    series: Series | Sites
    _web: WebFindings = field(repr=False)
    _answer: Answer = field(repr=False)
    _paragraph: Paragraph = field(repr=False)

    @property
    def answer(self) -> list[str]:
        """What was found, sentence by sentence."""
        return self._answer.sentences()

    def details(self) -> str:
        """The answer, then the tables of links and of stability."""
        return f"{self!r}\n\n{sections_text(web_sections(self._web), [])}".rstrip()

    def paragraph(self) -> str:
        """The report's methods and results, in words that a paper can use.

        Returns
        -------
        str
            The paragraph and then each of its references, with blank lines between them.
        """
        return self._paragraph.with_references()

    def plot(self, kind: Literal["web", "matrix", "series"] = "web") -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        kind
            ``"web"`` is the graph of the links found, ``"matrix"`` a heat map of the matrix, and ``"series"`` the data.

        Returns
        -------
        Figure
            A matplotlib figure, to change or to save with ``savefig``.
        """
        if not isinstance(kind, str) or kind not in FIGURES:
            raise InputError(unknown_name("plot", str(kind), FIGURES))
        try:
            return FIGURES[kind][1](self._web).figure
        except Unusable as reason:
            raise InputError(f"The plot {kind!r} cannot be drawn. {reason}") from None

    def to_json(self) -> str:
        """The results as JSON. ``matrix`` has each response's coefficients, by their cause."""
        web = self._web
        return to_json(
            {
                "series": {"n": self.series.n, "species": web.names} | design_keys(self.series),
                "method": web.name,
                "fdr": web.fdr,
                "answer": self.answer,
                "notes": self.notes,
                "links": self.links.to_dict("records"),
                "matrix": self.matrix.to_dict("index"),
                "stability": self.stability.to_dict("records"),
            }
        )

    def __repr__(self) -> str:
        return answer_text(self._answer)


@checked
def network(
    data: Data,
    *,
    time: Columns | None = None,
    species: Columns | None = None,
    links: Any = None,
    fdr: float = USUAL_FDR,
    by: str | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    method: Any = "web",
    options: Mapping[str, Mapping[str, Any]] | None = None,
    transform: Transform = "auto",
    seed: int = 1,
    out: str | PathLike[str] | None = None,
    figures: FigureFormat | None = None,
    replace: bool = False,
    progress: bool = True,
    **file_options: Unpack[FileOptions],
) -> Network:
    """Find who affects whom among up to 50 species, with false discoveries controlled.

    Parameters
    ----------
    data
        A file, a DataFrame, a ``Series`` or ``Sites``. A list of files or DataFrames is joined on time.
    time
        The column of years, dates or other times, or its parts. By default it is the one column that fits.
    species
        The species' columns. By default they are all that could be species, and a note lists them.
    links
        The only links to allow, with their signs if known: a file or a DataFrame that holds a list or a matrix, a list
        such as ``[("lynx", "hare", -1), ("hare", "lynx")]``, or a dict such as ``{"lynx -> hare": -1}``. The cause comes
        first, and a matrix has a row for each species affected.
    fdr
        The false discovery rate: the most that the share of false links among those found may be, on average.
    by
        A column of sites. They are pooled, with one web for all.
    covariates, period, transform
        As in ``analyze``.
    method
        The network method: a name from ``testbed.list()``, ``"module:name"``, or your own function, class or instance.
    options
        Its options, as in ``{"web": {"deseasonalize": False}}``.
    seed
        Decides the draws behind the intervals of stability.
    out
        A folder in which to write ``network.html``, and the tables as CSV and JSON.
    figures
        ``"pdf"``, ``"svg"`` or ``"png"``, to save each figure of the report in ``out/figures`` too.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.
    progress
        Show the progress of a long fit, on stderr.
    **file_options
        How to read the file, and the survey's own errors. ``FileOptions`` lists them.

    Returns
    -------
    Network
        The links, the community matrix and its stability. Print it for the answer.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("food-web", {"web": "chain", "species": 3, "length": 200}).data
    >>> testbed.network(counts, links={"sp2 -> sp1": -1, "sp3 -> sp2": -1, "sp1 -> sp2": 1, "sp2 -> sp3": 1}).answer[0]
    'Found 4 links among the 4 allowed, at a false discovery rate of 10%.'
    """
    check_figure_format(figures, out)
    if isinstance(fdr, bool) or not isinstance(fdr, Real) or not 0 < fdr < 1:
        raise InputError(f"fdr = {fdr!r} is not allowed: give a share between 0 and 1, such as 0.1 for 10%.")
    (name, chosen), *others = choose_methods(method, options).items()
    if others:
        raise InputError("A web is tested by one method at a time. Run it again for each.")
    require_network_method(name, chosen)
    sites, file_notes, time_name, transform = read_scaled(
        data, time, species, None, transform=transform, by=by, covariates=covariates, period=period, **file_options
    )
    observed, left_out = _testable(sites, by is not None or isinstance(data, Sites), species is not None)
    file_notes = [*file_notes, *left_out]
    links = chosen.links if links is None and isinstance(chosen, NetworkMethod) else links
    allowed = None
    if links is not None:
        allowed, link_notes = read_links(links, observed.names, partial(_holds, data, time, by, file_options))
        file_notes = [*file_notes, *link_notes]
    outputs = None if out is None else _outputs(out, [data, links], figures, replace)
    trial, preparation, doubts = start(observed, transform, {name: chosen}, time_name)
    with watching(name, progress) as observer:
        outcomes, fit = fit_web(name, chosen, trial, allowed, seed, partial(_show, observer, clock.monotonic()))
    web = WebFindings(
        name=name,
        method=chosen,
        trial=trial,
        time_name=time_name,
        doubts=doubts,
        allowed=allowed,
        fdr=float(fdr),
        seed=seed,
        outcomes=outcomes,
        fit=fit,
    )
    result = _result(web, file_notes, preparation)
    if outputs:
        outputs.save(_files(result, figures))
    return result


def _testable(sites: Mapping[str, Series], pooled: bool, chosen: bool) -> tuple[Series | Sites, list[str]]:
    """The species that can be tested, and notes on the others."""
    reasons, observed = species_left_out(sites, chosen), Sites(sites)
    notes = [
        f"Left out {some_of([name for name in reasons if reasons[name] == reason], 10)}: {reason}."
        for reason in dict.fromkeys(reasons.values())
    ]
    if len(kept := [name for name in observed.names if name not in reasons]) < 2:
        raise InputError(" ".join([*notes, "A web needs at least two species. Name them with --species a,b."]))
    sites = read_observed(observed, None, kept, None).sites
    return Sites(sites) if pooled else sites[""], notes


def _holds(data: Data, time: Columns | None, by: str | None, options: FileOptions, species: list[str]) -> bool:
    """Whether these species could have been chosen too."""
    reading: Any = {key: value for key, value in options.items() if key not in SERIES_OPTIONS}
    try:
        read_observed(data, time, species, None, by=by, **reading)
    except InputError:
        return False
    return True


def _show(observer: Observer, started: float, done: int, steps: int) -> None:
    if done and (elapsed := clock.monotonic() - started) > _QUIET_SECONDS:
        observer.progress(done / steps, elapsed * (steps - done) / done)


def _result(web: WebFindings, file_notes: list[str], preparation: list[str]) -> Network:
    return Network(
        links=web.links.copy(),
        matrix=pd.DataFrame(web.matrix.copy(), pd.Index(web.names, name="response"), pd.Index(web.names, name="cause")),
        stability=web.stability.copy(),
        notes=[*file_notes, *preparation, *(web.fit.notes if web.fit else ())],
        file_notes=file_notes,
        series=web.observed,
        _web=web,
        _answer=web_answer(web),
        _paragraph=web_paragraph(web, preparation),
    )


def _outputs(out: str | PathLike[str], reads: list[Any], figures: FigureFormat | None, replace: bool) -> Outputs:
    names = [_PAGE, *_TABLES, *figure_paths(_PAGE, FIGURES, figures)]
    related = figure_paths(_PAGE, FIGURES, *FIGURE_FORMATS)
    return Outputs(out, "network", names, reads=reads, replace=replace, related=related)


def _files(result: Network, figures: FigureFormat | None) -> dict[str, str | bytes]:
    page = web_page(result._web, result._answer, result.notes, result._paragraph)
    tables = result.links, result.matrix.reset_index(allow_duplicates=True), result.stability
    return page.files(_PAGE, figures) | dict(zip(_TABLES, [*map(to_csv, tables), result.to_json() + "\n"], strict=True))
