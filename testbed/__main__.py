"""Where ``testbed`` and ``python -m testbed`` start."""

import sys

from testbed.interrupts import quit_on_interrupt
from testbed.process import collect_garbage_seldom

_RESUME = " The finished chunks are saved: run the same command to resume."


def main() -> None:
    """Take charge of Ctrl-C, and only then import the commands."""
    quit_on_interrupt("Interrupted." + (_RESUME if sys.argv[1:2] in (["run"], ["score"]) else ""))
    collect_garbage_seldom()
    from testbed import cli

    cli.main()


if __name__ == "__main__":
    main()
