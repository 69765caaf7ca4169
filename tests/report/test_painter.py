"""A study's figures are the same whichever process draws them."""

import subprocess
import sys

import pytest

import testbed

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks a painter.")

PROGRAM = """
import multiprocessing, os, sys
from testbed.report.painter import painter, start_drawing
from testbed.report.style import panels

def draw():
    here = os.getpid() == parent
    if sys.argv[1] == "fault" and not here:
        raise ValueError
    return panels(1, 1, 1 if here else 2, 1)[0]

parent = os.getpid()
with painter():
    if sys.argv[1] == "killed":
        [process] = multiprocessing.active_children()
        process.kill()
        process.join()
    print([start_drawing({"a": draw})()["a"].pixels_wide for _ in range(2)], "matplotlib" in sys.modules)
assert not multiprocessing.active_children()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fate", "expected"), [("well", "[200, 200] False"), ("killed", "[100, 100] True"), ("fault", "[100, 100] True")]
)
def test_the_parent_draws_only_if_the_painter_fails(fate, expected):
    done = subprocess.run([sys.executable, "-c", PROGRAM, fate], capture_output=True, text=True, timeout=100)
    assert (done.stdout.strip(), done.stderr, done.returncode) == (expected, "", 0)


@pytest.mark.slow
def test_the_commands_page_is_the_one_that_report_makes(tmp_path):
    (tmp_path / "study.toml").write_text(
        'replicates = 30\nmethods = ["mar"]\n[[scenario]]\ngenerator = "var"\ntop_down = [0.0, -0.4]'
    )
    command = [sys.executable, "-m", "testbed", "run", "study.toml", "--out", "out", "--jobs", "2"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    painted = (tmp_path / "out" / "report.html").read_bytes()
    testbed.report(tmp_path / "out")
    assert painted.count(b"data:image/png") == 2
    assert painted == (tmp_path / "out" / "report.html").read_bytes()
