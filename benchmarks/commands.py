"""Whole commands: wall time, and the peak memory of the largest process. Needs a Unix."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(*arguments, **environment):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "testbed", *map(str, arguments)],
            cwd=folder,
            env={**os.environ, **environment},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"testbed {' '.join(map(str, arguments))} failed.")
        return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def show(label, *arguments, **environment):
    seconds, megabytes = measure(*arguments, **environment)
    print(f"| {label} | {seconds:.3g} s | {megabytes:.0f} MB |", flush=True)
    return seconds


def main():
    examples, species = Path(__file__).parents[1] / "data" / "examples", ("--prey", "hares", "--predator", "lynx")
    show("`--help`", "--help")
    with tempfile.TemporaryDirectory() as folder:
        show("`run quickstart`, compilation included", "run", "quickstart", NUMBA_CACHE_DIR=folder)
        measure("run", "regression", "--replicates", 1)  # compiles the rest
        long = Path(folder) / "long.csv"
        measure("simulate", "var", "--set", "ar=0.5", "--set", "length=10000", "--out", long)
        measure("analyze", long)
        show("`analyze`, on the yearly example", "analyze", examples / "annual.csv", *species)
        show("`analyze`, on 10,000 time points", "analyze", long)
    show("`run zhou-2015 --replicates 500`", "run", "zhou-2015", "--replicates", 500, "--jobs", 2)
    for more in ((), ("--replicates", 10_000)):  # starting up and writing the report are not shared out
        commands = [("run", "zhou-2015", *more, "--jobs", jobs) for jobs in (1, 2)]
        one, two = (show(f"`{' '.join(map(str, command))}`", *command) for command in commands)
        print(f"| Two jobs against one | {one / two:.2f} times as fast | |", flush=True)
    show("`run benchmark --replicates 2`", "run", "benchmark", "--replicates", 2)
    show("`power`, for mar and icr over length", "power", "var", "--set", "top_down=-0.25", "--solve", "length")
    show("`advise`, on the yearly example", "advise", examples / "annual.csv", *species)
    if sys.argv[1:]:
        lake = Path(sys.argv[1]).resolve(), "--prey", "D.mendotae", "--predator", "Bythotrephes"
        show("`fit`, four models on Lake Michigan", "fit", *lake)
        show("`advise`, on Lake Michigan", "advise", *lake)


if __name__ == "__main__":
    main()
