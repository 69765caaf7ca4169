"""The docs' examples run, in order, they print what the pages show, and their links lead somewhere.

Blocks marked sh or python are run, and toml ones are loaded as studies. One marked file=NAME is saved first. Those marked
bash or py need a cluster, a download or minutes, and are left alone. A text block straight after one that is run is its
output, with ... for lines left out. With UPDATE_DOCS=1, any that differs is replaced by the whole of the real output.
Blocks that use the real examples run apart from the others, and only where the published files are at hand.
"""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import testbed
from testbed.generators.common import real_data
from testbed.study.loading import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^```(sh|python|toml)(?: file=(\S+))?\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)


def is_real(block):
    return "examples --real" in block[3] or "examples/real" in block[3]


def with_examples(real):
    """The slow pages run whole studies or searches."""
    for page in PAGES:
        if any(is_real(block) == real for block in BLOCK.finditer(page.read_text("utf-8"))):
            marks = [pytest.mark.slow] if page.name.startswith(("tutorial", "studies", "state-space")) else []
            yield pytest.param(page, id=page.name, marks=marks)


def shows(shown, printed):
    """Whether this is the output, however its lines are folded."""
    parts = re.split(r"^\.\.\.$", shown, flags=re.MULTILINE)
    pattern = ".*".join(r"\s+".join(map(re.escape, part.split())) for part in parts)
    return bool(re.fullmatch(pattern, printed.strip(), re.DOTALL))


def run_commands(text, cli):
    printed = ""
    for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
        if program == "cp":
            shutil.copy(*arguments)
        else:
            assert program == "testbed"
            code, out, err = cli(*arguments)
            assert code == 0, err
            printed += out
    return printed


def check_page(page, real, cli, capsys):
    testbed.examples(real=real)
    space = {"__name__": "example"}

    def run(block):
        if is_real(block) != real:
            return block[0]
        language, name, text, shown = block.groups()
        printed = ""
        if name:
            Path(name).write_text(text)
        elif language == "toml":
            assert load_study(tomllib.loads(text)).scenarios
        elif language == "python":
            exec(text, space)
            printed = capsys.readouterr().out
        else:
            printed = run_commands(text, cli)
        if shown is None or shows(shown, printed):
            return block[0]
        return f"{block.string[block.start() : block.start(4)]}{printed}```"

    written = page.read_text("utf-8")
    current = BLOCK.sub(run, written)
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(current, "utf-8")
    else:
        assert written == current


@pytest.mark.parametrize("page", list(with_examples(real=False)))
def test_the_examples_run_and_print_what_is_shown(page, cli, capsys):
    check_page(page, False, cli, capsys)


@pytest.mark.parametrize("page", list(with_examples(real=True)))
def test_published_examples_run_and_print_what_is_shown(page, real_file, cli, capsys, monkeypatch):
    """Twin: test_the_examples_run_and_print_what_is_shown."""
    monkeypatch.setenv("TESTBED_DATA", str(real_file("controls/pelt.rda").parents[1]))
    monkeypatch.setattr(real_data, "_download", lambda file: pytest.skip(f"{file.name} is not in TESTBED_DATA"))
    check_page(page, True, cli, capsys)


def test_stale_output_is_noticed():
    printed = "hares and lynx\n\nTwice the hares:\n  15% more lynx, p = 0.014.\nBy icr.\n"
    assert shows("...\nTwice the hares: 15% more lynx, p = 0.014.\n...\n", printed)
    assert not shows("...\nTwice the hares: 15% more lynx, p = 0.015.\n...\n", printed)
    assert not shows("Twice the hares: 15% more lynx, p = 0.014.\n", printed)


def test_the_citation_and_the_readme_have_this_version():
    assert f"-{testbed.__version__}-py3-none-any.whl" in (ROOT / "README.md").read_text("utf-8")
    assert f"\nversion: {testbed.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
