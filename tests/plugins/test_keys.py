"""A saved result's key follows all that decides an outcome."""

import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

import testbed
from testbed.methods import METHODS
from testbed.plugins import digest
from testbed.plugins.digest import code_digest
from testbed.study.loading import load_study

STUDY = {"replicates": 3, "methods": ["mar", "vecm"], "scenario": {"generator": ["var", "invasion"]}}


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Let digests read a copy of our source, and give a function that changes it."""
    copy = shutil.copytree(Path(testbed.__file__).parent, tmp_path / "testbed", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(digest, "_ROOT", copy)

    def change(file, old, new):
        text = (copy / file).read_text("utf-8")
        assert old in text
        (copy / file).write_bytes(text.replace(old, new, 1).encode())
        digest.package_digest.cache_clear()

    yield change
    digest.package_digest.cache_clear()


def keys():
    study = load_study(STUDY)
    return study.keys | {each.name: each.key for each in study.entrants}


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("data/preparation.py", "np.log(", "np.log1p("), ("methods/vecm/johansen_quantiles.csv", "1", "2")],
)
def test_a_change_in_our_source_or_its_tables_changes_every_key(edit, file, old, new):
    before = keys()
    edit(file, old, new)
    assert [name for name, key in keys().items() if key == before[name]] == []


def test_line_endings_change_no_key(edit):
    before = keys()
    edit("errors.py", "\n", "\r\n")
    assert keys() == before


def test_a_changed_preparation_is_refused_and_then_computed_again(edit, tmp_path, capsys):
    study = STUDY | {"methods": ["cc"], "scenario": {"generator": "var"}}
    testbed.run(study, out=tmp_path / "out", jobs=1)
    testbed.run(study, out=tmp_path / "out", jobs=1)
    assert "3 of 3 tests were already done" in capsys.readouterr().err
    edit("data/preparation.py", "np.log(", "np.log1p(")
    with pytest.raises(testbed.InputError, match="code of the method 'cc' has changed"):
        testbed.run(study, out=tmp_path / "out", jobs=1)
    testbed.run(study, out=tmp_path / "out", jobs=1, replace=True)
    assert "already done" not in capsys.readouterr().err


def digest_of(source, **space):
    space["__name__"] = "notebook"
    exec(source, space)
    return code_digest(METHODS.load(space["method"]))


@pytest.mark.parametrize(
    "source",
    [
        "def helper(): return 0.5\ndef method(series, rng): return {'any': helper()}",
        "def method(series, rng, *, level=0.5): return {'any': level}",
        "class Box:\n  def __init__(self): self.p = 0.5\ndef method(series, rng): return {'any': Box().p}",
        "class Box: pass\nbox = Box()\nbox.p = 0.5\ndef method(series, rng): return {'any': box.p}",
        "class Box:\n  __slots__ = ('p',)\nbox = Box()\nbox.p = 0.5\ndef method(series, rng): return {'any': box.p}",
        "class Box:\n  def p(self): return 0.5\np = Box().p\ndef method(series, rng): return {'any': p()}",
        "import pandas\ntable = pandas.Series([0.5])\ndef method(series, rng): return {'any': table[0]}",
        "import functools\n@functools.cache\ndef p(): return 0.5\ndef method(series, rng): return {'any': p()}",
        "import numpy\np = numpy.vectorize(lambda x: 0.5)\ndef method(series, rng): return {'any': p(1)}",
        "import decimal\np = decimal.Decimal('0.5')\ndef method(series, rng): return {'any': p}",
        "import enum\nclass P(enum.Enum):\n  A = 0.5\ndef method(series, rng): return {'any': P.A.value}",
        "import numpy\nf = {0.1 + 0.4: numpy.log}.get(0.5, numpy.exp)\ndef method(series, rng): return {'any': f(1)}",
        "import functools, testbed\nclass method(testbed.Method):\n  @functools.cached_property\n"
        "  def p(self): return 0.5\n  def test(self, series, rng): return {'any': self.p}",
    ],
)
def test_a_users_digest_follows_what_the_code_names(source):
    assert digest_of(source) == digest_of("# moved\n\n" + source) != digest_of(source.replace("0.5", "0.6"))


def test_a_users_docstrings_play_no_part():
    source = (
        "def helper(x=None):\n  DOC\n  return x\n"
        "def method(series, rng):\n  DOC\n  class Box:\n    DOC\n    p = 0.5\n  return {'any': helper(Box.p)}"
    )
    assert len({digest_of(source.replace("DOC", text)) for text in ("", "'One.'", "'Two.'")}) == 1


def test_a_module_imported_inside_a_function_is_followed(tmp_path):
    source = "def method(series, rng):\n  from levels import level\n  return {'any': level()}"
    (tmp_path / "levels.py").write_text("import constants\ndef level(): return constants.P")
    found = []
    for text in ("P = 0.5", "P = 0.5  # a half", "P = 0.6"):
        (tmp_path / "constants.py").write_text(text)
        found.append(digest_of(source, __file__=str(tmp_path / "mine.py")))
    assert found[0] == found[1] != found[2]


def test_a_plug_in_that_calls_our_methods_follows_them(edit):
    source = "import testbed\ndef method(series, rng): return {'any': testbed.analyze(series).results.p_value[2]}"
    before = digest_of(source)
    edit("methods/icr.py", "Field(1,", "Field(2,")
    assert digest_of(source) != before


def test_a_library_that_is_installed_elsewhere_is_not_followed(tmp_path, monkeypatch):
    library = ModuleType("elsewhere")
    library.__file__ = str(tmp_path / ".local" / "site-packages" / "elsewhere.py")
    monkeypatch.setitem(sys.modules, "elsewhere", library)
    found = []
    for level in (0.5, 0.6):
        exec(f"def level(): return {level}", vars(library))
        found.append(digest_of("from elsewhere import level\ndef method(series, rng): return {'any': level()}"))
    assert found[0] == found[1]
