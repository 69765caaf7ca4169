import os
import subprocess
import sys
import threading

import numba
import pytest
from filelock import FileLock
from helpers import draw

from testbed.cli import compiling
from testbed.numerics import compilation, jit
from testbed.plugins import cache_folder


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_folder, "root", lambda: tmp_path)
    monkeypatch.setattr(compilation, "listeners", [])


@pytest.mark.parametrize(
    ("arguments", "told"), [(["analyze", "a.csv"], True), (["analyze", "--help"], False), (["list", "mar"], False)]
)
def test_a_first_command_that_will_compile_says_so_at_once(arguments, told, empty_cache, capsys):
    compiling.announce(arguments)
    assert ("Compiling" in capsys.readouterr().err) == told


def test_compiling_is_reported_and_loading_is_not(empty_cache, monkeypatch, capsys):
    def triple(x):
        return 3 * x

    triple.__module__ = jit.__name__  # only our own functions count
    monkeypatch.setattr(compiling, "_REPEAT_AFTER", -1)
    compiling.announce([])
    kernel = jit.kernel(triple)
    assert (kernel(1), kernel(1.0), numba.njit(lambda: 0)()) == (3, 3.0, 0)
    first, *later = capsys.readouterr().err.splitlines()
    assert first.startswith("Compiling") and "step 2" in later[0]
    assert jit.kernel(triple)(1) == 3
    assert not capsys.readouterr().err


def test_waiting_for_another_compiler_is_reported(empty_cache, tmp_path):
    other, heard = FileLock(tmp_path / "lock", thread_local=False), threading.Event()
    other.acquire()
    compilation.listeners.extend([heard.set, other.release])
    with jit._wait_for(FileLock(tmp_path / "lock")):
        assert heard.is_set()


@pytest.fixture
def helpers_started(empty_cache, monkeypatch):
    started, start = [], subprocess.Popen

    def record(command, **settings):
        process = start(command, **settings)
        if compiling._COMPILE_SEARCH in command:
            started.append(process)
        return process

    monkeypatch.setattr(subprocess, "Popen", record)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(compiling, "_COMPILE_SEARCH", "import time; time.sleep(60)")
    return started


def test_the_helper_ends_with_a_command_that_fails(helpers_started, cli):
    assert cli("analyze", "absent.csv")[0] == 2
    [helper] = helpers_started
    assert helper.returncode not in (None, 0)


def test_no_helper_starts_unless_the_search_must_be_compiled(helpers_started, cli, tmp_path):
    cli("analyze", "absent.csv", "--methods", "mar")
    (tmp_path / "kernel.nbi").touch()
    cli("analyze", "absent.csv")
    assert helpers_started == []


@pytest.mark.slow
def test_the_helper_compiles_the_search_that_analyze_needs(tmp_path):
    def kernels_after(*arguments):
        subprocess.run([sys.executable, *arguments], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
        return sorted(path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc"))

    draw(ar=0.5, length=40, missing=0.05).to_frame().to_csv(path := tmp_path / "pair.csv", index=False)
    assert kernels_after("-c", compiling._COMPILE_SEARCH) == ["noisy_likelihood.bfgs"]
    assert kernels_after("-m", "testbed", "analyze", path) == ["evidence.weigh_shapes", "noisy_likelihood.bfgs"]
