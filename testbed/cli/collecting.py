"""Keeping the garbage collector from searching the libraries' objects, which would take a fifth of a short command."""

import atexit
import gc
import sys
from typing import Any

_OBJECTS_BETWEEN_SEARCHES = 100_000
_MODULES_OF_A_LIBRARY = 100


def spare_the_libraries() -> None:
    """Search seldom, and never among what was made while a library loaded. Only for a process that is ours."""
    loaded = len(sys.modules)

    def freeze_if_loading(phase: str, _: dict[str, Any]) -> None:
        nonlocal loaded
        if phase == "start" and len(sys.modules) - loaded >= _MODULES_OF_A_LIBRARY:
            gc.freeze()
        loaded = len(sys.modules)

    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    gc.callbacks.append(freeze_if_loading)
    atexit.register(gc.freeze)
