"""Whole commands, beside release 0.2.0: wall time, and the peak memory of the largest process. Needs a Unix, and git."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
RELEASE = "16a8aab"
YEARLY = ROOT / "data" / "examples" / "annual.csv", "--prey", "hares", "--predator", "lynx"
CALIBRATED_STUDY = """
replicates = 500
methods = ["mar-calibrated"]
scenario = { generator = "var", ar = 0.6, top_down = -0.2, noise = 0.2, length = [30, 60, 100] }
"""
FILTER = """
import timeit, testbed
from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.statespace import particle_filter
from testbed.statespace.seasonal.survey import prepare_survey
from testbed.statespace.seasonal.variants import variant

model = variant("both", prepare_survey(testbed.simulate("seasonal-sde").series))
values = {**model.start, **LAKE_MICHIGAN["both"]}
once = lambda: particle_filter(model.swarm, model.data, values, particles=10_000, filters=1)
print(min(timeit.repeat(once, number=1, repeat=60)))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


class Installed:
    """One version, installed as a user has it, with an empty cache of kernels. Both share this environment's libraries."""

    def __init__(self, requirement, folder):
        install = "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "library", requirement
        subprocess.run([sys.executable, *install], check=True, capture_output=True)
        self.environment = os.environ | {
            "PYTHONPATH": str(folder / "library"),
            "NUMBA_CACHE_DIR": str(folder / "kernels"),
        }

    def run(self, *arguments, cold=False):
        if cold:
            shutil.rmtree(self.environment["NUMBA_CACHE_DIR"], ignore_errors=True)
        with tempfile.TemporaryDirectory() as folder:
            began, command = time.perf_counter(), [sys.executable, "-m", "testbed", *map(str, arguments)]
            process = subprocess.Popen(
                command, cwd=folder, env=self.environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"{' '.join(command[2:])} failed:\n{printed.decode()}")
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            return Cost(time.perf_counter() - began, megabytes)

    def timed(self, program):
        """The seconds that a program prints."""
        return Cost(float(subprocess.check_output([sys.executable, "-P", "-c", program], env=self.environment)), 0)


def take_turns(rounds, *commands):
    """For each command, its cost in each round."""
    return list(zip(*([command() for command in commands] for _ in range(rounds)), strict=True))


def usual(costs):
    return Cost(*map(median, zip(*costs, strict=True)))


def times_as_fast(costs, rivals):
    """The median ratio and its range. A ratio is taken within each round, since a computer's speed can drift."""
    ratios = [rival.seconds / cost.seconds for cost, rival in zip(costs, rivals, strict=True)]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def beside_the_release(now, release, folder, rounds=3):
    def compare(label, *arguments, rounds=rounds, cold=False):
        ours, theirs = take_turns(rounds, *(partial(each.run, *arguments, cold=cold) for each in (now, release)))
        print(f"| {label} | {usual(ours)} | {usual(theirs)} | {times_as_fast(theirs, ours)} |", flush=True)

    (folder / "calibrated.toml").write_text(CALIBRATED_STUDY)
    print("| Command | Now | Release 0.2.0 | Times as long |\n|---|---|---|---|")
    compare("The first `analyze`, with nothing compiled", "analyze", *YEARLY, rounds=1, cold=True)
    compare("`analyze` again", "analyze", *YEARLY, rounds=2 * rounds + 1)
    for version in (now, release):  # these compile the rest
        version.run("advise", *YEARLY, "--replicates", 2)
        version.run("run", "zhou-2015", "--replicates", 20, "--jobs", 1)
    compare("`advise`", "advise", *YEARLY)
    compare("`run zhou-2015 --jobs 1`, which is 480,000 tests", "run", "zhou-2015", "--jobs", 1)
    compare("A study of `mar-calibrated`, on 1,500 series", "run", folder / "calibrated.toml", "--jobs", 1)
    ours, theirs = take_turns(rounds, *(partial(each.timed, FILTER) for each in (now, release)))
    shown = [f"{1000 * usual(costs).seconds:.3g} ms" for costs in (ours, theirs)]
    print(
        f"| A particle filter of 10,000 on a survey | {' | '.join(shown)} | {times_as_fast(theirs, ours)} |", flush=True
    )


def two_jobs(now, replicates=5000, rounds=2):
    """The peer is what two cores give with no pool: two commands at once, each with half the replicates."""

    def study(replicates, jobs):
        return now.run("run", "zhou-2015", "--replicates", replicates, "--jobs", jobs)

    def halves(replicates):
        with ThreadPoolExecutor(2) as threads:
            return max(threads.map(partial(study, jobs=1), [replicates // 2] * 2))

    print("\n| Replicates of `zhou-2015` | One job | Two jobs | Times as fast | Two separate halves, times as fast |")
    print("|---|---|---|---|---|")
    commands = partial(study, replicates, 2), partial(study, replicates, 1), partial(halves, replicates)
    two, one, apart = take_turns(rounds, *commands)
    ratios = f"{times_as_fast(two, one)} | {times_as_fast(apart, one)}"
    print(f"| {replicates:,} | {usual(one)} | {usual(two)} | {ratios} |", flush=True)


def other_commands(now, folder):
    now.run("simulate", "var", "--set", "ar=0.5", "--set", "length=10000", "--out", folder / "long.csv")
    power = "power", "var", "--set", "top_down=-0.25", "--solve", "length"
    now.run(*power, "--replicates", 2)
    print("\n| Command | Time and memory |\n|---|---|")
    for label, arguments in {
        "`--help`": ["--help"],
        "`analyze --out`, with its page and figures": ["analyze", *YEARLY, "--out", "report"],
        "`analyze`, on 10,000 time points": ["analyze", folder / "long.csv"],
        "`power`, over length": power,
    }.items():
        print(f"| {label} | {now.run(*arguments)} |", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(
            ["git", "archive", "--output", folder / "release.zip", "--prefix", "release/", RELEASE],
            cwd=ROOT,
            check=True,
        )
        now, release = Installed(ROOT, folder / "now"), Installed(folder / "release.zip", folder / "release")
        beside_the_release(now, release, folder)
        two_jobs(now)
        other_commands(now, folder)


if __name__ == "__main__":
    main()
