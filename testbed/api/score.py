"""``testbed.score``."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.api.arguments import checked
from testbed.api.progress import watching
from testbed.errors import InputError, unknown_name
from testbed.files.outputs import Outputs
from testbed.files.write import to_json
from testbed.report.card_figures import heat_map
from testbed.report.card_page import PAGE, card_page, figure_names
from testbed.report.card_text import card_text, verdict_of
from testbed.report.document import FIGURE_FORMATS, FigureFormat, check_figure_format, figure_paths
from testbed.study.scorecard.saved import Card, SuiteRecord, card_table, read_card, shipped_cards, suite_record
from testbed.study.scorecard.scoring import Scoring, load_entrants
from testbed.study.scorecard.suite import SuiteSource, load_suite
from testbed.study.workers import connect
from testbed.words import join, names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scorecard:
    """What ``score`` returns. Printing it gives a table of all the methods, and the verdict on yours.

    Attributes
    ----------
    card : DataFrame
        The table in card.csv: a row for each method, section, world, hypothesis and measure, with its ``value``,
        ``mc_se``, ``n``, ``verdict`` and ``set``. Your methods come first, then those that stand beside them.
    suite
        The suite's ``name``, ``version``, ``alpha``, each set's ``digests``, and the descriptions of its ``worlds``.
    verdicts : dict
        For each method, its verdict as a list of sentences.
    notes : list of str
        What to do about any real data that could not be had.
    page : Path or None
        The card's page, card.html. card.csv and card.json lie beside it.

    Examples
    --------
    >>> import testbed
    >>> shipped = testbed.score()
    >>> shipped.suite.name
    'standard'
    >>> shipped.card.query("method == 'mar' and section == 'size' and world == 'trends'").verdict.item()
    'fails'
    """

    def __init__(self, card: Card, judged: Sequence[str], folder: Path | None) -> None:
        self._card, self._judged = card, judged
        self.page = folder / PAGE if folder else None

    @property
    def card(self) -> pd.DataFrame:
        """The table in card.csv."""
        return self._card.table.copy()

    @property
    def suite(self) -> SuiteRecord:
        """The suite that the scores come from."""
        return self._card.suite

    @property
    def verdicts(self) -> dict[str, list[str]]:
        """For each method, its verdict as a list of sentences."""
        found: dict[str, list[str]] = {method: [] for method in self._card.methods}
        for card in self._card.by_set().values():
            for method in card.methods:
                headline, details = verdict_of(card, method)
                found[method] += [headline, *details]
        return found

    @property
    def notes(self) -> list[str]:
        """What to do about any real data that could not be had."""
        missing = self._card.table.query("measure == 'data'").drop_duplicates("world")
        return [
            f"The card lacks {join(list(rows.world))}. {why}" for why, rows in missing.groupby("reason", sort=False)
        ]

    def plot(self, worlds: str | None = None) -> "Figure":
        """The heat map of worlds against methods.

        Parameters
        ----------
        worlds
            The set of worlds to draw. By default it is the card's first.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        cards = self._card.by_set()
        if worlds is not None and worlds not in cards:
            raise InputError(unknown_name("set of worlds", worlds, cards))
        return heat_map(cards[worlds or next(iter(cards))])

    def to_json(self) -> str:
        """The suite, the methods, the card's rows and the verdicts, as JSON."""
        return to_json(self._card.header() | {"card": self._card.table.to_dict("records"), "verdicts": self.verdicts})

    def __repr__(self) -> str:
        return card_text(self._card, self._judged)


@checked
def score(
    methods: Any = (),
    *,
    quick: bool = False,
    real: bool = False,
    out: str | PathLike[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    suite: SuiteSource | None = None,
    worlds: str | Sequence[str] = (),
    held_out: bool = False,
    beside: Sequence[str | PathLike[str]] | str | PathLike[str] = (),
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    figures: FigureFormat | None = None,
    progress: bool = True,
) -> Scorecard:
    """Score tests on a suite of worlds whose truth is known, beside the built-in methods.

    Outcomes are saved as they come, so scoring again resumes, or computes only what was added.

    Parameters
    ----------
    methods
        One or several: names, ``"module:name"``, functions, classes or instances. With none, nothing is run, and the
        result holds the saved cards.
    quick
        Use the suite's smaller number of replicates.
    real
        Add real interactions and real unrelated populations. Files that are not in ``TESTBED_DATA`` are downloaded.
    out
        The folder for ``card.html``, ``card.csv`` and the outcomes. By default it is ``results/score-<methods>``.
    options
        Each method's options, as in ``{"mar": {"lags": 2}}``. ``use``, ``replicates`` and ``generators`` are as in a study.
    suite
        A suite file, or a dict with its keys, in place of the standard suite.
    worlds
        The sets of worlds to score in, such as ``"interventions"``. By default a method has those whose hypotheses it
        tests.
    held_out
        Add the held-out worlds. They are for measuring a finished method, and never for tuning one.
    beside
        Folders of earlier cards, to show beside this one.
    replicates, seed
        In place of the suite's own.
    jobs, scheduler, replace, progress
        As for ``run``.
    figures
        Also save each figure as a file of this format.

    Returns
    -------
    Scorecard
        Print it for the verdict.

    Examples
    --------
    >>> import testbed
    >>> def eager(series, rng):
    ...     return {"top_down": 0.001}
    >>> suite = {"world": [{"name": "noise", "generator": "var", "hypotheses": ["top_down"]}]}
    >>> testbed.score(eager, suite=suite, replicates=20, out="card", jobs=1, progress=False).verdicts["eager"][0]
    'eager passes 0 of 1 checks of size (1 failed).'
    """
    loaded, suite_folder = load_suite(suite)
    count = (loaded.quick_replicates if quick else loaded.replicates) if replicates is None else replicates
    sets = loaded.named_sets(names_in(worlds))
    entrants = load_entrants(loaded, _listed(methods), options or {}, count)
    earlier = {
        Path(each): read_card(Path(each)) for each in ([beside] if isinstance(beside, str | PathLike) else beside)
    }
    if not entrants and (suite is not None or held_out):
        raise InputError("Name the methods to score, as in `testbed score mar,icr`.")
    record = suite_record(loaded) if entrants or not earlier else next(iter(earlier.values())).suite
    _require_comparable(earlier, record)
    folder = Path(out) if out is not None else _usual_folder([entrant.name for entrant in entrants])
    check_figure_format(figures, folder)
    outputs = _outputs(folder, record, figures, [suite], replace) if folder else None

    card = Card(record, {}, card_table([]))
    if entrants and folder:
        with connect(jobs, scheduler) as workers:
            watch, seed = partial(watching, shown=progress), loaded.seed if seed is None else seed
            scoring = Scoring(loaded, suite_folder, entrants, seed, folder, workers, watch, replace)
            card = scoring.card(sets, real, held_out)
    judged = list(card.methods)
    for place, other in earlier.items():
        own = [name for name, each in other.methods.items() if not each.shipped or not entrants]
        card = card.beside(other.only(own), place.resolve().name)
    judged = judged or [name for name, each in card.methods.items() if not each.shipped]
    card = _with_shipped(card, sets or list(card.by_set() or record.digests), real=real or not entrants)
    if outputs:
        outputs.save({**card.files(), **card_page(card, judged).files(PAGE, figures)})
    return Scorecard(card, judged, folder)


def _usual_folder(names: Sequence[str]) -> Path | None:
    return Path("results") / re.sub(r"[^\w-]+", "-", "-".join(["score", *names]))[:80] if names else None


def _outputs(
    folder: Path, suite: SuiteRecord, figures: FigureFormat | None, reads: Sequence[object], replace: bool
) -> Outputs:
    drawn = [name for each in suite.digests for name in figure_names(each)]
    names = ["card.csv", "card.json", PAGE, *figure_paths(PAGE, drawn, figures)]
    related = figure_paths(PAGE, drawn, *FIGURE_FORMATS)
    return Outputs(folder, "score", names, reads=reads, replace=replace, related=related)


def _require_comparable(cards: Mapping[Path, Card], suite: SuiteRecord) -> None:
    for place, card in cards.items():
        if other := [name for name in card.by_set() if name not in card.comparable(suite).by_set()]:
            raise InputError(
                f"The card in {place}, of the {card.suite}, has other worlds or aims in the set {other[0]!r} than the "
                f"{suite}, so its scores cannot be compared. Score its methods again."
            )


def _listed(methods: Any) -> list[Any]:
    each = methods if isinstance(methods, list | tuple) else [methods]
    return [part for one in each for part in (names_in(one) if isinstance(one, str) else [one])]


def _with_shipped(card: Card, sets: Sequence[str], real: bool) -> Card:
    """Add the built-in methods' scores in these sets. A method that is here with its defaults is not repeated."""
    shipped = shipped_cards(card.suite).of_sets(sets)
    here = {each.use for each in card.methods.values() if not each.options}
    shipped = shipped.only([name for name in shipped.methods if name not in here])
    rows = shipped.table if real else shipped.table[shipped.table.section != "real"]
    return card.beside(Card(shipped.suite, shipped.methods, rows), "default")
