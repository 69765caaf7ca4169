"""Whole commands, beside release 0.1.0: wall time, and the peak memory of the largest process. Needs a Unix, and git.

    python benchmarks/commands.py [isle-royale.csv]

That file has a column of years, and the columns moose and wolves. Without it, its row is left out.
"""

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
RELEASE = "ff9d421"
YEARLY = ROOT / "data" / "examples" / "annual.csv", "--prey", "hares", "--predator", "lynx"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    first_word: float
    """The seconds until anything was printed."""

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
            printed = process.stdout.readline()
            first_word = time.perf_counter() - began
            printed += process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"{' '.join(command[2:])} failed:\n{printed.decode()}")
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            return Cost(time.perf_counter() - began, megabytes, first_word)


def take_turns(rounds, *commands):
    """For each command, its cost in each round."""
    return list(zip(*([command() for command in commands] for _ in range(rounds)), strict=True))


def usual(costs):
    return Cost(*map(median, zip(*costs, strict=True)))


def times_as_fast(costs, rivals):
    """The median ratio and its range. A ratio is taken within each round, since a computer's speed can drift."""
    ratios = [rival.seconds / cost.seconds for cost, rival in zip(costs, rivals, strict=True)]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def beside_the_release(now, release, folder, isle_royale):
    def compare(label, *arguments, rounds=3, cold=False, only_now=()):
        ours, theirs = take_turns(
            rounds, partial(now.run, *arguments, *only_now, cold=cold), partial(release.run, *arguments, cold=cold)
        )
        print(f"| {label} | {usual(ours)} | {usual(theirs)} | {times_as_fast(ours, theirs)} |", flush=True)
        return usual(ours), usual(theirs)

    print("| Command | Now | Release 0.1.0 | Times as fast |\n|---|---|---|---|")
    first, released_first = compare("The first `analyze`, with nothing compiled", "analyze", *YEARLY, cold=True)
    compare("`analyze` again", "analyze", *YEARLY, rounds=7)
    for version in (now, release):  # these compile the rest
        version.run("advise", *YEARLY, "--replicates", 2)
        version.run("run", "zhou-2015", "--replicates", 20, "--jobs", 1)
    compare("`advise`", "advise", *YEARLY, rounds=7)
    compare("`advise --details`", "advise", *YEARLY, rounds=5, only_now=["--details"])  # the release always gave them
    now.run("simulate", "var", "--set", "ar=0.5", "--set", "length=30", "--out", folder / "unlinked.csv")
    compare("`advise`, on 30 years of two unlinked species", "advise", folder / "unlinked.csv", rounds=7)
    if isle_royale:
        compare("`advise`, on Isle Royale's 61 years", "advise", isle_royale, "--prey", "moose", "--predator", "wolves")
    compare("`run zhou-2015 --jobs 1`", "run", "zhou-2015", "--jobs", 1)
    print(
        f"\nThe first `analyze` speaks after {first.first_word:.2g} s, the release's after {released_first.first_word:.0f} s."
    )


def two_jobs(now):
    """The peer is what two cores give with no pool: two commands at once, each with half the replicates."""

    def study(replicates, jobs):
        return now.run("run", "zhou-2015", "--replicates", replicates, "--jobs", jobs)

    def halves(replicates):
        with ThreadPoolExecutor(2) as threads:
            return max(threads.map(partial(study, jobs=1), [replicates // 2] * 2))

    print("\n| Replicates of `zhou-2015` | One job | Two jobs | Times as fast | Two separate halves, times as fast |")
    print("|---|---|---|---|---|")
    for replicates, rounds in ((5000, 7), (20_000, 3)):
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
    isle_royale = Path(sys.argv[1]).resolve(strict=True) if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(
            ["git", "archive", "--output", folder / "release.zip", "--prefix", "release/", RELEASE],
            cwd=ROOT,
            check=True,
        )
        now, release = Installed(ROOT, folder / "now"), Installed(folder / "release.zip", folder / "release")
        beside_the_release(now, release, folder, isle_royale)
        two_jobs(now)
        other_commands(now, folder)


if __name__ == "__main__":
    main()
