"""Loading a cached kernel, without the work that numba does in case more code is compiled later."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from llvmlite.binding import parse_assembly, parse_bitcode

from testbed.numerics.compiler import require_hooks


def load_quickly(kept: Any) -> None:
    """Change how this cache of one kernel reads it, by way of private parts of numba."""
    kept.load_overload = _without_the_compiler(kept)
    kept._impl.rebuild = _without_the_bitcode(kept._impl.rebuild)


def _without_the_compiler(kept: Any) -> Callable[[Any, Any], Any]:
    """Numba loads its whole compiler before it reads machine code, which needs only its runtime."""
    from numba.core.runtime import rtsys

    start_runtime, load, guarded = rtsys.initialize, kept._load_overload, kept._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        start_runtime(context)
        with guarded():
            return load(signature, context)

    return load_overload


def _without_the_bitcode(rebuild: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Beside the machine code lies bitcode, which takes as long to read, and serves only to compile a caller of the kernel.

    Numba also takes the names of the kernel's entry points from it, so it is given a stand-in with just those.
    """
    from numba.core.codegen import CPUCodeLibrary

    require_hooks(CPUCodeLibrary, "_get_module_for_linking")  # or a caller would be linked to the stand-in

    def rebuild_lazily(context: Any, saved: Any) -> Any:
        match saved:
            case (name, "object", (machine_code, bitcode)), description, *rest:
                library = name, "object", (machine_code, _entry_points(description))
                result = rebuild(context, (library, description, *rest))
                result.library._get_module_for_linking = cache(partial(parse_bitcode, bitcode))
                return result
        return rebuild(context, saved)

    return rebuild_lazily


def _entry_points(description: Any) -> bytes:
    """The bitcode of a module in which each is an empty function."""
    names = description.llvm_func_name, description.llvm_cpython_wrapper_name, description.llvm_cfunc_wrapper_name
    return bytes(parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names)).as_bitcode())
