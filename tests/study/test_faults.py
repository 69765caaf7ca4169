"""However a study is split or interrupted, it ends with the same summary.csv."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.study import pool, schedule
from testbed.study.store import Store

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
MODULE = """
import os, time
from pathlib import Path

def napper(series, rng):
    time.sleep(float(os.environ.get("NAP", 0)))
    return {"top_down": rng.random()}
"""
STUDY = """
replicates = 150
methods = ["cc", "napper"]
[method.napper]
use = "sleepy:napper"
replicates = 100
[[scenario]]
generator = "var"
top_down = -0.3
decoupled = [false, true]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "sleepy.py").write_text(MODULE)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def finished(study, out, **settings):
    return (testbed.run(study, out=out, **{"jobs": 1} | settings).folder / "summary.csv").read_bytes()


@pytest.fixture(scope="module")
def expected(study):
    return finished(study, study.parent / "plain")


def chunks(folder):
    return sorted(folder.glob("outcomes/*/*.parquet"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@posix
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.slow
def test_a_stopped_run_keeps_its_chunks_and_a_live_one_keeps_others_out(study, expected, tmp_path, stop, code):
    command = [sys.executable, "-m", "testbed", "run", study, "--out", tmp_path, "--jobs", "2"]
    process = subprocess.Popen(
        command,
        env=os.environ | {"NAP": "0.1"},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),  # a background shell ignores it
    )
    try:
        wait_until(lambda: len(chunks(tmp_path)) > 6)
        with pytest.raises(testbed.InputError, match="Another run is using"):
            testbed.run(study, out=tmp_path)
    finally:
        os.killpg(process.pid, stop)
    assert ("run the same command to resume" in process.communicate(timeout=60)[1]) == (stop == signal.SIGINT)
    assert process.returncode == code
    kept = {path: path.stat().st_mtime_ns for path in chunks(tmp_path)}
    assert not (tmp_path / "summary.csv").exists()
    assert finished(study, tmp_path) == expected
    assert all(path.stat().st_mtime_ns == when for path, when in kept.items())


def crashing(marker, parent, always):
    def method(series, rng):
        if os.getpid() != parent and (always or not Path(marker).exists()):
            Path(marker).touch()
            os._exit(1)
        return {"any": rng.random()}

    return method


@pytest.mark.slow
def test_a_killed_worker_costs_only_its_chunks(tmp_path, capsys):
    study = {
        "replicates": 50,
        "methods": [crashing(str(tmp_path / "died"), os.getpid(), False)],
        "scenario": {"generator": "var"},
    }
    assert finished(study, tmp_path / "two", jobs=2) == finished(study, tmp_path / "one")
    assert "A worker died" in capsys.readouterr().err


@posix
@pytest.mark.slow
def test_workers_end_with_a_parent_that_never_stops_them(tmp_path):
    """As R does. The output stays open until the last worker has gone, which by itself takes 300 seconds."""
    study = {"replicates": 5, "methods": ["cc"], "scenario": {"generator": "var"}}
    script = f"import os, testbed; testbed.run({study}, out={str(tmp_path)!r}, jobs=2); os._exit(7)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=200).returncode == 7


CARELESS = """
import multiprocessing, os, time
from pathlib import Path
import numpy as np

def careless(series, rng):
    time.sleep(0.02)
    if multiprocessing.parent_process() and os.environ.get("CRASH") and not Path("died").exists():
        Path("died").touch()
        os._exit(1)
    return {"any": np.random.random()}
"""


@pytest.mark.slow
@pytest.mark.parametrize("crash", ["", "once"])
def test_a_commands_workers_share_no_global_stream_and_are_replaced(crash, tmp_path):
    (tmp_path / "mine.py").write_text(CARELESS)
    (tmp_path / "study.toml").write_text(
        'replicates = 150\nmethods = ["mine:careless"]\n[[scenario]]\ngenerator = "var"'
    )
    command = [sys.executable, "-m", "testbed", "run", "study.toml", "--out", "out", "--jobs", "2"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"CRASH": crash}, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert ("A worker died" in done.stderr) == bool(crash)
    assert testbed.report(tmp_path / "out").outcomes().p_value.nunique() == 150


@posix
@pytest.mark.slow
def test_a_worker_that_is_killed_while_idle_is_replaced():
    first = pool.local_pool(2)
    os.kill(first.submit(os.getpid).result(), signal.SIGKILL)
    wait_until(lambda: pool.local_pool(2) is not first)
    assert pool.local_pool(2).submit(abs, -3).result() == 3


@pytest.mark.slow
def test_a_process_that_may_have_no_children_does_the_work_itself(tmp_path):
    """As in a multiprocessing pool, or on a dask worker."""
    study = {"replicates": 5, "methods": ["cc"], "scenario": {"generator": "var"}}
    script = f"import testbed; testbed.run({study}, out={str(tmp_path)!r}, jobs=2)"
    process = multiprocessing.get_context("spawn").Process(target=exec, args=(script, {}), daemon=True)
    process.start()
    process.join()
    assert process.exitcode == 0 and (tmp_path / "summary.csv").exists()


def test_counting_while_a_study_runs_gives_what_counting_afterwards_does(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_IN_A_CHUNK", 25)
    scenario = {"generator": "var", "decoupled": [False, True], "top_down": [-0.2, -0.4]}  # twins lie apart
    results = testbed.run({"replicates": 60, "methods": ["cc", "mar"], "scenario": scenario}, out=tmp_path, jobs=1)
    again = testbed.report(tmp_path)
    assert results.summary.adjusted_power.notna().any()
    assert results.summary.equals(again.summary) and results.estimates.equals(again.estimates)


@pytest.mark.slow
def test_workers_that_always_die_end_in_a_message(tmp_path):
    study = {
        "replicates": 5,
        "methods": [crashing(str(tmp_path / "died"), os.getpid(), True)],
        "scenario": {"generator": "var"},
    }
    with pytest.raises(testbed.InputError, match="Workers keep dying"):
        testbed.run(study, out=tmp_path, jobs=2)


def test_a_full_disk_loses_nothing(study, expected, tmp_path, monkeypatch):
    import pyarrow.parquet as pq

    real = pq.write_table

    def fill_up(table, path, **options):
        if len(chunks(tmp_path)) < 6:
            return real(table, path, **options)
        Path(path).write_bytes(b"PAR1 and no more")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(testbed.InputError, match="No space left"):
        patch.setattr(pq, "write_table", fill_up)
        testbed.run(study, out=tmp_path, jobs=1)
    assert len(list(tmp_path.glob("outcomes/*/*"))) == 6
    assert finished(study, tmp_path) == expected


def test_truncated_and_corrupted_chunks_are_computed_again(study, expected, tmp_path, capsys):
    finished(study, tmp_path)
    *_, cut, emptied, flipped = sorted(chunks(tmp_path), key=lambda path: path.stat().st_size)
    cut.write_bytes(cut.read_bytes()[:500])
    emptied.write_bytes(b"")
    raw = bytearray(flipped.read_bytes())
    raw[len(raw) // 2] ^= 0xFF
    flipped.write_bytes(raw)
    assert "% done" in repr(testbed.report(tmp_path))
    assert finished(study, tmp_path) == expected
    assert "3 damaged chunk files" in capsys.readouterr().err


@pytest.mark.slow
def test_shards_merge_to_the_whole(study, expected, cli):
    for index in (1, 2, 3):
        assert cli("run", study, "--shard", f"{index}/3", "--jobs", 1)[0] == 0
    first, second, third = sorted(Path("results").iterdir())
    assert "Missing shards: 2/3" in cli("merge", first, third, "--out", "whole")[2]
    assert cli("merge", third, first, second, "--out", "whole")[0] == 0
    assert Path("whole/summary.csv").read_bytes() == expected
    assert "were already done" in cli("run", study, "--out", "whole")[2]

    cli("run", study, "--shard", "2/3", "--seed", 2, "--out", "other", "--jobs", 1)
    assert "the seed was 1 and is now 2" in cli("merge", first, "other", third, "--out", "mixed")[2]
    assert "it is shard 1/3" in cli("run", study, "--shard", "2/3", "--out", first)[2]
    assert "from 1 to N" in cli("run", study, "--shard", "0/3")[2]
    chunks(second)[0].unlink()
    assert "(shard 2/3)" in cli("merge", first, second, third, "--out", "mixed")[2]
    assert not Path("mixed").exists()


@posix
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(study, expected, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(schedule, "MOST_IN_A_CHUNK", 5)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings, env={"NAP": "0.02"}) as cluster:
        victim, done_at_death = next(iter(cluster.workers.values())).pid, []

        def kill():
            wait_until(lambda: len(chunks(tmp_path)) > 20)
            os.kill(victim, signal.SIGKILL)
            done_at_death.append(len(chunks(tmp_path)))

        killer = threading.Thread(target=kill)
        killer.start()
        assert finished(study, tmp_path, jobs=None, scheduler=cluster.scheduler_address) == expected
        killer.join()
    assert done_at_death[0] < len(chunks(tmp_path))


@pytest.mark.slow
def test_workers_use_one_thread_each(tmp_path):
    def threads(series, rng):
        from threadpoolctl import threadpool_info

        return {"any": float(max(pool["num_threads"] for pool in threadpool_info()) > 1)}

    study = {"replicates": 6, "methods": [threads], "scenario": {"generator": "var"}}
    assert (testbed.run(study, out=tmp_path, jobs=2).outcomes().p_value.dropna() == 0).all()


def test_a_failed_replicate_can_be_replayed(tmp_path):
    def fussy(series, rng):
        if series.prey[0] + rng.random() > 1.5:
            raise ZeroDivisionError(series.prey[0])
        return {"any": 0.5}

    results = testbed.run(
        {"replicates": 40, "methods": [fussy], "scenario": {"generator": "var"}}, out=tmp_path, jobs=1
    )
    failure = results.problems.query("status == 'failed'").iloc[0]
    assert str(testbed.replay(tmp_path, replicate=failure.replicate).series.prey[0]) in failure.reason
    with pytest.raises(ZeroDivisionError):
        testbed.replay(results, replicate=failure.replicate, method="fussy")


def test_replay_from_the_command_line(study, expected, cli):
    code, out, _ = cli(
        "replay",
        study.parent / "plain",
        "--scenario",
        "var, decoupled",
        "--replicate",
        7,
        "--method",
        "cc",
        "--out",
        "a.csv",
    )
    saved = testbed.report(study.parent / "plain").outcomes("var, decoupled", "cc").query("replicate == 7")
    assert code == 0 and str(saved.p_value.iloc[0]) in out
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1).shape == (30, 3)


def test_a_study_beyond_the_limit_is_refused_at_once(tmp_path):
    with pytest.raises(testbed.InputError, match="limit is 2,000,000,000"):
        testbed.run(
            {"replicates": 10**7, "scenario": {"generator": "var", "length": range(10, 100)}}, out=tmp_path / "a"
        )
    assert not (tmp_path / "a").exists()


def test_a_folder_with_other_files_is_not_overwritten(study, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(testbed.InputError, match="would overwrite"):
        testbed.run(study, out=tmp_path)
    with Store(tmp_path).locked():  # the refusal gave the lock back
        assert (tmp_path / "summary.csv").read_text() == "mine"
