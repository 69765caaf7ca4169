"""The errors that users see, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches

_ALIKE = (("length", "years"), ("interaction", "effect"), ("interactive", "both"), ("bic", "auto"))
"""Names that do the same job in different generators or methods."""


class InputError(ValueError):
    """What bad input raises. It is a ``ValueError``, whose message names the cause and the fix.

    Examples
    --------
    >>> import testbed
    >>> try:
    ...     testbed.simulate("var", {"lenght": 50})
    ... except testbed.InputError as error:
    ...     print(error)
    In the generator 'var': Unknown key 'lenght'. Did you mean 'length'? ...
    """


class UnnamedRole(InputError):
    """No column was named as the prey or the predator, and none has that name."""

    def __init__(self, role: str, choices: str) -> None:
        super().__init__(role, choices)
        self.role, self.choices = role, choices

    def __str__(self) -> str:
        return f"Name the {self.role}'s column with --{self.role}. {self.choices}"


class Unusable(ValueError):
    """A method cannot test this series. The message becomes the reason of a ``failed`` outcome."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that ``name`` is not a known ``kind``, with the nearest valid name and the choices."""
    choices = list(valid)
    if not choices:
        return f"Unknown {kind} {name!r}: there are none to choose from."
    folded = {choice.casefold(): choice for choice in choices}
    nearest = [other for pair in _ALIKE if name in pair for other in pair if other in folded]
    nearest += [choice for choice in folded if str(name).casefold() in choice.split()]
    nearest += get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.4)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {listing(choices)}."


def listing(choices: list[str]) -> str:
    """The choices, or the first thirty."""
    return ", ".join(choices[:30]) + (f" and {len(choices) - 30} more" if len(choices) > 30 else "")
