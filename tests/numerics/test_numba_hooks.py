"""Kernels still work, with a warning, under a numba that lacks a private part that we hook into."""

import importlib.util
import re
import sys
import tomllib
from pathlib import Path

import numba
import pytest
from llvmlite.binding import ValueRef
from numba.core import codegen, compiler, compiler_lock, dispatcher
from packaging.requirements import Requirement

from testbed.numerics import jit, loading
from testbed.plugins import cache_folder

UNCACHED_ROOT = cache_folder.root.__wrapped__


def fresh(name, monkeypatch):
    """A module as it would be if imported now."""
    spec = importlib.util.find_spec(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, name, module)
    return module


def doubling_kernel(monkeypatch, tmp_path):
    def double(x):
        return 2 * x

    double.__module__ = jit.__name__  # only our own kernels are cached
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    fresh("testbed.numerics.compiler", monkeypatch)
    monkeypatch.setattr(cache_folder, "root", UNCACHED_ROOT)
    return fresh("testbed.numerics.jit", monkeypatch).kernel(double)


@pytest.mark.filterwarnings("error")
def test_the_installed_numba_has_every_hook(monkeypatch, tmp_path):
    assert doubling_kernel(monkeypatch, tmp_path)(2) == 4
    assert any(tmp_path.rglob("*.nbi"))


def test_a_cached_kernel_is_loaded_ahead_of_need_and_no_other_is_compiled(monkeypatch, tmp_path):
    first = doubling_kernel(monkeypatch, tmp_path)
    sys.modules[jit.__name__].load_cached_kernels()
    assert not first.signatures and first(2) == 4
    again = doubling_kernel(monkeypatch, tmp_path)
    sys.modules[jit.__name__].load_cached_kernels()
    assert again.signatures == first.signatures and not again.stats.cache_misses


def test_bitcode_is_read_only_to_compile_a_caller(monkeypatch, tmp_path):
    doubling_kernel(monkeypatch, tmp_path)(2)
    read, parse = [], loading.parse_bitcode
    monkeypatch.setattr(loading, "parse_bitcode", lambda bitcode: read.append(bitcode) or parse(bitcode))
    loaded = doubling_kernel(monkeypatch, tmp_path)
    assert loaded(2) == 4 and loaded.stats.cache_hits and not read
    caller = numba.njit(lambda x: loaded(x) + 1)
    assert caller(5) == 11 and len(read) == 1
    assert not re.search("declare .*double", caller.inspect_llvm(caller.signatures[0]))  # it has its own copy


@pytest.mark.parametrize(("module", "name"), [(compiler, "Compiler"), (compiler_lock, "global_compiler_lock")])
def test_a_name_that_cannot_be_imported(module, name, monkeypatch, tmp_path):
    numba.njit(lambda: 0)()  # numba's own late imports need the real module
    without = type(module)(module.__name__)
    vars(without).update({key: value for key, value in vars(module).items() if key != name})
    monkeypatch.setitem(sys.modules, module.__name__, without)
    with pytest.warns(RuntimeWarning, match=f"lacks .*{name}"):
        assert doubling_kernel(monkeypatch, tmp_path)(2) == 4


@pytest.mark.parametrize("name", ["_optimize_final_module", "_final_module", "enable_object_caching"])
def test_a_library_without_a_hook(name, monkeypatch, tmp_path):
    class Hiding:
        def __init__(self, library):
            vars(self)["library"] = library

        def __getattr__(self, key):
            if key == name:
                raise AttributeError(key)
            return getattr(self.library, key)

    create = codegen.JITCPUCodegen.create_library

    def create_library(self, label):
        ours = sys._getframe(1).f_globals["__name__"].startswith("testbed.")
        return Hiding(create(self, label)) if ours else create(self, label)

    monkeypatch.setattr(codegen.JITCPUCodegen, "create_library", create_library)
    with pytest.warns(RuntimeWarning, match=f"lacks .*{name}"):
        assert doubling_kernel(monkeypatch, tmp_path)(2) == 4


def test_a_compact_kernel_compiles_where_llvmlite_misplaces_attributes(monkeypatch):
    """As that of numba 0.61 does. An attribute that belongs on a return value stands in for its fault."""
    add = ValueRef.add_function_attribute
    monkeypatch.setattr(ValueRef, "add_function_attribute", lambda self, name: add(self, "noalias"))
    fresh("testbed.numerics.compiler", monkeypatch)
    assert fresh("testbed.numerics.jit", monkeypatch).compact_kernel(lambda x: 2 * x)(2) == 4


def test_a_library_that_links_in_another_way(monkeypatch, tmp_path):
    monkeypatch.setattr(codegen, "CPUCodeLibrary", object)
    with pytest.warns(RuntimeWarning, match="lacks .*_get_module_for_linking"):
        assert doubling_kernel(monkeypatch, tmp_path)(2) == 4


def test_a_dispatcher_without_its_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(dispatcher.Dispatcher, "enable_caching", lambda self: delattr(self, "_cache"))
    with pytest.warns(RuntimeWarning, match="lacks .*save_overload"):
        assert doubling_kernel(monkeypatch, tmp_path)(2) == 4


@pytest.mark.parametrize(
    ("platform", "machine", "allowed", "refused"),
    [
        ("linux", "x86_64", "0.68.1", "0.69"),
        ("darwin", "arm64", "0.68.1", "0.69"),
        ("darwin", "x86_64", "0.62.1", "0.63"),
    ],
)
def test_numba_is_bounded_on_each_platform(platform, machine, allowed, refused):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    there = {"sys_platform": platform, "platform_machine": machine}
    needs = [Requirement(line) for line in project["dependencies"] if line.startswith("numba")]
    [need] = [each for each in needs if each.marker is None or each.marker.evaluate(there)]
    assert allowed in need.specifier and refused not in need.specifier
