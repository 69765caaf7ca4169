"""A user's command lines. Each part returns their exit codes, the keys that they print, and the files that they write."""

import io
import json
import shlex
import shutil
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from release import inputs
from release.facts import FROZEN, json_keys, written

from testbed.cli import main

COLUMNS = "--time year --prey hare --predator lynx"
TEXT = "--encoding cp1250 --missing=-99 --decimal comma --dates dmy"
LONG = f"{TEXT} --repeats mean --long species,count"
HELD = " ".join(f"--fix {name}={value}" for name, value in inputs.HELD.items())
CHI_SQUARE = "--methods mar --set mar.inference=asymptotic"
EFFORT = "--alpha 0.1 --replicates 100 --seed 2 --jobs 1"

LINES = {
    "study": [
        "run study.toml --out part-1 --replicates 2 --seed 2 --jobs 1 --shard 1/2 --replace",
        "run study.toml --out part-2 --replicates 2 --seed 2 --jobs 1 --shard 2/2",
        "merge part-1 part-2 --out whole",
        "report whole",
        "check whole --against whole/summary.csv --exact --level 0.05",
        "check whole --against other.csv --exact",
        "replay whole --replicate 1 --scenario linear --method cc --out out/series.csv",
    ],
    "simulate": [
        "simulate var --set length=20 --seed 2 --replicate 1 --out out/series.csv",
        "simulate no-such --out a.csv",
    ],
    "analyze": [
        f"analyze yearly.csv {COLUMNS} {LONG} {CHI_SQUARE} --transform none --seed 2 --json --out out",
        f"analyze sites.xlsx {COLUMNS} --sheet counts --by site --methods cc --json",
    ],
    "fit": [
        f"fit survey.csv {COLUMNS} {LONG} --models nce {HELD} --profile eta --starts 1 --dormant-days 40 --seed 2 "
        "--jobs 1 --json --out out",
        f"fit survey.xlsx {COLUMNS} --sheet counts --models null {HELD} --likelihood particle --particles 200 "
        "--filters 2 --iterations 2 --jobs 1",
    ],
    "power": [
        f"power var --set top_down=-0.6 --solve length --range length=15:60 --target 0.7 --hypothesis top_down "
        f"{CHI_SQUARE} {EFFORT} --json --out out"
    ],
    "advise": [
        f"advise yearly.csv {COLUMNS} {LONG} {CHI_SQUARE} --transform none --generator var --effect top_down=-0.6 "
        f"--target 0.5 {EFFORT} --json --out out",
        f"advise yearly.xlsx {COLUMNS} --sheet counts {CHI_SQUARE} --effect top_down=-0.6 --target 0.5 {EFFORT}",
    ],
    "standardize": [
        f"standardize hauls.csv --time year --catch shrimp --covariate depth --factor ship --effort minutes {TEXT} "
        "--seed 2 --out out/index.csv",
        "standardize hauls.xlsx --sheet counts --time year --catch shrimp --out out/plain.csv",
    ],
    "list": ["list", "list mar", "--version", "--help"],
}
FILES = {
    "study.toml": lambda name: shutil.copy(inputs.STUDY, name),
    "other.csv": lambda name: shutil.copy(FROZEN / "results" / "summary.csv", name),
    "yearly.csv": lambda name: inputs.long_file(inputs.yearly(), name),
    "survey.csv": lambda name: inputs.long_file(inputs.survey(), name),
    "hauls.csv": lambda name: inputs.awkward_file(inputs.hauls(), name),
    "yearly.xlsx": lambda name: inputs.workbook(inputs.yearly(), name),
    "sites.xlsx": lambda name: inputs.workbook(inputs.sites(), name),
    "survey.xlsx": lambda name: inputs.workbook(inputs.survey(), name),
    "hauls.xlsx": lambda name: inputs.workbook(inputs.hauls(), name),
}


def run_line(line):
    words, printed, code = shlex.split(line), io.StringIO(), 0
    if words[0] == "standardize":  # the upgrade step: it takes no seed
        words = shlex.split(line.replace("--seed 2", ""))
    for name in FILES.keys() & set(words):
        FILES[name](name)
    try:
        with redirect_stdout(printed):
            main(words)
    except SystemExit as stop:
        code = stop.code
    has_json = "--json" in words and code == 0
    return {"exit code": code, "json": json_keys(json.loads(printed.getvalue())) if has_json else {}}


def run_lines(lines):
    Path("out").mkdir()
    return {line: run_line(line) for line in lines} | {"files": written("out")}


PARTS = {name: partial(run_lines, lines) for name, lines in LINES.items()}
