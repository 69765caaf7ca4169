"""Ctrl-C ends a command with one line, and is never swallowed or saved as a method's failure."""

import os
import signal
import subprocess
import sys

import pytest

import testbed
from testbed.interrupts import deferred

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

PRESS = """
import atexit, ctypes, os, runpy, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it

def press(*_):
    os.killpg(0, signal.SIGINT)  # as a terminal does. The process leads a group of its own
    time.sleep(0.2)

def on_import(name, action):
    sys.addaudithook(lambda event, details: event == "import" and details[0] == name and action())

class Dying:
    __del__ = press

{setup}
runpy.run_module("testbed", run_name="__main__")
"""
AFTER_A_SPAWN = """
from joblib.externals.loky.backend.process import LokyProcess
start = LokyProcess.start
LokyProcess.start = lambda self: (start(self), time.sleep(0.1), press())
"""
RESUME = "Interrupted. The finished chunks are saved: run the same command to resume.\n"


def interrupted(setup, *arguments, folder=None):
    """The exit code and stderr, once every process that holds that open has ended."""
    command = [sys.executable, "-c", PRESS.format(setup=setup), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, start_new_session=True, timeout=200)
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    "setup",
    [
        "on_import('typer', press)",
        "on_import('typer', Dying)",
        "on_import('typer', ctypes.CFUNCTYPE(None)(press))",
        "atexit.register(press)",
    ],
)
def test_one_line_where_python_would_print_a_traceback(setup):
    assert interrupted(setup, "--version") == (130, "Interrupted.\n")


@pytest.mark.slow
def test_workers_that_are_starting_say_nothing(tmp_path):
    (tmp_path / "study.toml").write_text('replicates = 50\nmethods = ["mar"]\n[[scenario]]\ngenerator = "var"')
    code, said = interrupted(AFTER_A_SPAWN, "run", "study.toml", "--jobs", "2", folder=tmp_path)
    assert (code, [line for line in said.splitlines(True) if "ompiling" not in line]) == (130, [RESUME])


@pytest.fixture
def press():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_a_deferred_step_finishes_first(press):
    done = []
    with pytest.raises(KeyboardInterrupt), deferred():
        with deferred():
            press()
        done.append("step")
    assert done and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_in_python_an_interrupt_that_became_another_error_is_not_saved(press, tmp_path):
    presses = [press]

    def as_a_kernel_does(series, rng):
        try:
            while presses:
                presses.pop()()
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error
        return {"top_down": 0.5}

    study = {"replicates": 3, "methods": [as_a_kernel_does], "scenario": {"generator": "var"}}
    with pytest.raises(KeyboardInterrupt):
        testbed.run(study, out=tmp_path, jobs=1)
    assert not list(tmp_path.glob("outcomes/*/*"))
