import numba
import pytest

from testbed import compilation
from testbed.cli import compiling
from testbed.numerics import jit


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(compilation, "kernel_folder", compilation.kernel_folder.__wrapped__)
    monkeypatch.setattr(compilation, "listeners", [])


@pytest.mark.parametrize(
    ("arguments", "told"), [(["analyze", "a.csv"], True), (["analyze", "--help"], False), (["list", "mar"], False)]
)
def test_a_first_command_that_will_compile_says_so_at_once(arguments, told, empty_cache, capsys):
    compiling.announce(arguments)
    assert ("Compiling" in capsys.readouterr().err) == told


def test_compiling_is_reported_and_loading_is_not(empty_cache, monkeypatch, capsys):
    def triple(x):
        return 3 * x

    triple.__module__ = jit.__name__  # only our own functions count
    monkeypatch.setattr(compiling, "_REPEAT_AFTER", -1)
    compiling.announce([])
    kernel = jit.kernel(triple)
    assert (kernel(1), kernel(1.0), numba.njit(lambda: 0)()) == (3, 3.0, 0)
    first, *later = capsys.readouterr().err.splitlines()
    assert first.startswith("Compiling") and "step 2" in later[0]
    assert jit.kernel(triple)(1) == 3
    assert not capsys.readouterr().err
