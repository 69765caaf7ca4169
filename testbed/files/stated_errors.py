"""What a user says about a survey's errors, with ``se``, ``cv`` and ``limits``, and which columns that stands for."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from testbed.data.series import Series
from testbed.errors import InputError, unknown_name
from testbed.files import long
from testbed.files.column_names import Kind, error_name, is_error_of, species_named
from testbed.files.numerals import is_number
from testbed.files.options import ErrorOption, FileOptions, Request, StatedError
from testbed.files.repeats import quoted
from testbed.files.table import Cells, parts_of
from testbed.words import join

AUTO, SPREAD, NONE = "auto", "spread", "none"
"""In place of a column: find it by its name; use the spread of repeated samples; use no errors."""
KINDS: dict[ErrorOption, tuple[Kind, ...]] = {"se": ("se",), "cv": ("cv",), "limits": ("lower", "upper")}
_EXAMPLES = {"se": "hare=hare_se", "cv": "hare=hare_cv", "limits": "hare=low,high"}


def stated_errors(options: FileOptions) -> tuple[StatedError, ...]:
    """The three options as one list."""
    stated = tuple(StatedError(option, *each) for option in KINDS for each in _pairs(option, options.get(option)))
    if any(each.columns == (SPREAD,) and (each.option != "se" or options.get("repeats") == "sum") for each in stated):
        raise InputError(
            "The spread of samples gives the error of their mean: give --se spread, without --repeats sum."
        )
    if wants_counts(options) and any(each.columns != (NONE,) for each in stated):
        raise InputError(
            f"The error of a raw count follows from its size, so give either --counts and --effort, or --{stated[0].option}."
        )
    return stated


def wants_counts(options: FileOptions) -> bool:
    """Whether the abundances are raw counts."""
    return bool(options.get("counts") or options.get("effort"))


def _pairs(option: str, given: Any) -> Iterator[tuple[str | None, tuple[str, ...]]]:
    """Each species, or None for all, with its columns."""
    if isinstance(given, Mapping):
        for species, columns in given.items():
            yield str(species), tuple(_texts(option, columns))
        return
    texts = [] if given is None else _texts(option, given)
    if bare := [text for text in texts if "=" not in text]:
        yield None, tuple(bare)
    for text in (text for text in texts if "=" in text):
        for pair in re.split(r",(?=[^,=]*=)", text) if text.count("=") > 1 else [text]:
            species, _, columns = (part.strip() for part in pair.partition("="))
            if not (species and columns):
                raise InputError(f"--{option} takes a species and its column, as in --{option} {_EXAMPLES[option]}.")
            yield species, (columns,)


def _texts(option: str, given: Any) -> list[str]:
    several = list(given) if isinstance(given, list | tuple) else [given]
    if not 0 < len(several) <= 100 or not all(type(each) in (int, float) or isinstance(each, str) for each in several):
        raise InputError(
            f"{option} takes the names of columns, as in {option}={_EXAMPLES[option]!r}. Values go in the table, or in "
            "Series(se=...)."
        )
    return [str(each).strip() for each in several]


def is_constant(text: str) -> bool:
    """Whether an error is given as one number for all times, such as 0.2 or 20%."""
    return is_number(text.removesuffix("%").strip())


def with_species_checked(request: Request, tables: Sequence[Cells]) -> Request:
    """The request, with prey and predator standing for their species. Errors of a species that is not read are dropped."""
    roles = {"prey": request.prey, "predator": request.predator}
    asked = {
        role: [part for name in own for part in dict.fromkeys((name, *parts_of(name)))] for role, own in roles.items()
    }
    names, kept = [*asked["prey"], *asked["predator"]], []
    for stated in request.errors:
        name = stated.species
        if name is None or species_named(name, names) or any(species_named(each, [name]) for each in names):
            kept.append(stated)
        elif len(asked.get(name, ())) == 1:
            kept.append(stated._replace(species=asked[name][0]))
        elif any(table.matches(name) or long.species_column(table, [name]) is not None for table in tables):
            tables[0].notes.append(f"--{stated.option} for {name} was not used, as that is not among the species read.")
        else:
            raise InputError(f"In --{stated.option}: {unknown_name('species', name, names)}")
    return request._replace(errors=tuple(kept))


def held_by(table: Cells, errors: Sequence[StatedError]) -> tuple[StatedError, ...]:
    """The errors without the columns that name no species, and that this one of several tables lacks."""

    def is_held(name: str) -> bool:
        is_general = name in (AUTO, SPREAD, NONE) or is_constant(name)
        return is_general or bool(table.matches(name)) or long.species_column(table, [name]) is not None

    own = [
        each if each.species else each._replace(columns=tuple(filter(is_held, table.split(each.columns))))
        for each in errors
    ]
    return tuple(each for each in own if each.columns)


def check_found(errors: Sequence[StatedError], series: Iterable[Series]) -> None:
    """Stop where errors were asked for, and no value has one."""
    asked = [each for each in errors if each.columns != (NONE,)]
    if not asked or any(own.se is not None and (own.se > 0).any() for own in series):
        return
    if asked[0].columns == (SPREAD,):
        raise InputError("Too few times have repeated samples for --se spread. Leave it out.")
    option = asked[0].option
    raise InputError(
        f"--{option} {','.join(asked[0].columns)} gave no value an error. Name each species' filled column, as in "
        f"--{option} {_EXAMPLES[option]}."
    )


def errors_of(
    request: Request, species: Sequence[str], table: Cells, labels: Sequence[str] | None
) -> list[StatedError]:
    """The option and columns of each of a table's ``species`` that has errors. ``labels`` are those of a long table."""
    found: dict[str, StatedError] = {}
    for stated in request.errors:
        if stated.species is not None and (name := species_named(stated.species, species)):
            if name in found:
                raise InputError(f"The errors of {name} are given twice. Give one of --se, --cv and --limits, once.")
            found[name] = _spelt_out(stated, name, species, table, labels)
            if not found[name].columns:
                raise InputError(f"No column is named as the {stated.option} of {name}. Name it, in place of auto.")
    for stated in (each for each in request.errors if each.species is None):
        for name in (name for name in species if name not in found):
            own = _spelt_out(stated, name, species, table, labels)
            found |= {name: own} if own.columns else {}
    if not request.errors and not wants_counts(request.options) and labels is None:
        found = _of_an_index(table, species)
    return [each for each in found.values() if each.columns != (NONE,)]


def _spelt_out(
    stated: StatedError, name: str, species: Sequence[str], table: Cells, labels: Sequence[str] | None
) -> StatedError:
    """One species' columns among those stated. There may be none."""
    option, (first, *_) = stated.option, stated.columns
    if first == AUTO and not table.matches(AUTO):
        return StatedError(option, name, by_name(option, name, table, labels, len(species) == 1))
    is_whole = is_constant(first) or species_named(first, labels or ())
    columns = list(stated.columns) if is_whole else table.split(stated.columns)
    is_general = is_constant(first) or (first in (SPREAD, NONE) and not table.matches(first))
    if stated.species is None and not is_general:
        own = [column for column in columns if is_error_of(column, name)]
        whose = [column for column in columns if not any(is_error_of(column, each) for each in labels or table.names)]
        if whose and labels is None and len(species) > 1:
            example = quoted(f"{species[0]}={','.join(whose[: len(KINDS[option])])}")
            raise InputError(f"Say whose errors are in {join(whose)}, as in --{option} {example}.")
        columns = own or whose
    if columns and len(columns) != len(KINDS[option]):
        need = "two columns, the lower and upper 95% limits" if option == "limits" else "one column"
        raise InputError(f"For each species, --{option} takes {need}, as in --{option} {_EXAMPLES[option]}.")
    return StatedError(option, name, tuple(columns))


def by_name(option: ErrorOption, name: str, table: Cells, labels: Sequence[str] | None, alone: bool) -> tuple[str, ...]:
    """The columns whose names say that they hold a species' errors. A bare SE serves a long table, or a lone species."""
    columns = []
    for kind in KINDS[option]:
        fits = {each: found for each in (*table.names, *(labels or ())) if (found := error_name(each))}
        fits = {each: found for each, found in fits.items() if found.kind == kind and each != name}
        own = [each for each in fits if is_error_of(each, name)]
        if not own and labels is not None:
            own = [each for each in fits if each in table.names and not any(is_error_of(each, it) for it in labels)]
        elif not own and alone:
            own = [each for each in fits if not fits[each].of and not any(is_error_of(each, it) for it in table.names)]
        if len(own) != 1:
            return ()
        columns += own
    return tuple(columns)


def _of_an_index(table: Cells, species: Sequence[str]) -> dict[str, StatedError]:
    """A table that ``standardize`` wrote, which its column names show, brings its errors with it."""
    ends = ("_se", "_mean", "_low", "_high")
    indices = [name for name in species if "time" in table.names and all(name + end in table.names for end in ends)]
    if indices:
        table.notes.append(f"The standard errors of {join(indices)} from standardize were used. --se none omits them.")
    return {name: StatedError("se", name, (f"{name}_se",)) for name in indices}


def suggestions(table: Cells, species: Sequence[str], labels: Sequence[str] | None, used: Sequence[str]) -> list[str]:
    """Notes on the errors that a table seems to hold for species that have none ``used``."""
    found: dict[str, tuple[ErrorOption, tuple[str, ...]]] = {}
    for name in (name for name in species if name not in used):
        for option in KINDS:
            if name not in found and (columns := by_name(option, name, table, labels, len(species) == 1)):
                found[name] = option, columns
    notes = [
        f"Take care: by its name, {name} holds the errors of {other}, and is no species."
        for name in species
        for other in (table.names if labels is None else labels)
        if is_error_of(name, other)
    ]
    if found:
        flags = [f"--{option} {quoted(name + '=' + ','.join(own))}" for name, (option, own) in found.items()]
        if len(found) > 2 or labels is not None:
            flags = [f"--{option} {AUTO}" for option in dict.fromkeys(option for option, _ in found.values())]
        return [*notes, f"The table seems to hold the survey's own errors. To use them, add {' '.join(flags)}."]
    bare = {
        kind.kind: name for name in table.names if (kind := error_name(name)) and not kind.of and name not in species
    }
    if species and not used and "effort" in bare:
        notes.append(f"If these are raw counts, --counts --effort {quoted(bare['effort'])} allows for their effort.")
    for option, kinds in KINDS.items():
        if species and not used and all(kind in bare for kind in kinds):
            text = ",".join(bare[kind] for kind in kinds)
            return [*notes, f"If {text} holds a species' errors, add --{option} {quoted(f'SPECIES={text}')}."]
    return notes
