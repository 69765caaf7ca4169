"""Telling the user that a command is compiling."""

import sys
import time

from testbed import compilation

_NOTICE = "Compiling for this computer. Each part is done once, in up to a minute."
_REPEAT_AFTER = 3.0
_USE_KERNELS = ("run", "score", "replay", "simulate", "analyze", "network", "fit", "power", "advise")


class _Notices:
    def __init__(self) -> None:
        self.began: float | None = None
        self.last, self.steps = 0.0, 0

    def begin(self) -> None:
        self.began = self.last = time.monotonic()
        print(_NOTICE, file=sys.stderr, flush=True)

    def step(self) -> None:
        self.steps += 1
        if self.began is None:
            self.begin()
        elif (now := time.monotonic()) - self.last > _REPEAT_AFTER:
            self.last = now
            print(f"  compiling, step {self.steps}, after {now - self.began:.0f} s", file=sys.stderr, flush=True)


def announce(arguments: list[str]) -> None:
    """Report any compilation from now on. With nothing compiled yet, say so at once, before the libraries load."""
    notices = _Notices()
    compilation.listeners.append(notices.step)
    if (
        len(arguments) > 1
        and arguments[0] in _USE_KERNELS
        and "--help" not in arguments
        and compilation.cache_is_empty()
    ):
        notices.begin()
