"""Rows that share a time: what tells them apart, whether they may be merged, and what to advise."""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from testbed.errors import InputError
from testbed.files.numerals import is_number
from testbed.files.options import FileOptions
from testbed.files.order import shown_time
from testbed.files.records import TIME
from testbed.files.table import Cells, without_units, words_of
from testbed.files.time_column import unit_named
from testbed.words import some_of

Kind = Literal["measure", "time", "site", "sample", "other", "part"]
_KINDS: dict[Kind, str] = {
    "measure": "metric|measure(ment)?|variable|parameter|indicator|statistic|units|uom|measure(ment)? unit",
    "site": "site|station|stn|location|locality|lake|pond|river|region|area|stratum|population|route|grid",
    "sample": "tow|haul|trawl|trap|plot|quadrat|transect|sample|replicate|rep|net|set|core|visit|event|cast",
    "part": "sex|gender|(life )?stage|instar|age|(age|size|length) (class|group|bin)|class",
}
_TIME_WORDS = frozenset({"year", "season", "quarter", "month", "week", "day", "doy", "date"})
_COUNT_WORDS = frozenset({"count", "counts", "abundance", "individuals", "quantity", "n", "number", "catch"})
_TOTAL = re.compile(r"(grand )?totals?|sum|all( \w+)?|both|combined", re.I)
_FILLERS = frozenset({"id", "no", "nr", "num", "number", "name", "code", "type", "of"})
_ORDER: tuple[Kind, ...] = ("measure", "time", "site", "sample", "other", "part")


class Layout(NamedTuple):
    """The positions of a table's columns, by their role."""

    times: list[int]
    counts: list[int]
    label: list[int]
    """A long table's column of species."""
    site: list[int]
    sample: list[int]

    @property
    def keys(self) -> list[int]:
        """The columns of the records in which no two should agree."""
        return [TIME, *self.site, *self.sample, *self.label]

    @property
    def used(self) -> list[int]:
        return [position for role in self for position in role]


class _Divider(NamedTuple):
    """A column in which rows of one time differ."""

    position: int
    kind: Kind
    texts: pd.Series
    is_enough: bool
    """Whether it tells all such rows apart."""


def kind_named(name: str) -> Kind:
    """What a column of this name divides the rows by."""
    words = words_of(without_units(name)) - _FILLERS
    spellings = " ".join(sorted(words)), " ".join(sorted(words, reverse=True))
    for kind, pattern in _KINDS.items():
        if any(re.fullmatch(pattern, spelling) for spelling in spellings):
            return kind
    return "time" if unit_named(name) or (len(words) < 3 and words & _TIME_WORDS) else "other"


def names_a_count(name: str) -> bool:
    """Whether a column's name says that it counts animals."""
    words = words_of(name) - {"individual", "total", "of"}
    return bool(words) and words <= _COUNT_WORDS


def texts_of(table: Cells, position: int, records: pd.DataFrame) -> pd.Series:
    """A column that was not read, for these records."""
    by_line = {row.line: str(row.cells[position]) for row in table.rows}
    return pd.Series([by_line[line] for line in records.index], records.index)


def check_repeats(
    table: Cells,
    records: pd.DataFrame,
    tested: pd.DataFrame,
    layout: Layout,
    taken: Collection[int],
    options: FileOptions,
) -> None:
    """Stop at ``tested`` records that share a time, unless the options say how to merge them and that makes sense.

    ``taken`` are the other columns that have a role.
    """
    again = tested.duplicated(layout.keys).to_numpy()
    if options.get("tally") or not again.any():
        return
    dividers = _dividers(table, tested, layout.keys, {*layout.used, *taken})
    first, repeats = dividers[0] if dividers else None, options.get("repeats")
    if first is None or first.kind != "measure":
        are_parts = first is not None and first.kind == "part" and first.is_enough
        if repeats == "sum" or (are_parts if layout.sample else repeats):
            table.notes.extend(_merging_notes(table, records, layout, dividers, options))
            return
    row = int(again.argmax())
    same = tested[(tested[layout.keys].fillna("") == tested[layout.keys].fillna("").iloc[row]).all(axis=1).to_numpy()]
    what = " and sample" if layout.sample else ""
    fault = (
        f"{table.unit.title()} {tested.index[row]} repeats the time {shown_time(tested[TIME].iloc[row])}{what} of "
        f"{table.unit} {same.index[0]}."
    )
    if first is not None:
        advice = _advice(table, records, layout, first)
    elif again.sum() <= max(1, len(tested) / 20) or len(tested.drop_duplicates()) == len(tested) - again.sum():
        advice = "Correct the time, or delete a copy. Only if both are samples of that time, give --repeats mean."
    else:
        advice = "If such rows are replicates, give --repeats mean. If they are parts of one count, give --repeats sum."
    if layout.sample and (first is None or first.kind == "part"):
        advice = "Correct it, or give each species one row in each sample."
    count = table.names[layout.counts[0]] if layout.label else "count"
    if not names_a_count(count) and not (first and (first.is_enough or first.kind == "measure")):
        advice = f"If each row is one animal, and {count!r} is no count, give --tally. {advice}"
    raise InputError(f"{fault} {advice}")


def _dividers(table: Cells, records: pd.DataFrame, keys: list[int], taken: Collection[int]) -> list[_Divider]:
    """The columns that sort such rows into kinds, the one to speak of first. A row's own number or weight is none."""
    groups = records.groupby(keys, dropna=False).ngroup().to_numpy()
    repeated, found = len(groups) - len(set(groups)), []
    for position in (i for i in range(len(table.names)) if i not in taken):
        kind, texts = kind_named(table.names[position]), texts_of(table, position, records)
        left = len(groups) - len(set(zip(groups, texts.tolist(), strict=True)))
        levels = texts.unique()
        is_category = len(levels) <= len(texts) / 3 and (not left or not all(map(is_number, filter(None, levels))))
        if left < repeated and (kind != "other" or (is_category and left <= repeated / 2)):
            has_total = any(map(_TOTAL.fullmatch, levels))  # it is no more to be merged with its parts than a measure
            found.append(_Divider(position, "measure" if has_total else kind, texts, not left))
    found.sort(key=lambda each: (not each.is_enough, _ORDER.index(each.kind), each.texts.nunique()))
    return sorted(found, key=lambda each: each.kind != "measure")


def _advice(table: Cells, records: pd.DataFrame, layout: Layout, divider: _Divider) -> str:
    """Only what cannot mix unlike things, or let a change in what was sampled pass for a change in numbers."""
    name, levels = table.names[divider.position], [text for text in divider.texts.unique() if text]
    differ = f"Such rows differ in {name!r} ({some_of(levels)})."
    example = next(filter(_TOTAL.fullmatch, levels), levels[0])
    choose = f"--where {quoted(f'{name}={example}')}"
    average = f"--sample {quoted(','.join(table.names[i] for i in (*layout.sample, divider.position)))}"
    is_even = _is_even(table, records, layout, divider.position)
    if divider.kind == "measure":
        return f"{differ} Those cannot be merged, so choose one, as in {choose}."
    if divider.kind == "part" and divider.is_enough:
        return f"{differ} Add them up with --repeats sum, or choose one, as in {choose}."
    if divider.kind == "time":
        parts = sorted(
            (table.names[i] for i in (*layout.times, divider.position)), key=lambda n: unit_named(n) != "year"
        )
        whole = name if unit_named(name) == "date" else ",".join(parts)
        return f"{differ} Give --time {quoted(whole)}{f', or average over them with {average}' if is_even else ''}."
    by = "" if layout.site else f" If they are sites, analyze takes --by {quoted(name)}."
    if divider.kind == "sample":
        return f"{differ} Average over them with {average}.{by}"
    is_alike = is_even and _is_one_scale(records, layout, texts_of(table, divider.position, records))
    merge = f" If they are samples of one quantity, {average} averages them." if is_alike else ""
    return f"{differ} Choose one, as in {choose}.{by}{merge}"


def _is_even(table: Cells, records: pd.DataFrame, layout: Layout, position: int) -> bool:
    """Whether every time has counts at the same levels of a column."""
    seen = records[records[layout.counts].notna().any(axis=1).to_numpy()]
    cells = seen[[TIME, *layout.site]].assign(level=texts_of(table, position, seen).to_numpy()).drop_duplicates()
    by_site = [own for _, own in cells.groupby(layout.site)] if layout.site else [cells]
    return all(len(own) == own[TIME].nunique() * own.level.nunique() for own in by_site)


def _is_one_scale(records: pd.DataFrame, layout: Layout, levels: pd.Series) -> bool:
    """Whether each species' typical values at these levels lie within a factor of ten."""
    species = records[layout.label[0]].to_numpy() if layout.label else [0] * len(records)
    typical = records[layout.counts].abs().groupby([pd.Index(species), levels.to_numpy()]).mean().groupby(level=0)
    return not (typical.max() > 10 * typical.min()).any(axis=None)


def _merging_notes(
    table: Cells, records: pd.DataFrame, layout: Layout, dividers: Sequence[_Divider], options: FileOptions
) -> list[str]:
    if not dividers:
        return []
    name, kind = table.names[dividers[0].position], dividers[0].kind
    is_sum = options.get("repeats") == "sum" or bool(layout.sample)
    notes = [f"Rows that differ in {name} were {'added up' if is_sum else 'averaged'}."]
    if kind != "part" and (is_sum or kind != "sample") and not _is_even(table, records, layout, dividers[0].position):
        notes.append(f"Take care: not every time has each {name}, and that can look like a change in numbers.")
    return notes


def quoted(argument: str) -> str:
    """An argument as it must be typed in a shell."""
    return argument if re.fullmatch(r"[\w=,./-]+", argument) else f'"{argument}"'
