"""Settings for a process that is all ours: a command's or a worker's. A program that imports testbed keeps its own."""

import atexit
import gc

_ALLOCATIONS = 50_000
"""Between searches for reference cycles. Python's few hundred make imports, compilation and figures a tenth slower."""


def collect_garbage_seldom() -> None:
    """Spare the searches through the libraries' objects, which are many and never freed. The last one takes a second."""
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)
