"""All that release 0.1.0 made public is still there, with the same defaults but for those that were wrong."""

import shlex

import pytest
from release import declared, inputs, use_commands, use_functions, use_models
from release.facts import frozen, losses, plain

import testbed

MODULES = {"declared": declared, "use_functions": use_functions, "use_commands": use_commands, "use_models": use_models}
RELEASED_METHODS = ("cc", "slr", "mar", "icr", "vecm", "mar-calibrated")
CORRECTED = [
    "/ssm/options/inference/default was 'asymptotic', and is now 'auto'",
    *(
        f'/testbed/{name}/methods/default was "{RELEASED_METHODS}", and is now "{(*RELEASED_METHODS, "mar-trained")}"'
        for name in ("advise", "analyze")
    ),
]
"""Defaults that gave wrong results. On short yearly series ssm's chi-square mixture rejected far too often, and
mar-calibrated missed most real interactions."""
REMOVED = ["/testbed/standardize/seed is gone", "/standardize/--seed is gone"]
"""Arguments that did nothing."""


@pytest.mark.parametrize(
    ("module", "part"),
    [
        pytest.param(name, part, marks=[pytest.mark.slow] * (name != "declared"))
        for name in MODULES
        for part in frozen(name)
    ],
)
def test_nothing_is_lost(module, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lost = losses(frozen(module)[part], plain(MODULES[module].PARTS[part]()))
    assert [each for each in lost if each not in CORRECTED + REMOVED] == []


def test_the_command_lines_use_every_flag():
    used = {("run", "--scheduler")}  # in the next test
    for lines in use_commands.LINES.values():
        for command, *words in map(shlex.split, lines):
            used |= {(command, word.partition("=")[0]) for word in words}
    flags = {(command, flag) for command, own in frozen("declared")["flags"].items() for flag in own}
    assert flags - used == set()


@pytest.mark.slow
def test_a_study_runs_on_a_scheduler(cli):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**settings, protocol="tcp", host="127.0.0.1") as cluster:
        code, _, _ = cli("run", inputs.STUDY, "--scheduler", cluster.scheduler_address, "--out", "results")
    assert code == 0
    assert set(testbed.report("results").summary.replicates) == {6, 8}


@pytest.mark.parametrize(
    ("now", "lost"),
    [
        ({"mar": {"lags": "bic", "new": 1}, "new": {}}, []),
        ({"mar": {"order": "bic"}}, ["/mar/lags is gone"]),
        ({"mar": {"lags": 1}}, ["/mar/lags was 'bic', and is now 1"]),
        ({}, ["/mar is gone"]),
    ],
)
def test_only_additions_pass(now, lost):
    assert losses({"mar": {"lags": "bic"}}, now) == lost
