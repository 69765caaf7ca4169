"""Plug-ins reach workers whatever ordinary Python they use, or are refused before any work."""

import functools
import importlib
import os
import shutil
import sys
import threading

import pytest

import testbed
from testbed.methods import METHODS
from testbed.plugins.shipping import pack, unpack
from testbed.study import workers

FILES = {
    "travel_kinds.py": """
import dataclasses, enum, functools, threading

class Kind(enum.Enum):
    LOW = 0.25

@dataclasses.dataclass(frozen=True)
class Setting:
    kind: Kind = Kind.LOW

    @functools.cached_property
    def level(self):
        return self.kind.value

LOCK, STATE = threading.Lock(), None

def set_up():
    global STATE
    STATE = 1

@functools.singledispatch
def size(value): return 0

@size.register
def _(value: Setting): return value.level
""",
    "travel_pack/__init__.py": "",
    "travel_pack/fast.py": """
import numba
from . import constants

@numba.njit
def half(x): return x / constants.TWO if x < 1 else half(x / 2)

def late():
    from .deep import ONE
    return ONE
""",
    "travel_pack/constants.py": "TWO = 2",
    "travel_pack/deep.py": "ONE = 1",
    "travel_space/rare.py": "from travel_kinds import Kind\nLOW = Kind.LOW",
    "travel_named.py": "ONE = 1",
    "travel_table.txt": "1",
    "travel_main.py": """
from __future__ import annotations
import functools, importlib, os, pathlib
import testbed
import travel_kinds
from travel_kinds import Setting
from travel_pack import fast

SCALE, HOME = int(pathlib.Path(__file__).with_name("travel_table.txt").read_text()), os.getpid()

@functools.cache
def steps(n): return 0 if n == 0 else 1 + steps(n - 1)

def noise(rng, length=12, pull=0.0):
    from travel_pack.fast import late
    size = steps(length) * late()
    return testbed.Series(prey=rng.random(size), predator=rng.random(size)), {"top_down": pull != 0}

class Fixed(testbed.Method):
    def test(self, series, rng):
        from travel_kinds import Kind
        travel_kinds.set_up()
        assert Setting().kind is Kind.LOW
        if os.getpid() != HOME:  # so that only workers ever import these
            import travel_space.rare
            assert travel_space.rare.LOW is Kind.LOW and importlib.import_module("travel_" + "named".lower()).ONE
        with travel_kinds.LOCK:
            return {"top_down": fast.half(travel_kinds.size(Setting())) * SCALE * travel_kinds.STATE}
""",
    "travel_effects.py": """
import numba, numba.extending
LEVEL = 0.125

def level(): raise NotImplementedError

@numba.extending.overload(level)
def _(): return lambda: LEVEL

@numba.njit
def compiled(): return level()

def method(series, rng): return {"top_down": compiled() + 0 * LEVEL}
""",
    "travel_odd.py": """
import threading, numba, numba.experimental
LEVEL, STATE = 0.125, threading.local()

@numba.experimental.jitclass([("level", numba.float64)])
class Box:
    def __init__(self, level): self.level = level

def method(series, rng): return {"top_down": Box(getattr(STATE, "level", LEVEL)).level}
""",
    "travel_reader.py": """
import os, pathlib
HOME = os.getpid()

def read():
    if os.getpid() != HOME:
        pathlib.Path(__file__).with_name("only-on-the-client.txt").read_text()
    return {"top_down": 0.5}

def always(series, rng): return read()
def at_times(series, rng): return read() if series.prey[0] != FIRST else {"top_down": 0.5}
""",
}


@pytest.fixture
def folder(tmp_path):
    home = tmp_path / "home"
    for name, text in FILES.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    yield home
    for name in [name for name in sys.modules if name.startswith("travel_")]:
        del sys.modules[name]


def study_in(folder, method, generator="var"):
    (folder / "study.toml").write_text(
        f'replicates = 8\nmethods = ["{method}"]\n[[scenario]]\ngenerator = "{generator}"'
    )
    return folder / "study.toml"


def p_values(results):
    outcomes = results.outcomes().query("hypothesis == 'top_down'")
    assert list(outcomes.reason.dropna()) == []
    return set(outcomes.p_value)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as started:
        yield started


@pytest.mark.slow
def test_ordinary_python_reaches_local_workers(folder, tmp_path):
    study = study_in(folder, "travel_main:Fixed", "travel_main:noise")
    assert p_values(testbed.run(study, out=tmp_path / "out", jobs=2)) == {0.125}


@pytest.mark.slow
def test_a_cluster_of_one_thread_gets_the_work(cluster, tmp_path):
    def where(series, rng, client=os.getpid()):  # noqa: B008
        return {"top_down": float(os.getpid() == client)}

    study = {"replicates": 20, "methods": [where], "scenario": {"generator": "var"}}
    outcomes = testbed.run(study, out=tmp_path, scheduler=cluster.scheduler_address).outcomes()
    assert outcomes.p_value.sum() == 2  # the two that time the method


@pytest.mark.slow
def test_a_cluster_needs_no_disk_and_keeps_nothing_from_an_earlier_run(cluster, folder, tmp_path, monkeypatch):
    study, send = study_in(folder, "travel_main:Fixed", "travel_main:noise"), workers.Workers._send

    def with_the_folder_gone(self, chunks, compare_code=False):
        for chunk in chunks:
            self._task(chunk, compare_code)  # which packs it
            shutil.move(folder, tmp_path / "away")
            try:
                yield from list(send(self, [chunk], compare_code))
            finally:
                shutil.move(tmp_path / "away", folder)

    monkeypatch.setattr(workers.Workers, "_send", with_the_folder_gone)
    for number, scale in enumerate([1, 2, 1]):
        results = testbed.run(study, out=tmp_path / str(number), scheduler=cluster.scheduler_address)
        assert p_values(results) == {0.125 * scale}
        sys.modules["travel_main"].SCALE = 3 - scale


@pytest.mark.slow
@pytest.mark.parametrize("local", [True, False])
def test_a_notebooks_cached_helper_and_its_own_module_reach_workers(local, cluster, folder, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    main = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    cell = (
        "@functools.lru_cache(4)\ndef level(): return kinds.Setting().level\n"
        "def method(series, rng): return {'top_down': level()}"
    )
    vars(main).update(functools=functools, kinds=importlib.import_module("travel_kinds"))
    exec(cell, vars(main))
    study = {"replicates": 8, "methods": [main.method], "scenario": {"generator": "var"}}
    where = {"jobs": 2} if local else {"scheduler": cluster.scheduler_address}
    assert p_values(testbed.run(study, out=tmp_path / "out", **where)) == {0.25}


@pytest.mark.slow
@pytest.mark.parametrize("module", ["travel_effects", "travel_odd"])
def test_a_module_that_cannot_be_copied_is_imported_by_workers_unless_it_has_changed(module, cluster, folder, tmp_path):
    study = study_in(folder, f"{module}:method")
    assert p_values(testbed.run(study, out=tmp_path / "out", scheduler=cluster.scheduler_address)) == {0.125}
    sys.modules[module].LEVEL = 0.5
    with pytest.raises(testbed.InputError, match=f"{module}:method"):
        testbed.run(study, out=tmp_path / "changed", scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_file_that_workers_lack_is_refused_and_never_counted_as_a_failure(cluster, folder, tmp_path):
    with pytest.raises(testbed.InputError, match=r"only-on-the-client.*--jobs 1"):
        testbed.run(study_in(folder, "travel_reader:always"), out=tmp_path / "a", scheduler=cluster.scheduler_address)
    assert not (tmp_path / "a").exists()

    first = []

    def note(series, rng):
        first.append(series.prey[0])
        return {"top_down": 0.5}

    testbed.run({"replicates": 1, "methods": [note], "scenario": {"generator": "var"}}, out=tmp_path / "b", jobs=1)
    sys.modules["travel_reader"].FIRST = first[0]
    with pytest.raises(testbed.InputError, match="only-on-the-client"):
        testbed.run(study_in(folder, "travel_reader:at_times"), out=tmp_path / "c", scheduler=cluster.scheduler_address)
    assert "failed" not in set(testbed.report(tmp_path / "c").outcomes().status)


@pytest.mark.slow
def test_power_sends_plugins_to_workers(folder, monkeypatch):
    monkeypatch.chdir(folder)
    settings = {"methods": "travel_main:Fixed", "hypothesis": "top_down", "replicates": 12, "alpha": 0.2}
    alone, shared = (testbed.power("var", solve="top_down", jobs=jobs, **settings).curves for jobs in (1, 2))
    assert len(alone) and shared.equals(alone)


def test_a_parcel_opens_where_its_modules_are_unknown(folder, monkeypatch):
    method = METHODS.create("travel_main:Fixed", {}, folder)
    method.test(None, None)
    parcel = pack(method, run="test")._replace(sender="another process")
    shutil.rmtree(folder)
    for name in [name for name in sys.modules if name.startswith("travel_")]:
        del sys.modules[name]
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(os, "getpid", lambda: -1)
    assert unpack(parcel).test(None, None) == {"top_down": 0.125}


def test_what_cannot_be_packed_is_refused_before_any_work(tmp_path):
    state = threading.local()

    def stateful(series, rng):
        return {"top_down": getattr(state, "level", 0.5)}

    with pytest.raises(testbed.InputError, match=r"'stateful' cannot be sent.*_local.*--jobs 1"):
        testbed.run({"methods": [stateful], "scenario": {"generator": "var"}}, out=tmp_path / "out", jobs=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_method_that_raises_by_chance_is_counted_and_not_refused(tmp_path):
    calls = []

    def every_tenth(series, rng):
        calls.append(None)
        if len(calls) % 10 == 0:
            raise RuntimeError("unlucky")
        return {"top_down": 0.5}

    study = {"replicates": 100, "methods": [every_tenth], "scenario": {"generator": "var"}}
    statuses = testbed.run(study, out=tmp_path, jobs=2).outcomes().query("hypothesis == 'top_down'").status
    assert len(statuses) == 100 and 5 <= (statuses == "failed").sum() <= 15
