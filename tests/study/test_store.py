"""A results folder survives disks without locks, damaged footers, files held open, and columns added later."""

import errno
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import testbed
from testbed.data.outcome import Outcome
from testbed.study import store
from testbed.study.chunk import Block
from testbed.study.rows import rows_of_outcomes
from testbed.study.store import Store

FIXTURES = Path(__file__).parents[1] / "fixtures"
STUDY = {"replicates": 6, "methods": ["cc"], "scenario": {"generator": "var"}}
ADDED = ["later_estimate", "later_low", "later_high"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def test_a_disk_without_locks_gives_a_note(code, tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(getattr(errno, code), "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (tmp_path / ".lock").touch()  # as a killed run leaves it
    assert len(testbed.run(STUDY, out=tmp_path, jobs=1).summary)
    assert "has no file locks" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("written", "masks"),
    [
        ("by the first release", [0x02]),
        pytest.param("by the first release", [0x01, 0xFF], marks=pytest.mark.slow),
        pytest.param("now", [0x02, 0xFF], marks=pytest.mark.slow),
    ],
)
def test_each_flipped_byte_of_a_footer_is_harmless_or_noticed(written, masks, tmp_path):
    path = tmp_path / "outcomes" / "s" / "m_0_20.parquet"
    found = [(i, h, Outcome(statistic=i + 0.5, p_value=i / 20), None) for i in range(20) for h in "abcdefghij"]
    rows = rows_of_outcomes(found)
    Store(tmp_path).save("s", "m", Block("scenario", "method", 0, 20, rows, 2.5, 0.0))
    if written != "now":
        shutil.copyfile(sorted(FIXTURES.glob("results-v1/outcomes/*/*_0_20.parquet"))[0], path)
    [sound], raw = Store(tmp_path).pieces("s", "m", 20), path.read_bytes()
    expected, silent = (repr(sound.table.to_pydict()), sound.seconds_each), []
    for position in range(len(raw) - 8 - int.from_bytes(raw[-8:-4], "little"), len(raw)):
        for mask in masks:
            path.write_bytes(raw[:position] + bytes([raw[position] ^ mask]) + raw[position + 1 :])
            reader = Store(tmp_path)
            found = [(repr(piece.table.to_pydict()), piece.seconds_each) for piece in reader.pieces("s", "m", 20)]
            if found != ([] if reader.damaged else [expected]):
                silent.append((position, mask))
    assert silent == []


def test_outcomes_warns_of_a_damaged_chunk(tmp_path):
    results = testbed.run(STUDY, out=tmp_path, jobs=1)
    next(tmp_path.glob("outcomes/*/*")).write_bytes(b"PAR1")
    with pytest.warns(UserWarning, match="1 damaged chunk"):
        results.outcomes()


def hold_open(monkeypatch, held, readable=True):
    """As Windows treats a file that Excel has open."""

    def guarded(real):
        def call(*arguments, **options):
            if any(isinstance(each, str | Path) and Path(each) == held for each in arguments):
                raise PermissionError(errno.EACCES, "Permission denied", str(arguments[0]))
            return real(*arguments, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    if not readable:
        monkeypatch.setattr(Path, "open", guarded(Path.open))


@pytest.mark.parametrize("name", ["summary.csv", "timings.csv", "report.html"])
@pytest.mark.parametrize(("change", "readable"), [({"replicates": 8}, True), ({"seed": 2, "replace": True}, False)])
def test_a_changed_study_leaves_a_folder_with_an_open_file_as_it_was(name, change, readable, tmp_path, monkeypatch):
    testbed.run(STUDY, out=tmp_path, jobs=1)
    before = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(testbed.InputError, match=r"Excel.*close it") as refusal:
        hold_open(patch, tmp_path / name, readable)
        testbed.run(STUDY, out=tmp_path, jobs=1, **change)
    assert str(tmp_path / name) in str(refusal.value)
    assert contents(tmp_path) == before


def test_an_open_table_costs_neither_its_new_version_nor_the_other_outputs(tmp_path, monkeypatch):
    testbed.run(STUDY, out=tmp_path, jobs=1)
    summary = (tmp_path / "summary.csv").read_bytes()
    (tmp_path / "report.html").unlink()
    hold_open(monkeypatch, tmp_path / "summary.csv")
    with pytest.raises(testbed.InputError, match=r"Excel.*summary\.new-1\.csv"):
        testbed.report(tmp_path)
    assert (tmp_path / "summary.csv").read_bytes() == (tmp_path / "summary.new-1.csv").read_bytes() == summary
    assert (tmp_path / "report.html").exists()
    monkeypatch.undo()
    testbed.report(tmp_path)
    assert not (tmp_path / "summary.new-1.csv").exists()


def test_a_chunk_that_may_not_be_read_is_not_deleted(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    testbed.run(STUDY, out=tmp_path, jobs=1)
    before = contents(tmp_path)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", refuse)
    with pytest.raises(testbed.InputError, match="Cannot read"):
        testbed.run(STUDY, out=tmp_path, jobs=1)
    assert contents(tmp_path) == before


@pytest.fixture
def widen(monkeypatch):
    def add_columns():
        wider = pa.schema([*store.SCHEMA, *(pa.field(name, pa.float64()) for name in ADDED)])
        monkeypatch.setattr(store, "SCHEMA", wider)
        monkeypatch.setattr(sys.modules["testbed.api.run"], "SCHEMA", wider)

    assert testbed.run  # imports its module
    return add_columns


def test_the_first_releases_folder_is_read_with_later_columns(widen, tmp_path):
    saved = FIXTURES / "results-v1"
    folder = shutil.copytree(saved, tmp_path / "old", ignore=shutil.ignore_patterns("summary.csv"))
    narrow = testbed.report(folder).outcomes()
    (folder / "summary.csv").unlink()
    widen()
    wide = testbed.report(folder).outcomes()
    assert list(wide) == [*narrow, *ADDED] and np.isnan(wide[ADDED]).all(axis=None)
    pd.testing.assert_frame_equal(wide[list(narrow)], narrow)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv"), pd.read_csv(saved / "summary.csv"))
    assert testbed.check(folder, against=saved / "summary.csv", exact=True).passed


def test_resuming_the_first_releases_folder_deletes_nothing(widen, tmp_path, capsys):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "old")
    before = contents(folder / "outcomes")
    widen()
    testbed.run(FIXTURES / "study-v1.toml", out=folder, jobs=1, replace=True)
    assert before.items() <= contents(folder / "outcomes").items()
    assert "damaged" not in capsys.readouterr().err


def test_narrow_and_wide_chunks_resume_and_merge(widen, tmp_path, capsys):
    whole = testbed.run(STUDY, out=tmp_path / "whole", jobs=1).summary
    testbed.run(STUDY, out=tmp_path / "part", jobs=1, replicates=4)
    testbed.run(STUDY, out=tmp_path / "1", jobs=1, shard="1/2")
    widen()
    testbed.run(STUDY, out=tmp_path / "2", jobs=1, shard="2/2")
    pd.testing.assert_frame_equal(testbed.merge([tmp_path / "1", tmp_path / "2"], out=tmp_path / "m").summary, whole)
    pd.testing.assert_frame_equal(testbed.run(STUDY, out=tmp_path / "part", jobs=1).summary, whole)
    assert "4 of 6 tests were already done" in capsys.readouterr().err
