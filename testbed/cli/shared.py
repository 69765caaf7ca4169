"""The options and the printing that commands share."""

import codecs
import functools
import inspect
import json
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from testbed.errors import InputError

File = Annotated[Path, Argument(metavar="FILE", help="A table: text, a workbook or Parquet.", show_default=False)]
Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...", help="A table: text, a workbook or Parquet. Several are joined on time.", show_default=False
    ),
]
GeneratorName = Annotated[str, Argument(metavar="GENERATOR", help="A name from `testbed list`, or module:name.")]
Time = Annotated[
    str | None,
    Option(
        metavar="NAME", help="The column of years, dates or other times, or Year,Month.  [default: the one that fits]"
    ),
]
Prey = Annotated[
    list[str] | None, Option(metavar="NAME", help="The prey's column. Give a,b for several species.  [default: prey]")
]
Predator = Annotated[
    list[str] | None, Option(metavar="NAME", help="The predator's column, likewise.  [default: predator]")
]
OnePrey = Annotated[list[str] | None, Option(metavar="NAME", help="The prey's column.  [default: prey]")]
OnePredator = Annotated[list[str] | None, Option(metavar="NAME", help="The predator's column.  [default: predator]")]
Covariates = Annotated[
    list[str] | None,
    Option(
        "--covariate",
        metavar="NAME[@LAGS]",
        help="A measured driver to allow for: temp (at lags 0 and 1), temp@2 or temp@0,1,2. The time column gives a "
        "linear trend. Repeatable.",
    ),
]
Pool = Annotated[bool, Option("--pool", help="With --by, test one effect over all the sites.")]
Period = Annotated[
    float | None, Option(metavar="N", help="The length of the year, where time is a counter: 12 for months.")
]
TransformName = Annotated[str, Option(metavar="auto|log|none", help="auto takes logs unless a value is negative.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The random seed.")]
Jobs = Annotated[int | None, Option(metavar="N", help="The number of cores to use.  [default: all]")]
Target = Annotated[float, Option(metavar="P", help="The power to aim for.")]
Alpha = Annotated[float, Option(metavar="P", help="The level of the tests.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on stdout.")]
Details = Annotated[bool, Option("--details", help="After the answer, print every test, table and note.")]
ReportFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Write a report with figures here.")]
Figures = Annotated[
    str | None, Option(metavar="pdf|svg|png", help="With --out, also save each figure as a file, in DIR/figures.")
]
Replace = Annotated[
    bool, Option("--replace", help="Move files that are in the way to the folder earlier/. An input is never moved.")
]
MethodSettings = Annotated[list[str] | None, Option("--set", metavar="METHOD.KEY=VALUE", help="Set a method's option.")]


_FILE_OPTIONS = {
    "sheet": Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, by name or number. Give a,b to join two.")
    ],
    "encoding": Annotated[str | None, Option(metavar="NAME", help="A text file's encoding, such as cp1250.")],
    "missing": Annotated[
        list[str] | None, Option(metavar="CODE", help="A code for missing, such as -99.9. Repeatable.")
    ],
    "keep": Annotated[
        list[str] | None, Option(metavar="VALUE", help="A real value that looks like a code, such as 9999. Repeatable.")
    ],
    "decimal": Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, where 1,234 could be either.")
    ],
    "dates": Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order in dates such as 01/02/2024.")],
    "repeats": Annotated[str | None, Option(metavar="mean|sum", help="Merge rows that share a time.")],
    "long": Annotated[
        str | None,
        Option(metavar="SPECIES,COUNT", help="The two columns of a table with a row for each time and species."),
    ],
    "absent": Annotated[
        str | None, Option(metavar="missing|zero", help="In such a table, what a species' absent row means.")
    ],
    "where": Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Use only these rows. Give a,b for either, or a range as 1978..1997. Repeatable.",
        ),
    ],
    "sample": Annotated[
        list[str] | None, Option(metavar="COLUMN", help="What tells apart the samples of one time, such as tow.")
    ],
    "tally": Annotated[bool | None, Option("--tally", help="Each row is one animal: count them.")],
    "se": Annotated[
        list[str] | None,
        Option(
            metavar="SPECIES=COLUMN",
            help="A species' standard errors. Repeatable. auto finds the columns by name, and spread uses repeated samples.",
        ),
    ],
    "cv": Annotated[list[str] | None, Option(metavar="SPECIES=COLUMN", help="Likewise, coefficients of variation.")],
    "cv_unit": Annotated[str | None, Option(metavar="percent|fraction", help="What a CV without a % sign is.")],
    "limits": Annotated[list[str] | None, Option(metavar="SPECIES=LOW,HIGH", help="Likewise, 95% limits.")],
    "counts": Annotated[
        bool | None, Option("--counts", help="They are raw counts, whose error follows from their size.")
    ],
    "effort": Annotated[
        str | None, Option(metavar="COLUMN", help="The effort behind raw counts, such as trap nights.")
    ],
}
Command = Callable[..., None]


def methods_option(default: str) -> Any:
    """The --methods option, whose default differs by command."""
    return Option(metavar="A,B", help=f"The methods, by name or as module:name.  [default: {default}]")


def reads_file(without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the options for reading a file. It receives them in its ``**file_options``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def extended(**arguments: Any) -> None:
            command(**arguments)

        own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in _FILE_OPTIONS.items()
            if name not in without
        ]
        extended.__dict__["__signature__"] = inspect.Signature([*own, *added])
        extended.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return extended

    return decorate


def parse_settings(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Read ``key=value`` pairs. Values are as in a study file, but text needs no quotes."""
    settings = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes key=value, not {pair!r}.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def parse_parameters(pairs: list[str] | None) -> dict[str, Any]:
    """Read ``key=value`` pairs, gathering each ``features.key=value`` into the table ``features``."""
    settings = parse_settings(pairs)
    for key in [key for key in settings if key.startswith("features.")]:
        table = settings.setdefault("features", {})
        if not isinstance(table, dict):
            raise InputError(f"{key} needs features to be a table, not {table!r}.")
        table[key.removeprefix("features.")] = settings.pop(key)
    return settings


def split_settings(pairs: list[str] | None) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Separate ``key=value`` from ``method.key=value``."""
    plain: dict[str, Any] = {}
    by_method: dict[str, dict[str, Any]] = {}
    for key, value in parse_parameters(pairs).items():
        method, _, option = key.rpartition(".")
        (by_method.setdefault(method, {}) if method else plain)[option] = value
    return plain, by_method


def method_settings(pairs: list[str] | None) -> dict[str, dict[str, Any]]:
    """Read ``method.key=value`` pairs."""
    plain, by_method = split_settings(pairs)
    for key, value in plain.items():
        raise InputError(f"Name the method that {key!r} belongs to, as in --set mar.{key}={value}.")
    return by_method


def given(**arguments: Any) -> dict[str, Any]:
    """The arguments that the user gave, so that the Python function's defaults serve for the rest."""
    return {name: value for name, value in arguments.items() if value is not None}


def show_notes(result: Any) -> None:
    """Print a result's notes on stderr."""
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)


def _for_stdout(json_text: str) -> str:
    """JSON must be UTF-8. Where stdout is not, escaping all but ASCII gives bytes that are right in both."""
    if codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name == "utf-8":
        return json_text
    return json.dumps(json.loads(json_text), indent=2, ensure_ascii=True)


def show(result: Any, as_json: bool, page: Path | None) -> None:
    """Print a result on stdout, and its notes and the place of its report on stderr."""
    show_notes(result)
    print(_for_stdout(result.to_json()) if as_json else result)
    print(f"\nReport: {page}" if page else "\nAdd --out DIR for a report with figures.", file=sys.stderr)


def show_answer(result: Any, details: bool, as_json: bool, page: Path | None) -> None:
    """Print a result's answer. What was guessed in reading the file follows it, since a wrong guess voids it."""
    if as_json or details:
        show_notes(result)
        print(_for_stdout(result.to_json()) if as_json else result.details(), flush=True)
    else:
        print(result, flush=True)
        if result.file_notes:
            from testbed.report.terminal import folded  # it imports pandas, which --help must not wait for

            print(folded(" ".join(result.file_notes), "Note: "), file=sys.stderr)
    more = "" if as_json or details else "--details for the tables, or "
    print(f"Report: {page}" if page else f"Add {more}--out DIR for a report with figures.", file=sys.stderr)
