"""Two changes to numba's compiler: one for repeatable bits, and one for shorter waits.

A kernel holds its own, further optimised copy of each kernel that it calls. Numba lets whichever copy was loaded first
stand in for all, and copies may order a sum differently. A search would magnify that rounding, and results would then
depend on what a process had run before. Giving each copy a name of its own prevents it.

Numba also optimises every function and makes its machine code, and then does both again in each caller. For a function
that only kernels call, the first time is wasted, and is left out.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from uuid import uuid4

import numba

_DIGITS_MAY_VARY = "The last digits of the state-space methods may differ from run to run."


@cache
def warn_of_missing_hook(hook: str, consequence: str) -> None:
    """Say once that this numba lacks a private part that we use, and what follows."""
    message = (
        f"numba {numba.__version__} lacks a part that testbed uses ({hook}). {consequence} "
        "Install testbed again with pip, which picks a numba that fits."
    )
    warnings.warn(message, RuntimeWarning, stacklevel=2)


@cache
def self_contained(compact: bool) -> dict[str, Any]:
    """The options of ``numba.njit`` for a kernel that always calls its own copies. A ``compact`` one is kept small."""
    return _pipeline(partial(_rename_copies, compact=compact and _can_mark_functions()), _DIGITS_MAY_VARY)


def _can_mark_functions() -> bool:
    """Some versions of llvmlite put a function's attribute on its return value, which LLVM then refuses."""
    from llvmlite.binding import parse_assembly

    module = parse_assembly("define i32 @f() { ret i32 0 }")
    module.get_function("f").add_function_attribute("optsize")
    try:
        module.verify()
    except RuntimeError:
        return False
    return True


@cache
def link_only() -> dict[str, Any]:
    """Those for a function that is only ever linked into kernels."""
    return _pipeline(_skip_machine_code, "Compiling takes longer.")


def _pipeline(change: Callable[[Any], None], consequence: str) -> dict[str, Any]:
    """Options that ``change`` each function's code library, or none if this numba does not allow it."""
    try:
        from numba.core.compiler import Compiler

        compile_as_usual = Compiler.compile_extra
    except (ImportError, AttributeError) as error:
        warn_of_missing_hook(f"Compiler.compile_extra: {error}", consequence)
        return {}

    class Changed(Compiler):
        def compile_extra(self, func: Any) -> Any:
            try:
                library = self.state.targetctx.codegen().create_library(func.__qualname__)
                library.enable_object_caching()
                change(library)
                self.state.library = library
            except AttributeError as error:
                warn_of_missing_hook(str(error), consequence)
            return compile_as_usual(self, func)

    return {"pipeline_class": Changed}


def require_hooks(library: Any, *names: str) -> None:
    """Numba has no public hooks here."""
    for name in names:
        if not hasattr(library, name):
            raise AttributeError(name)


def _rename_copies(library: Any, compact: bool) -> None:
    """Once it is optimised, give each of our functions that it has linked in a new name."""
    from llvmlite.binding import Linkage

    require_hooks(library, "_optimize_final_module", "_final_module")
    optimize, shared = library._optimize_final_module, Linkage.linkonce_odr

    def optimize_and_rename() -> None:
        for function in library._final_module.functions:
            if compact and not function.is_declaration:
                function.add_function_attribute("optsize")
        optimize()
        for function in library._final_module.functions:
            if function.linkage == shared and "testbed" in function.name:
                function.name = f"{function.name.partition('.')[0]}.{uuid4().hex}"

    library._optimize_final_module = optimize_and_rename


def _skip_machine_code(library: Any) -> None:
    """In place of optimising it, mark its function as one that is there only to be inlined."""
    from llvmlite.binding import Linkage

    require_hooks(library, "_optimize_final_module", "_final_module")

    def mark() -> None:
        for function in library._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.available_externally

    library._optimize_final_module = mark
