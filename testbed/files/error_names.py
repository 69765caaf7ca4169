"""Column names that stand for a survey's errors, such as hare_se, CV, lower and upper."""

import re
from typing import Literal, NamedTuple

from testbed.files.table import fold

Kind = Literal["se", "sd", "cv", "lower", "upper", "effort"]
_BOUND = r"(?: ?(?:ci|cl|cri|conf|limit|lim|bound|\d\d))*"
_BEFORE = r"(?:(?:ci|cl|cri|conf|95) ?)*"
_KINDS: dict[Kind, str] = {
    "se": r"se|s e|sem|st(?:an)?d?(?:ard)? ?err(?:or)?",
    "sd": r"sd|s d|st(?:an)?d?(?:ard)? ?dev(?:iation)?|variance",
    "cv": r"(?:pct |percent )?(?:cv|rse)(?: pct| percent)?|coeff?(?:icient)? (?:of )?var(?:iation)?",
    "lower": rf"{_BEFORE}(?:lower|low|lwr|lo|lcl|lci|lb|l95){_BOUND}",
    "upper": rf"{_BEFORE}(?:upper|high|upr|up|hi|ucl|uci|ub|u95){_BOUND}",
    "effort": r"effort|trap ?(?:nights|days)|n (?:traps|tows|samples)",
}


class ErrorName(NamedTuple):
    """What a column's name says that it holds."""

    kind: Kind
    of: str
    """The rest of the name, as ``plain_name`` spells it: the species, or nothing."""


def plain_name(name: str) -> str:
    """A name's words in lower case, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", name))))


def error_name(name: str) -> ErrorName | None:
    """The kind of error that a name begins or ends with, if any."""
    for spelling in (plain_name(name), plain_name(re.sub(r"[(\[].*[)\]]$", "", name))):
        for kind, pattern in _KINDS.items():
            if found := re.fullmatch(rf"(?:(.*?) )??(?:{pattern})|(?:{pattern}) (?:of )?(.*)", spelling):
                return ErrorName(kind, found[1] or found[2] or "")
    return None


def is_error_among(name: str, names: list[str]) -> bool:
    """Whether a name is that of an error: by itself, as SE is, or of another of the ``names``, as hare_se is.

    So a species called Lower trout, or a site called hare_SE where there is no column hare, is none.
    """
    found = error_name(name)
    if found is None:
        return False
    others = [plain_name(other) for other in names if error_name(other) is None]
    return not found.of or any(set(found.of.split()) <= set(other.split()) for other in others)
