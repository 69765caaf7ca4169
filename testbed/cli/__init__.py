"""The command line. Each command parses its arguments, and prints its result."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import testbed
from testbed.cli import advise, analyze, fit, network, power, score, series, studies
from testbed.cli.compiling import announce
from testbed.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS: dict[str, Callable[..., None]] = {
    "score": score.score,
    "run": studies.run,
    "report": studies.report,
    "check": studies.check,
    "merge": studies.merge,
    "replay": studies.replay,
    "simulate": series.simulate,
    "analyze": analyze.analyze,
    "network": network.network,
    "fit": fit.fit,
    "power": power.power,
    "advise": advise.advise,
    "standardize": series.standardize,
    "list": series.catalogue,
    "examples": series.examples,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"testbed {testbed.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Which statistical test of predator-prey interaction can you believe?

    Start with `testbed analyze` on your own file or on one from `testbed examples`, or with `testbed run quickstart`.
    `testbed score` shows how far each test can be believed.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives a message and exit code 2."""
    if arguments is None:  # the process is ours
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and more threads would only spin
        announce(sys.argv[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack the letters of a user's column names
    try:
        codes = {"*", "?"} & set(sys.argv)  # alone, these are codes for missing values and not wildcards
        app(arguments, prog_name="testbed", windows_expand_args=not codes)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
