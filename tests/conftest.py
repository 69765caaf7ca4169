import os
from pathlib import Path

import pytest
from hypothesis import settings

from testbed.process import collect_garbage_seldom

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a command
collect_garbage_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
REAL_DATA = Path(os.environ.get("TESTBED_DATA", ROOT / "data" / "real")).resolve()  # before any test changes folder
LONGEST = (
    "test_every_generator_and_method_keeps_its_error_rates"  # it goes first, or the other worker would wait for it
)
POPULATION_MODELS = (
    "test_fit",
    "test_kinds",
    "test_kind_of_effect",
    "test_seasonal",
    "test_ssm",
    "test_ssm_yearly",
    "test_yearly",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Two workers take half the tests each. The second starts on the population models, so that no kernel compiles twice."""
    items.sort(key=lambda item: item.name != LONGEST)
    models = [item for item in items if item.path.stem in POPULATION_MODELS]
    others = [item for item in items if item.path.stem not in POPULATION_MODELS]
    items[:] = others[: len(items) // 2] + models + others[len(items) // 2 :]


@pytest.fixture(scope="session")
def real_file():
    """Find a published data set. They are not ours to ship: docs/validation.md says where to get them."""

    def find(name):
        if not (REAL_DATA / name).is_file():
            pytest.skip(f"{name} is not here: put it in data/real, or set TESTBED_DATA to its folder")
        return REAL_DATA / name

    return find


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Returns the exit code, stdout and stderr."""
    from testbed.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def lake_michigan(real_file):
    from testbed.files.reader import read_series

    return read_series(real_file("lake-michigan.txt"), time="Date", prey="D.mendotae", predator="Bythotrephes")[0]


@pytest.fixture(scope="session")
def appendix():
    """The nce parameters in Marino et al.'s appendix."""
    import pandas as pd

    table = pd.read_csv(ROOT / "data" / "published" / "marino-2019-table-2.csv", comment="#")
    return dict(zip(table.parameter, table.appendix, strict=True))
