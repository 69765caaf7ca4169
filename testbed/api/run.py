"""``testbed.run``, ``testbed.merge`` and ``testbed.report``."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from testbed.api.arguments import checked
from testbed.api.progress import watching
from testbed.errors import InputError, unknown_name
from testbed.files.outputs import Outputs
from testbed.report.document import FIGURE_FORMATS, FigureFormat, check_figure_format, figure_paths
from testbed.report.study_page import FIGURES, PAGE, StudyPlot, study_figures, study_page
from testbed.report.study_text import study_summary
from testbed.report.study_webs import webs_findings
from testbed.study.design import Study
from testbed.study.examples import draw_examples, read_examples
from testbed.study.findings import Contest, contests, findings
from testbed.study.loading import files_read, load_study
from testbed.study.manifest import describe, read_manifest
from testbed.study.runner import complete, rehearse
from testbed.study.shards import check_shards, copy_outcomes, parse_shard
from testbed.study.source import StudySource
from testbed.study.store import BASIS, DERIVED, SCHEMA, WEBS, Store
from testbed.study.tally import Counting, Tally, tally
from testbed.study.workers import connect
from testbed.words import names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """What ``run``, ``report`` and ``merge`` return. Printing it gives a verdict on each test, and the error rates.

    Attributes
    ----------
    summary : DataFrame
        The table in summary.csv: a row for each scenario, method, hypothesis and alpha.
    estimates : DataFrame
        The table in estimates.csv: the bias, coverage and other scores of each method that gives estimates.
    webs : DataFrame
        The table in webs.csv: each network method's links found, false discoveries and other scores.
    findings : list of str
        What the results show, in words.
    problems : DataFrame
        Failed and skipped outcomes by reason, each with a count and the first replicate that had it.
    folder : Path
        The results folder.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 20, "methods": ["mar"], "scenario": {"generator": "var", "top_down": -0.5}}
    >>> results = testbed.run(study, out="study", jobs=1, progress=False)
    >>> results.outcomes(method="mar").hypothesis.value_counts().sort_index().to_dict()
    {'any': 20, 'bottom_up': 20, 'top_down': 20}
    """

    def __init__(self, counted: Tally, design: Study | None = None) -> None:
        self._design = design
        self._tally, self._study = counted, counted.manifest.study

    @cached_property
    def _contests(self) -> list[Contest]:
        return contests(self._study, self._tally.rates)

    def __fspath__(self) -> str:
        return str(self.folder)

    @property
    def folder(self) -> Path:
        """The results folder."""
        return self._tally.folder

    @property
    def summary(self) -> pd.DataFrame:
        """The table in summary.csv: a row for each scenario, method, hypothesis and alpha."""
        return self._tally.summary

    @property
    def estimates(self) -> pd.DataFrame:
        """The table in estimates.csv: the bias, coverage and other scores of each method that gives estimates."""
        return self._tally.estimates.copy()

    @property
    def webs(self) -> pd.DataFrame:
        """The table in webs.csv: a row for each scenario, network method and false discovery rate."""
        return self._tally.webs.copy()

    @property
    def findings(self) -> list[str]:
        """What the results show, in words."""
        return webs_findings(self._tally.webs) + findings(self._study, self._tally.rates, self._contests)

    @property
    def problems(self) -> pd.DataFrame:
        """Failed and skipped outcomes by reason, each with a count and the first replicate that had it."""
        return self._tally.problems.copy()

    def outcomes(self, scenario: str | None = None, method: str | None = None) -> pd.DataFrame:
        """Read what each method said of each replicate.

        Parameters
        ----------
        scenario, method
            A name, to keep only its outcomes.

        Returns
        -------
        DataFrame
            A row for each scenario, method, replicate and hypothesis, with the p-value, the estimate and its interval.
        """
        for kind, name, known in (
            ("scenario", scenario, self._study.scenarios),
            ("method", method, self._study.methods),
        ):
            if name is not None and name not in (names := [each.name for each in known]):
                raise InputError(unknown_name(kind, name, names))
        store = Store(self.folder)
        tables = [
            piece.table.drop_columns("scenario")
            .append_column("scenario", pa.repeat(each.name, len(piece.table)))
            .select(SCHEMA.names)
            for each, entrant, count in self._study.cells()
            if scenario in (None, each.name) and method in (None, entrant.name)
            for piece in store.pieces(each.key, entrant.key, count)
        ]
        if store.damaged:
            warnings.warn(
                f"The outcomes in {len(store.damaged)} damaged chunk files are left out. Run the study again to mend them.",
                stacklevel=2,
            )
        labels = ["scenario", "method"]
        columns = labels + [name for name in SCHEMA.names if name not in labels]
        return pa.concat_tables([SCHEMA.empty_table(), *tables]).to_pandas()[columns]

    def plot(self, kind: StudyPlot = "overview") -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        kind
            ``"overview"`` is every method's size beside its power, and ``"estimates"`` its bias, coverage and width.
            ``"curves"`` is power along a numeric axis with three values or more, and ``"nested-loop"`` every scenario's
            rates, for two to eight axes. ``"zip"`` is the intervals themselves, where there are 100 or more.

        Returns
        -------
        Figure
            A matplotlib figure, to change or to save with ``savefig``.
        """
        figures = study_figures(self._tally)
        if not isinstance(kind, str) or kind not in figures:
            raise InputError("For this study: " + unknown_name("plot", str(kind), figures))
        return figures[kind]().figure

    def __repr__(self) -> str:
        if shard := self._tally.manifest.shard:
            return "{} holds shard {}/{}. When every shard is done, put them together with `testbed merge`.".format(
                self.folder, *shard
            )
        return study_summary(self._tally, self._contests)


def loaded_study(results: Results) -> Study | None:
    """The study with its plug-ins as they are in memory, if these results come from ``run``."""
    return results._design


@checked
def run(
    study: StudySource,
    *,
    out: str | PathLike[str] | None = None,
    methods: str | Sequence[Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    figures: FigureFormat | None = None,
    replace: bool = False,
    progress: bool = True,
) -> Results:
    """Run a Monte Carlo study: simulate series whose truth is known, and count how often each test is wrong.

    Results are saved as they come, so running a study again resumes it, or computes only what was added.

    Parameters
    ----------
    study
        A study file, the name of an experiment, or a dict with a study file's keys. In a dict, methods and generators
        may also be functions, classes or instances.
    out
        The results folder, by default ``results/<name>``. It gets ``report.html`` and ``summary.csv``.
    methods
        In place of the study's own: names, ``"module:name"``, or your own functions, classes or instances. A name keeps
        the options that the study gives it.
    replicates, seed
        In place of the study's own.
    jobs
        The number of processes. By default there is one for each core.
    scheduler
        The address of a dask cluster to run on.
    shard
        As ``"I/N"``, to run one part of N. ``merge`` puts the parts together.
    figures
        ``"pdf"``, ``"svg"`` or ``"png"``, to save each figure of the report in the folder's ``figures`` too.
    replace
        Set aside, in ``earlier/``, results from another seed, other options or other code, and files that are in the way.
        Otherwise a folder with any is refused.
    progress
        Whether to show a progress bar.

    Returns
    -------
    Results
        Print it for the error rates.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 100, "methods": ["mar"], "scenario": {"generator": "var", "top_down": [0.0, -0.5]}}
    >>> results = testbed.run(study, out="study", jobs=1, progress=False)
    >>> rates = results.summary.query("alpha == 0.05 and hypothesis == 'top_down'")
    >>> rates.set_index("scenario").rejection_rate.to_dict()
    {'top_down=0.0': 0.06, 'top_down=-0.5': 0.72}
    """
    design = load_study(study, replicates, seed, names_in(methods) if isinstance(methods, str) else methods)
    part = parse_shard(shard)
    usual = design.folder.with_name(design.folder.name + "-shard-{}-of-{}".format(*part)) if part else design.folder
    store = Store(usual if out is None else Path(out))
    reads = [study, *(files_read(scenario.generator) for scenario in design.scenarios)]
    outputs = _outputs(store, (*BASIS, *DERIVED), figures, replace, reads)
    examples, manifest = draw_examples(design).to_parquet(index=False), describe(design, part)
    with connect(jobs, scheduler) as workers:
        notes = rehearse(design, manifest, workers)
        with store.locked() as lock_notes:
            with watching(design.name, progress) as observer:
                for note in notes + lock_notes + store.adopt(manifest, replace, examples):
                    observer.note(note)
                counting = Counting(store.folder)
                complete(design, manifest, store, workers, observer, meanwhile=counting.advance)
            return _publish(counting.finish(), outputs, figures, design)


@checked
def merge(folders: Sequence[str | PathLike[str]], *, out: str | PathLike[str], replace: bool = False) -> Results:
    """Put all the shards of a study together. The shards are left as they are.

    Parameters
    ----------
    folders
        The results folder of every shard.
    out
        The folder to write, which then equals that of an unsharded run.
    replace
        As in ``run``.

    Returns
    -------
    Results
        Those of the whole study.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 20, "methods": ["mar"], "scenario": {"generator": "var"}}
    >>> shards = [testbed.run(study, shard=f"{i}/2", out=f"part-{i}", jobs=1, progress=False) for i in (1, 2)]
    >>> int(testbed.merge(shards, out="whole").summary.replicates[0])
    20
    """
    folders = [folders] if isinstance(folders, str | PathLike) else folders
    paths, store = [Path(folder) for folder in folders], Store(Path(out))
    manifest = check_shards(paths)
    if (target := store.folder.resolve()).is_dir() and any(map(target.samefile, paths)):
        raise InputError(f"{out} is one of the shards. Choose another --out.")
    outputs = _outputs(store, (*BASIS, *DERIVED), None, replace)
    examples = read_examples(paths[0]).to_parquet(index=False)
    with store.locked() as notes, watching("merge", False) as observer:
        for note in notes + store.adopt(manifest, replace, examples):
            observer.note(note)
        copy_outcomes(paths, manifest, store.folder)
        return _publish(tally(store.folder), outputs)


@checked
def report(folder: str | PathLike[str], *, figures: FigureFormat | None = None, replace: bool = False) -> Results:
    """Open a results folder, and write its summary.csv, estimates.csv and report.html again. No method is run.

    Parameters
    ----------
    folder
        A folder that ``run`` or ``merge`` wrote, in this release or an earlier one.
    figures
        ``"pdf"``, ``"svg"`` or ``"png"``, to save each figure of the report in the folder's ``figures`` too.
    replace
        Move files that are in the way, such as a summary that you have edited, to ``earlier/``. Otherwise it is refused.

    Returns
    -------
    Results
        As ``run`` returned them.

    Examples
    --------
    >>> import testbed
    >>> study = {"replicates": 20, "methods": ["mar"], "scenario": {"generator": "var"}}
    >>> first = testbed.run(study, out="study", jobs=1, progress=False)
    >>> testbed.report("study").summary.equals(first.summary)
    True
    """
    store = Store(Path(folder))
    read_manifest(store.folder)  # the first refusal is that it is no results folder
    outputs = _outputs(store, DERIVED, figures, replace)
    return _publish(tally(store.folder), outputs, figures)


def _outputs(
    store: Store, names: Sequence[str], figures: FigureFormat | None, replace: bool, reads: Sequence[object] = ()
) -> Outputs:
    check_figure_format(figures, store.folder)
    related = figure_paths(PAGE, FIGURES, *FIGURE_FORMATS)
    return store.outputs([*names, WEBS, *figure_paths(PAGE, FIGURES, figures)], replace, reads=reads, related=related)


def _publish(
    counted: Tally, outputs: Outputs, figures: FigureFormat | None = None, design: Study | None = None
) -> Results:
    """Write the tables and the page. Figures saved earlier stay for as long as the page is the same."""
    results = Results(counted, design)
    files = {**counted.files(), **study_page(counted, results._contests, figures)}
    same = figures is None and outputs.unchanged(PAGE, files[PAGE])
    outputs.save(files, keep=[*BASIS, *(figure_paths(PAGE, FIGURES, *FIGURE_FORMATS) if same else ())])
    return results
