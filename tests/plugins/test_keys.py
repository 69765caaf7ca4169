"""A saved result's key follows all that decides an outcome, and nothing that is only prose."""

import shutil
import sys
from pathlib import Path

import pytest

import testbed
from testbed.methods import METHODS
from testbed.plugins import cache_folder, digest
from testbed.plugins.digest import code_digest
from testbed.study.chunk import Chunk, fingerprint, run_chunk
from testbed.study.design import PIPELINE
from testbed.study.loading import load_study

STUDY = {"replicates": 3, "methods": ["mar", "vecm"], "scenario": {"generator": ["var", "invasion"]}}


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Let digests read a copy of our source, and give a function that changes it."""
    copy = shutil.copytree(Path(testbed.__file__).parent, tmp_path / "testbed", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(digest, "_ROOT", tmp_path)

    def forget():
        digest.module_digest.cache_clear()
        digest._find_once.cache_clear()
        digest._read_once.cache_clear()

    def change(file, old, new):
        text = (copy / file).read_text("utf-8")
        assert old in text
        (copy / file).write_text(text.replace(old, new, 1), "utf-8")
        forget()

    digest._find_once.cache_clear()
    yield change
    forget()


def keys():
    study = load_study(STUDY)
    return study.keys | {each.name: (each.key, fingerprint(each)) for each in study.entrants}


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("methods/preparation.py", "np.log(", "np.log1p(", {"mar", "vecm"}),
        ("methods/timegrid.py", "365.25", "360", {"mar", "vecm"}),
        ("methods/apply.py", "<= 1.0", "< 1.0", {"mar", "vecm"}),
        ("numerics/johansen_quantiles.csv", "1", "2", {"vecm"}),
        ("numerics/streams.py", "shake_256", "shake_128", {"mar", "vecm", "var", "invasion"}),
        ("dynamics/invasion/equations.py", " * ", " / ", {"invasion"}),
        ("errors.py", "\n\n\nclass", "\n\n# A comment.\n\n\n\nclass", set()),
        ("methods/mar.py", "Null hypothesis", "The null", set()),
        ("generators/var.py", "The number of prey species", "How many prey", set()),
        ("report/style.py", "import", "import  ", set()),
    ],
)
def test_a_change_in_our_source_changes_just_the_keys_that_it_bears_on(edit, file, old, new, changed):
    before = keys()
    edit(file, old, new)
    after = keys()
    assert {name for name in before if before[name] != after[name]} == changed


def test_a_digest_is_the_same_from_the_cache_a_damaged_one_or_none(tmp_path, monkeypatch):
    def afresh():
        digest._read_once.cache_clear()
        return digest.module_digest.__wrapped__("testbed.methods.vecm")

    monkeypatch.setattr(cache_folder, "root", lambda: None)
    expected = afresh()
    monkeypatch.setattr(cache_folder, "root", lambda: tmp_path)
    assert afresh() == expected
    first, second, *_ = tmp_path.glob("parsed/*.json")
    first.write_bytes(first.read_bytes()[:-9])
    second.write_bytes(b"\xff")
    assert afresh() == expected
    monkeypatch.delattr(digest, "_parse")
    assert afresh() == expected


def test_a_changed_preparation_is_refused_and_then_computed_again(edit, tmp_path, capsys):
    study = STUDY | {"methods": ["cc"], "scenario": {"generator": "var"}}
    testbed.run(study, out=tmp_path / "out", jobs=1)
    edit("errors.py", "\n\n\nclass", "\n\n# A comment.\n\nclass")
    testbed.run(study, out=tmp_path / "out", jobs=1)
    assert "3 of 3 tests were already done" in capsys.readouterr().err
    edit("methods/preparation.py", "np.log(", "np.log1p(")
    with pytest.raises(testbed.InputError, match="code of the method 'cc' has changed"):
        testbed.run(study, out=tmp_path / "out", jobs=1)
    testbed.run(study, out=tmp_path / "out", jobs=1, replace=True)
    assert "already done" not in capsys.readouterr().err


@pytest.mark.parametrize("method", [name for name in METHODS.built_in if not name.startswith("ssm")])
def test_every_module_that_runs_is_in_the_key(method):
    study = load_study({"methods": [method], "scenario": {"generator": "seasonal-sde", "years": 6}})
    chunk, ran = Chunk(1, study.scenarios[0], study.entrants, 0, 1), set()
    run_chunk(chunk)
    sys.setprofile(lambda frame, event, argument: ran.add(frame.f_globals.get("__name__", "")))
    try:
        run_chunk(chunk)
    finally:
        sys.setprofile(None)
    homes = PIPELINE, type(chunk.scenario.generator).__module__, type(study.entrants[0].method).__module__
    followed = {module for home in homes for module in digest.reached_from(home)}
    assert "testbed.methods.timegrid" in {name for name in ran if name.startswith("testbed.")} <= followed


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
