"""Small pieces of English that messages and reports share."""

import json
import zlib
from collections.abc import Sequence

_LONGEST_TABLE = 160


def join(words: Sequence[str], last: str = "and") -> str:
    """a, b and c."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def some_of(names: Sequence[str], most: int = 4) -> str:
    """a, b and c; or if there are more than ``most``: a, b, c and 9 more."""
    return join(names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"])


def brief(value: object) -> object:
    """An option's value, with a small table written out and a large one (a whole survey, say) as its tag."""
    if not isinstance(value, dict):
        return value
    text = _written(value)
    return text if len(text) <= _LONGEST_TABLE else table_tag(value)


def table_tag(table: object) -> str:
    """A short label that tells a table from others."""
    return f"table {zlib.crc32(repr(table).encode()):08x}"


def _written(value: object) -> str:
    """A value as it stands in a study file."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_written(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)


def names_in(names: str | Sequence[str]) -> list[str]:
    """The names in "a,b", or in a list of such."""
    return [
        part.strip()
        for name in ([names] if isinstance(names, str) else names)
        for part in name.split(",")
        if part.strip()
    ]


def counted(count: int, noun: str) -> str:
    """1 row, 2 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def p_text(p_value: float) -> str:
    """A p-value, to as many digits as matter."""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def rate_text(rate: float, low: float, high: float) -> str:
    """A rate and its interval, in percent."""
    return f"{100 * rate:.1f}% ({100 * low:.1f} to {100 * high:.1f})"


def p_equals(p_value: float) -> str:
    """Such as "p = 0.34", "p = 0.008" or "p < 0.001". Near 0.05 it has three decimals, to show which side it is on."""
    if p_value < 0.001:
        return "p < 0.001"
    if p_value > 0.99:
        return "p > 0.99"
    return f"p = {p_value:.3f}" if p_value < 0.06 else f"p = {p_value:.2f}"


def capitalized(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]
