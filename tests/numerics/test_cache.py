"""The cache of compiled kernels may cost time, and never changes a result."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import apply, draw

from testbed import compilation

PROGRAM = """
import numpy as np
from testbed.generators.seasonal_sde import LAKE_MICHIGAN, SeasonalSde
from testbed.statespace.seasonal.exact import exact_loglik
from testbed.statespace.seasonal.survey import prepare_survey

data = prepare_survey(SeasonalSde(years=6).draw(np.random.default_rng(0))).observations
found = exact_loglik(data, LAKE_MICHIGAN["both"], tuple(LAKE_MICHIGAN["both"]))
print(found.loglik, found.gradient.tolist())
"""


@pytest.mark.slow
def test_a_kernel_gives_the_same_bits_when_compiled_and_when_loaded(tmp_path):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (subprocess.check_output([sys.executable, "-c", PROGRAM], env=settings) for _ in range(2))
    assert any(tmp_path.rglob("*.nbi"))
    assert compiled == loaded


SMALL_PROGRAM = """
import numpy as np
from testbed.dynamics.linear import autoregress

print(autoregress(np.full((1, 1, 1), 0.5), np.ones((3, 1))).ravel().tolist(), sum(autoregress.stats.cache_hits.values()))
"""


def small_program(folder):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    return subprocess.check_output([sys.executable, "-c", SMALL_PROGRAM], env=settings, text=True).strip()


@pytest.mark.slow
def test_a_kernel_that_was_cut_short_is_compiled_again_and_then_kept(tmp_path):
    assert small_program(tmp_path) == "[1.0, 1.5, 1.75] 0"
    [saved] = tmp_path.rglob("*.nbc")
    saved.write_bytes(saved.read_bytes()[:1000])
    assert [small_program(tmp_path) for _ in range(2)] == ["[1.0, 1.5, 1.75] 0", "[1.0, 1.5, 1.75] 1"]


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("damaged", [b"", b"machine", b"machine cone", b"\0" * 12, None])
def test_any_damage_empties_the_folder(suffix, damaged, tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "cache_root", lambda: tmp_path)
    look = compilation.kernel_folder.__wrapped__
    (folder := look("numerics")).mkdir()
    for name in ("kernel.nbc", "kernel.nbi"):
        (folder / name).write_bytes(b"machine code")
    compilation.seal(folder)
    assert look("numerics") == folder and len(list(folder.iterdir())) == 2
    path = folder / f"kernel.{suffix}"
    path.unlink() if damaged is None else path.write_bytes(damaged)
    assert look("numerics") == folder and not folder.exists()


def test_a_change_in_any_code_that_a_kernel_may_use_gives_it_another_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(compilation, "_PACKAGE", tmp_path)
    (tmp_path / "dynamics").mkdir()

    def folders(code):
        (tmp_path / "dynamics" / "rates.py").write_text(code)
        return np.array([compilation.kernel_folder.__wrapped__(package) for package in compilation.KERNEL_PACKAGES])

    assert (folders("RATE = 1") != folders("RATE = 2")).tolist() == [False, True, True]


def test_with_nowhere_to_write_nothing_is_cached(tmp_path):
    (tmp_path / "a file").touch()
    assert small_program(tmp_path / "a file") == "[1.0, 1.5, 1.75] 0"


def test_a_full_disk_is_not_counted_as_a_methods_failure(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("testbed.numerics.bootstrap._rank", full)
    with pytest.raises(OSError, match="No space"):
        apply("mar", draw())
