"""Fonts for names in scripts that matplotlib's own font lacks."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_fallback_fonts(figure: "Figure") -> bool:
    """Give each text the installed fonts that its characters need, and say whether every character has one."""
    from matplotlib.font_manager import findfont, get_font
    from matplotlib.text import Text

    complete = True
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            font = get_font(findfont(text.get_fontproperties()))
            lacking = {each for each in text.get_text() if not each.isspace() and not font.get_char_index(ord(each))}
            families = {_family_with(character) for character in lacking}
            complete &= None not in families
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *sorted(filter(None, families))])))
    return complete


@cache
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import fontManager, get_font

    for entry in sorted(fontManager.ttflist, key=lambda entry: entry.name):
        is_placeholder = "lastresort" in entry.name.replace(" ", "").lower()  # it has a box for every character
        if entry.style == "normal" and entry.weight in (400, "normal") and not is_placeholder:
            try:
                if get_font(entry.fname).get_char_index(ord(character)):
                    return str(entry.name)
            except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
                continue
    return None
