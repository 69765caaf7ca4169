"""No command loses a file: not an input, not a user's own, and not an output that was edited."""

import errno
import json
import os
import shlex
import shutil
from pathlib import Path

import pytest

import testbed
from testbed.files.outputs import Outputs
from testbed.report import style

FIXTURES = Path(__file__).parents[1] / "fixtures"
MINE = b"year,count\r\n2024,7\r\n"
STUDY = 'replicates = 4\nmethods = ["cc"]\n[[scenario]]\ngenerator = "var"\n'
SUITE = 'replicates = 4\n[[world]]\nname = "noise"\ngenerator = "var"\nhypotheses = ["top_down"]\n'
COMMANDS = {
    "simulate": ("simulate var --out out/a.csv", "testbed.study.design.Scenario.series"),
    "replay": ("replay part-1 --replicate 1 --out out/a.csv", "testbed.study.design.Scenario.series"),
    "standardize": (
        "standardize hauls.csv --time year --catch shrimp --out out/a.csv",
        "testbed.api.standardize.delta_index",
    ),
    "examples": ("examples --out out", "testbed.files.outputs.Outputs.save"),
    "analyze": ("analyze counts.csv --methods mar --figures svg --out out", "testbed.api.analyze.start"),
    "network": ("network counts.csv --method web-ols --figures svg --out out", "testbed.api.network.start"),
    "run": ("run study.toml --jobs 1 --figures svg --out out", "testbed.api.run.draw_examples"),
    "score": ("score cc --suite suite.toml --jobs 1 --figures svg --out out", "testbed.api.score.connect"),
    "merge": ("merge part-1 part-2 --out out", "testbed.api.run.copy_outcomes"),
    "pooled": (
        "analyze sites.csv --by site --pool --methods mar --figures svg --out out",
        "testbed.api.analyze.start",
    ),
    "by site": ("analyze sites.csv --by site --methods mar --figures svg --out out", "testbed.api.analyze.start"),
    "advise": (
        "advise counts.csv --methods mar --replicates 20 --jobs 1 --figures svg --out out",
        "testbed.api.advise.start",
    ),
    "power": (
        "power var --set top_down=-0.6 --solve length --methods mar --replicates 100 --jobs 1 --out out",
        "testbed.api.power.analyse_power",
    ),
    "fit": ("fit survey.csv --models null --starts 1 --jobs 1 --out out", "testbed.api.fit.fit_models"),
}
"""A command line, and the first of its work."""
SLOW = ("analyze", "score", "merge", "pooled", "by site", "advise", "power", "fit")


def contents(folder="."):
    return {path.as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def put(path, content=MINE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", autouse=True)
def _blank_pictures():
    """Drawing them would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "_saved", lambda *_: b"picture")
        yield


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    shutil.copy(FIXTURES.parents[1] / "data" / "examples" / "hauls.csv", folder)
    testbed.simulate("var", out=folder / "counts.csv")
    testbed.simulate("var", {"sites": 2}, out=folder / "sites.csv")
    (folder / "study.toml").write_text(STUDY)
    (folder / "suite.toml").write_text(SUITE)
    for part in (1, 2):
        testbed.run(folder / "study.toml", shard=f"{part}/2", out=folder / f"part-{part}", jobs=1)
    return folder


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in COMMANDS])
def test_a_users_file_survives_at_every_path_that_a_command_writes(name, inputs, cli, monkeypatch):
    line, work = shlex.split(COMMANDS[name][0]), COMMANDS[name][1]
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    if name == "fit":
        testbed.simulate("seasonal-sde", {"years": 3}, out="survey.csv")
    assert cli(*line)[0] == 0
    Path("out").rename("first")
    written = [Path("out", *Path(path).parts[1:]).as_posix() for path in contents("first")]
    paths = [path for path in written if "/outcomes/" not in path and "/studies/" not in path]
    assert len(paths) > 1

    with monkeypatch.context() as patch:
        patch.setattr(work, lambda *_, **__: pytest.fail("The work began."))
        for path in [path for path in paths if path != "out/.lock"]:
            put(path)
            code, _, err = cli(*line)
            assert (code, contents("out")) == (2, {path: MINE}), path
            assert "--replace" in err and Path(path).name in err
            shutil.rmtree("out")

    mine = {path: MINE + path.encode() for path in written if not path.endswith("/.lock")}
    for path, content in mine.items():
        put(path, content)
    assert cli(*line, "--replace")[0] == 0
    assert set(mine.values()) <= set(contents("out").values())
    assert all(Path(path).read_bytes() != mine[path] for path in paths if path in mine)


@pytest.mark.parametrize("name", ["simulate", "examples", "run"])
def test_a_command_runs_again_onto_its_own_output_until_that_is_edited(name, inputs, cli):
    line = shlex.split(COMMANDS[name][0].replace("--figures svg", ""))
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    assert cli(*line)[0] == 0
    Path("out").rename("moved")
    line = [word.replace("out", "moved", 1) if word.startswith("out") else word for word in line]
    assert cli(*line)[0] == 0 and not Path("moved/earlier").exists()
    for path in [path for path in Path("moved").glob("[!.]*") if path.is_file()]:
        ours = path.read_bytes()
        put(path, ours + b"\n")
        code, _, err = cli(*line)
        assert (code, path.read_bytes()) == (2, ours + b"\n") and "changed since" in err
        put(path, ours)


@pytest.mark.parametrize("name", ["summary.csv", "estimates.csv", "timings.csv", "report.html"])
def test_report_keeps_an_edited_file(name, inputs):
    shutil.copytree(inputs / "part-1", "out")
    put(f"out/{name}")
    with pytest.raises(testbed.InputError, match="replace=True"):
        testbed.report("out")
    assert Path("out", name).read_bytes() == MINE


def test_a_users_lock_file_is_not_emptied(inputs):
    put("out/.lock")
    with pytest.raises(testbed.InputError, match=r"\.lock"):
        testbed.run(inputs / "study.toml", out="out", jobs=1, replace=True)
    assert contents() == {"out/.lock": MINE}


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize("out", ["a", "./a/", "new/../a", "alias"])
def test_an_input_is_never_replaced_by_any_of_its_names(link, out, inputs):
    put("a/coefficients.csv", (inputs / "counts.csv").read_bytes())
    source = "other.csv" if link else "a/coefficients.csv"
    try:
        Path("alias").symlink_to("a", target_is_directory=True)
        if link:
            link("a/coefficients.csv", source)
    except OSError:
        pytest.skip("no links here")
    before = contents()
    with pytest.raises(testbed.InputError, match="being read"):
        testbed.analyze(source, out=out, replace=True)
    assert contents() == before


def test_nor_is_a_file_of_covariates_or_a_study_file(inputs):
    put("a/analysis.csv", b"time,temp\n" + b"".join(b"%d,%d\n" % (i, i * i % 7) for i in range(60)))
    put("a/manifest.json", STUDY.encode())
    before = contents()
    with pytest.raises(testbed.InputError, match="being read"):
        testbed.analyze([inputs / "counts.csv", "a/analysis.csv"], covariates="temp", out="a", replace=True)
    with pytest.raises(testbed.InputError, match="being read"):
        testbed.run("a/manifest.json", out="a", replace=True)
    assert contents() == before


def save(files, **options):
    Outputs("out", "test", files, **options).save(files)


def visible():
    return {path[4:]: content.decode() for path, content in contents("out").items() if "/.testbed/" not in path}


def test_only_our_own_stale_files_go():
    save({"page": "1", "figures/stale": "1", "figures/edited": "1", "input": "1"})
    put("out/figures/edited", b"edited")
    put("out/figures/mine", b"mine")
    Outputs("out", "another", ["theirs"]).save({"theirs": "1"})
    save({"page": "2"}, reads=["out/input"], related=["figures/*"])
    assert visible() == {"page": "2", "figures/edited": "edited", "figures/mine": "mine", "input": "1", "theirs": "1"}


def test_a_report_on_other_data_leaves_no_figure_of_the_first(inputs):
    testbed.analyze(inputs / "counts.csv", methods="cc", out="out", figures="svg")
    assert Path("out/figures/analysis-series.svg").exists()
    testbed.analyze(testbed.simulate("var", seed=2).data, methods="cc", out="out")
    assert not Path("out/figures").exists()


@pytest.mark.slow
def test_a_studys_figures_last_as_long_as_its_results(inputs):
    testbed.run(inputs / "study.toml", out="out", jobs=1, figures="svg")
    testbed.report("out")
    assert Path("out/figures/report-overview.svg").exists()
    testbed.run(inputs / "study.toml", out="out", jobs=1, replicates=5)
    assert not Path("out/figures").exists()


def test_a_file_that_appears_during_the_work_is_kept():
    outputs = Outputs("out", "test", ["a", "b"])
    put("out/b")
    with pytest.raises(testbed.InputError, match="would overwrite"):
        outputs.save({"a": "1", "b": "1"})
    assert contents() == {"out/b": MINE}


@pytest.mark.parametrize(("step", "count"), [("write_bytes", 3), ("rename", 7)])
def test_a_failure_at_any_step_changes_nothing_and_a_kill_leaves_no_mixture(step, count, monkeypatch):
    real = getattr(Path, step)
    for failing in range(count):
        save({"a": "old", "b": "old", "c": "old"})
        before, calls = contents("out"), iter(range(99))

        def fail(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                shutil.copytree("out", "killed", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.part"))
                raise OSError(errno.ENOSPC, "full")
            return real(*arguments)

        with monkeypatch.context() as patch, pytest.raises(testbed.InputError, match="No space left"):
            patch.setattr(Path, step, fail)
            save({"a": "new", "b": "new"})
        assert contents("out") == before
        shutil.rmtree("out")
        Path("killed").rename("out")
        assert len(set(visible().values())) <= 1
        save({"a": "again"})
        assert visible() == {"a": "again"}


def test_links_and_folders_at_an_outputs_path_are_not_written_through():
    put("survey.csv")
    Path("out/folder").mkdir(parents=True)
    with pytest.raises(testbed.InputError, match="a folder"):
        save({"folder": "1"}, replace=True)
    try:
        Path("out/a").symlink_to(Path("survey.csv").resolve())
    except OSError:
        pytest.skip("no links here")
    with pytest.raises(testbed.InputError, match="would overwrite"):
        save({"a": "1"})
    save({"a": "1"}, replace=True)
    assert Path("survey.csv").read_bytes() == MINE


def test_a_disk_that_ignores_case(monkeypatch):
    """Such a disk is mimicked, by lowering each name that the system is asked about."""

    def lowered(real):
        return lambda *paths, **options: real(
            *(Path(each).with_name(Path(each).name.lower()) if str(each).endswith(".CSV") else each for each in paths),
            **options,
        )

    for name in ("os.stat", "os.lstat", "os.rename", "io.open"):
        module, function = name.split(".")
        monkeypatch.setattr(name, lowered(getattr(__import__(module), function)))
    save({"a.csv": "1"})
    with pytest.raises(testbed.InputError, match="being read"):
        save({"A.CSV": "2"}, reads=["out/a.csv"], replace=True)
    save({"A.CSV": "2"})
    assert visible() == {"a.csv": "2"}


def test_the_first_format_of_record_is_read_and_a_later_one_is_not_guessed_at():
    put("out/.testbed/test.json", (FIXTURES / "outputs-v1.json").read_bytes())
    put("out/a.csv", b"time\n1\n")
    save({"b.csv": "1"})
    assert visible() == {"b.csv": "1"}
    record = Path("out/.testbed/test.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    with pytest.raises(testbed.InputError, match="--replace"):
        save({"b.csv": "2"})


@pytest.mark.parametrize("release", ["results-v1", pytest.param("results-v2", marks=pytest.mark.slow)])
def test_a_results_folder_without_a_record_reports_with_no_flag_and_loses_no_edit(release):
    shutil.copytree(FIXTURES / release, "out")
    put("out/summary.csv")
    for _ in range(2):
        assert len(testbed.report("out").summary)
    assert Path("out/earlier/1/summary.csv").read_bytes() == MINE and not Path("out/earlier/2").exists()


def test_a_results_folder_without_a_record_resumes(inputs, capsys):
    testbed.run(inputs / "study.toml", out="out", jobs=1)
    shutil.rmtree("out/.testbed")
    put("out/summary.csv")
    assert set(testbed.run(inputs / "study.toml", out="out", jobs=1, replicates=6).summary.replicates) == {6}
    assert "4 of 6" in capsys.readouterr().err and Path("out/earlier/1/summary.csv").read_bytes() == MINE
