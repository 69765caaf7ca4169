"""MkDocs hooks that turn the repository's pages into a site, so that each is written once and reads well in both.

The site has the repository's layout, and holds every file that the README leads to. Relative links therefore need no
rewriting. Equations are written as GitHub takes them, and become MathML here, so that no page needs a network.
"""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"\]\((?!https?:)([^)#]+)[^)]*\)")
SAVED_BLOCK = re.compile(r"^(```\w+) file=(\S+)$", re.MULTILINE)
INLINE_MATH = re.compile(r"\$<code>(.*?)</code>\$", re.DOTALL)


def linked_files(first: Path) -> set[Path]:
    """This page, and every file that a reader can reach from it. MkDocs reports the links that lead nowhere."""
    found, waiting = set(), [first]
    while waiting:
        path = waiting.pop().resolve()
        if path.is_file() and path not in found:
            found.add(path)
            if path.suffix == ".md":
                waiting += [path.parent / target for target in LINK.findall(path.read_text("utf-8"))]
    return found


def on_config(config):
    def display_math(source, *_, **__):
        return f'<div class="equation">{convert(source, display="block")}</div>'

    fence = {"name": "math", "class": "math", "format": display_math}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_files(files, config):
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted([*linked_files(ROOT / "README.md"), ROOT / "docs" / "site.css"])
    own = [File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False) for path in paths]
    return Files([*theme, *own])


def on_page_markdown(markdown, **_):
    return SAVED_BLOCK.sub(r'\1 title="\2"', markdown)


def on_page_content(content, **_):
    return INLINE_MATH.sub(lambda match: convert(html.unescape(match[1])), content)
