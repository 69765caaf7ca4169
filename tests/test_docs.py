"""The docs' examples run, in order, and their links lead somewhere.

Blocks marked sh or python are run, and toml ones are loaded as studies. One marked file=NAME is saved first. Those marked
bash or py need a cluster, a download or minutes, and are left alone.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from testbed.study.loading import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def with_examples():
    """The tutorials and the page on clusters run whole studies."""
    for page in PAGES:
        if BLOCK.search(page.read_text("utf-8")):
            marks = [pytest.mark.slow] if page.name.startswith(("tutorial", "clusters")) else []
            yield pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", list(with_examples()))
def test_the_examples_run(page, cli):
    shutil.copytree(ROOT / "data" / "examples", "data/examples")
    space = {"__name__": "example"}
    for language, name, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).write_text(text)
        elif language == "toml":
            assert load_study(tomllib.loads(text)).scenarios
        elif language == "python":
            exec(text, space)
        else:
            for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program == "cp":
                    shutil.copy(*arguments)
                else:
                    assert program == "testbed"
                    code, _, err = cli(*arguments)
                    assert code == 0, err


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
