"""A numba compiler whose kernels give the same bits whether they were just compiled or loaded from the cache.

A kernel holds its own, further optimised copy of each kernel that it calls. Numba lets whichever copy was loaded first
stand in for all, and copies may order a sum differently. A search would magnify that rounding, and results would then
depend on what a process had run before. Giving each copy a name of its own prevents it.
"""

from typing import Any
from uuid import uuid4

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler


class SelfContained(Compiler):
    """Compiles a kernel that always calls its own copies."""

    def compile_extra(self, func: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        optimize = getattr(library, "_optimize_final_module", None)  # numba has no public hook here

        def optimize_and_rename() -> None:
            if optimize:
                optimize()
            for function in library._final_module.functions:
                if function.linkage == Linkage.linkonce_odr and "testbed" in function.name:
                    function.name = f"{function.name.partition('.')[0]}.{uuid4().hex}"

        library._optimize_final_module = optimize_and_rename
        return super().compile_extra(func)
