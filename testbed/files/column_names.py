"""What a column's name says about it: that it holds a survey's errors, as hare_se does, or logs."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testbed.files.table import fold, without_units, words_of

Kind = Literal["se", "sd", "cv", "lower", "upper", "effort"]
_BEFORE, _AFTER = r"(?:(?:ci|cl|cri|conf|95) ?)*", r"(?: ?(?:ci|cl|cri|conf|confidence|limit|lim|bound|\d\d))*"
_KINDS: dict[Kind, str] = {
    "cv": r"(?:pct |percent )?(?:cv|rse)(?: pct| percent)?|coeff?(?:icient)? (?:of )?var(?:iation)?",
    "se": r"se|s e|sem|st(?:an)?d?(?:ard)? ?err(?:or)?",
    "sd": r"sd|s d|st(?:an)?d?(?:ard)? ?dev(?:iation)?|var|variance",
    "lower": rf"{_BEFORE}(?:lower|low|lwr|lo|lcl|lci|lb|l95){_AFTER}",
    "upper": rf"{_BEFORE}(?:upper|high|upr|up|hi|ucl|uci|ub|u95){_AFTER}",
    "effort": r"effort|trap ?(?:nights|days)|n (?:traps|tows|samples)",
}
_FILLERS = frozenset({"est", "estimate", "mean", "median", "n", "count", "index", "abundance", "density", "of"})
_LOG = re.compile(r"(?i:ln|lg|log(10|2|e|1p|ged|arithm)?)")
_LARGEST_LOG = 40
LOG_BASES = {"log10": 10.0, "log2": 2.0}


class ErrorName(NamedTuple):
    """What a column's name says that it holds."""

    kind: Kind
    of: frozenset[str]
    """The other words in the name, which name the species. SE has none."""


def plain_name(name: str) -> str:
    """A name's words in lower case, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", name))))


def _spellings(name: str) -> list[str]:
    return [plain_name(re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", name)), plain_name(name)]


def _readings(name: str) -> Iterator[ErrorName]:
    """What a name could mean, without the brackets at its end and then with them."""
    for spelling in _spellings(name):
        for kind, pattern in _KINDS.items():
            if found := re.fullmatch(rf"(?:(.*?) )??(?:{pattern})(?: (.*))?", spelling):
                yield ErrorName(kind, frozenset(f"{found[1] or ''} {found[2] or ''}".split()) - _FILLERS)


def error_name(name: str) -> ErrorName | None:
    """The kind of error that is among a name's words, if any."""
    return next(_readings(name), None)


def is_error_of(name: str, species: str) -> bool:
    """Whether a name is that of this species' error, as hare_se and SE (hare) are of hare."""
    callings = [set(spelling.split()) - _FILLERS for spelling in _spellings(species)]
    return name != species and any(each.of and each.of in callings for each in _readings(name))


def is_error_among(name: str, names: Sequence[str]) -> bool:
    """Whether a name is that of an error: by itself, as SE is, or of another of the ``names``, as hare_se is.

    So a species called Lower trout, or a site called hare_SE where there is no column hare, is none.
    """
    found = error_name(name)
    return found is not None and (not found.of or any(is_error_of(name, other) for other in names))


def species_named(name: str, species: Sequence[str]) -> str | None:
    """The one of ``species`` that a user means by a name, whatever its case, underscores and units."""
    for spell in (fold, plain_name, lambda own: plain_name(without_units(own))):
        if found := [own for own in species if spell(own) in (fold(name), plain_name(name))]:
            return found[0]
    return None


def log_word(name: str) -> str:
    """The word in a name that means a logarithm, or nothing."""
    return min(filter(_LOG.fullmatch, words_of(name)), default="")


def holds_logs(name: str, values: ArrayLike) -> bool:
    """Whether a name says that a column holds logs, as log_hare and ln(N) do, and its values could be."""
    column = np.asarray(values)
    return bool(log_word(name) and not (np.abs(column) > _LARGEST_LOG).any() and (column % 1 > 0).any())
