"""Pairs from a table: what is drawn, what is planted, and how the table enters a study."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import agrees, draw
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.api import OLS, add_constant

import testbed
from testbed import InputError
from testbed.generators import GENERATORS
from testbed.generators.common.planting import plant
from testbed.plugins.shipping import pack, unpack
from testbed.study.chunk import Chunk, run_chunk
from testbed.study.loading import load_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def table_of(*series):
    """From pairs of a source and its abundances."""
    rows = [
        (number, source, 1950 + year, value)
        for number, (source, values) in enumerate(series)
        for year, value in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=["series", "source", "year", "abundance"])


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def draws(count, **parameters):
    generator, rng = GENERATORS.create("real-pairs", parameters), np.random.default_rng(0)
    return np.array([generator.draw(rng).values for _ in range(count)])


@pytest.fixture
def coded():
    """The thousands of each abundance are its source, and the rest its year. Source 2 has most of the series."""
    return table_of(*[(source, 1000 * source + np.arange(12)) for source in (10, 2, 2, 2, 2, 9, 1)])


@pytest.fixture
def noisy():
    return table_of(*enumerate(np.random.default_rng(0).integers(1, 100, (4, 40))))


@pytest.mark.parametrize("more", [{}, {"decoupled": True, "top_down": -0.5}])
def test_two_different_sources_and_their_windows_are_drawn_evenly(coded, tmp_path, more):
    values = np.exp(draws(600, table=saved(coded, tmp_path / "t.csv"), length=10, **more)).round()
    sources, starts = np.divmod(values[:, 0], 1000)
    assert (np.diff(values, axis=1) == 1).all()
    assert (sources[:, 0] != sources[:, 1]).all()
    assert all(agrees(count / 600, 600, 1 / 2) for count in Counter(sources.ravel()).values())
    assert all(agrees(np.mean(starts == start), starts.size, 1 / 3) for start in range(3))


@pytest.mark.parametrize(
    ("prefix", "half", "expected"), [("", 1, {1, 9}), ("", 2, {2, 10}), ("s", 1, {1, 2}), ("s", 2, {10, 9})]
)
def test_the_halves_alternate_through_the_sorted_sources(coded, tmp_path, prefix, half, expected):
    path = saved(coded.assign(source=prefix + coded.source.astype(str)), tmp_path / "t.csv")
    assert set(np.exp(draws(5, table=path, length=10, half=half)).round().ravel() // 1000) == expected


def test_windows_keep_their_gaps_and_are_logged_unless_negative(tmp_path):
    zeros, negative = [4, 0, np.nan, 8, 2, 6], [1, -2, 3, 4, np.nan, 1]
    unusable = [("c", [5] * 9), ("d", [1, np.nan, np.nan, np.nan, 2, 3]), ("e", [1, 2, 3])]
    table = table_of(("a", zeros), ("b", negative), *unusable).drop(index=2)
    expected = [np.log(np.add(zeros, 1)), negative]  # half the smallest positive value is added
    for values in draws(20, table=saved(table, tmp_path / "t.csv"), length=6):
        np.testing.assert_allclose(values.T[np.argsort(values[0])[::-1]], expected)


def test_a_planted_effect_has_its_size_whatever_the_variances():
    plain = draw(length=20_000, prey_ar=0.8, predator_ar=0.6, prey_sd=0.01, predator_sd=40, missing=0.02).values
    values = plant(plain, top_down=-0.3, bottom_up=0.2)
    prey, predator = (OLS(column[1:], add_constant(values[:-1]), missing="drop").fit() for column in values.T)
    np.testing.assert_allclose(prey.params[1:], [0.8, -0.3 * 0.01 / (40 / 0.8)], rtol=0.08)
    np.testing.assert_allclose(predator.params[1:], [0.2 * 40 / (0.01 / 0.6), 0.6], rtol=0.08)


def test_one_effect_leaves_the_cause_alone():
    plain, planted = draw("real-pairs"), draw("real-pairs", bottom_up=0.5)
    np.testing.assert_array_equal(planted.prey, plain.prey)
    assert (planted.predator != plain.predator)[1:].all()


@given(st.integers(0, 2**32), st.floats(-0.94, 0.94), st.floats(-0.94, 0.94))
def test_planting_in_random_walks_keeps_the_gaps_and_does_not_explode(seed, top_down, bottom_up):
    plain = draw(seed=seed, ar=1, length=1000, missing=0.1).values
    values = plant(plain, top_down, bottom_up)
    np.testing.assert_array_equal(np.isnan(values), np.isnan(plain))
    assert np.nanmax(abs(values - plain)) < 1000


def test_the_content_decides_the_key_and_the_file_does_not(noisy, tmp_path):
    def key(path, **columns):
        return load_study({"scenario": {"generator": "real-pairs", "table": path, **columns}}).keys["real-pairs"]

    noisy[::-1].to_parquet(tmp_path / "t.parquet", index=False)
    noisy.rename(columns={"year": "t", "abundance": "n"}).to_excel(tmp_path / "t.xlsx", index=False)
    first = key(saved(noisy, tmp_path / "t.csv"))
    assert first == key(tmp_path / "t.parquet") == key(tmp_path / "t.xlsx", time_column="t", abundance_column="n")
    noisy.loc[7, "abundance"] += 1
    assert key(saved(noisy, tmp_path / "t.csv")) != first


def test_the_table_travels_with_the_task(noisy, tmp_path):
    path = saved(noisy, tmp_path / "t.csv")
    study = load_study({"methods": ["cc"], "scenario": {"generator": "real-pairs", "table": path}})
    chunk = Chunk(1, study.scenarios[0], study.entrants, 0, 3)
    parcel = pack(chunk, run="test")
    path.unlink()
    [there], [here] = run_chunk(unpack(parcel)), run_chunk(chunk)
    rows = pd.DataFrame(there.rows.columns())
    assert rows.equals(pd.DataFrame(here.rows.columns()))
    assert set(rows.status[rows.hypothesis == "top_down"]) == {"ok"}


def test_a_table_beside_the_study_is_found_and_replayed_from_elsewhere(noisy, cli, monkeypatch):
    Path("project").mkdir()
    table = saved(noisy, Path("project/t.csv").resolve())
    Path("project/s.toml").write_text(
        'replicates = 2\nmethods = ["cc"]\n[[scenario]]\ngenerator = "real-pairs"\ntable = "t.csv"'
    )
    assert cli("run", "project/s.toml", "--out", "out", "--jobs", 1)[0] == 0
    monkeypatch.chdir("out")
    expected = testbed.simulate("real-pairs", {"table": table}).data
    pd.testing.assert_frame_equal(testbed.replay(".", replicate=0).data, expected)
    saved(noisy[1:], table)
    with pytest.warns(UserWarning, match="code or table has changed"):
        testbed.replay(".", replicate=0)


@pytest.mark.parametrize(
    ("spoil", "parameters", "message"),
    [
        (lambda table: table.rename(columns={"source": "study"}), {}, "Unknown column 'source'.*source_column"),
        (lambda table: table.assign(year=table.year + 0.5), {}, "whole years"),
        (lambda table: pd.concat([table, table[:1]]), {}, "Line 162 repeats a year"),
        (lambda table: table.assign(source=table.source.where(table.index != 3)), {}, "Line 5 has no source"),
        (lambda table: table, {"length": 41}, "two sources with 41 years.*t.csv has 0"),
        (lambda table: table, {"half": 3}, "at most 2"),
        (lambda table: table, {"top_down": -1, "bottom_up": 1}, "without limit"),
        (lambda table: table, {"table": "absent.csv"}, "absent.csv"),
    ],
)
def test_mistakes_are_explained(noisy, tmp_path, spoil, parameters, message):
    with pytest.raises(InputError, match=message):
        draw("real-pairs", **{"table": saved(spoil(noisy), tmp_path / "t.csv"), **parameters})


def test_published_populations_give_usable_windows(real_file):
    """Twin: test_windows_keep_their_gaps_and_are_logged_unless_negative."""
    values = draws(300, table=real_file("gpdd-yearly.csv"), half=1, top_down=-0.3, bottom_up=0.3)
    assert (np.isfinite(values).sum(axis=1) > 15).all()
    assert (np.nanstd(values, axis=1) > 0).all()
