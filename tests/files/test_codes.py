"""Codes for missing stop the reading, and real extremes do not."""

import numpy as np
import pandas as pd
import pytest

from testbed.errors import InputError
from testbed.files.codes import check_codes
from testbed.files.reader import read_observed, read_series
from testbed.files.table import Cells

RNG = np.random.default_rng(3)
TABLE = pd.DataFrame(
    {"year": range(1970, 2010), "prey": RNG.lognormal(5, 0.3, 40), "predator": RNG.lognormal(2, 0.3, 40)}
)
TABLE = TABLE.round(1)


def with_code(code, rows=(7,), table=TABLE):
    return table.assign(predator=table.predator.mask(table.index.isin(rows), code))


def is_stopped(values):
    try:
        check_codes("count", pd.Series(values), Cells([], []), {}, abundance=True)
    except InputError:
        return True
    return False


@pytest.mark.parametrize("code", [-1, -2, -9, -88, -9.99, -999, -32768, 99, 99.9, 999, 8888, 9999, 999999, 1e30])
def test_a_code_stops_until_it_is_called_missing_or_real(code):
    with pytest.raises(InputError, match=r"Row 8.*'predator'.*--missing=.*--keep="):
        read_series(with_code(code))
    assert np.isnan(read_series(with_code(code), missing=code)[0].predator[7])
    assert read_series(with_code(code), keep=code)[0].predator[7] == code


def test_two_codes_are_named_in_turn():
    table = with_code(-9, [20], with_code(-1))
    with pytest.raises(InputError, match="--missing=-1"):
        read_series(table)
    with pytest.raises(InputError, match="--missing=-9"):
        read_series(table, missing=-1)


@pytest.mark.parametrize("code", [-999, -99, -9.99, 9999])
def test_a_code_among_anomalies(code):
    anomalies = TABLE.assign(predator=np.sin(np.arange(40)))
    with pytest.raises(InputError, match="--missing"):
        read_series(with_code(code, table=anomalies))


def test_a_code_within_the_range_gives_itself_away_by_recurring():
    large = TABLE.assign(predator=np.arange(40) * 431.0 + 2000)
    assert "9999 in predator was read as a real value" in read_series(with_code(9999, table=large))[1][-1]
    with pytest.raises(InputError, match="--missing=9999"):
        read_series(with_code(9999, [7, 30], large))


def test_each_species_and_site_is_judged_alone():
    stacked = with_code(999).assign(krill=5000.0, birds=-1.0).melt("year")
    with pytest.raises(InputError, match="999 in 'predator'"):
        read_series(stacked)
    assert read_series(stacked, missing=999)[0].n == 39
    sites = pd.concat([with_code(999).assign(site="poor"), TABLE.assign(site="rich", predator=TABLE.prey * 10)])
    with pytest.raises(InputError, match="--missing=999"):
        read_observed(sites, by="site")


def test_a_log_or_a_temperature_may_be_minus_one():
    table = with_code(-1).rename(columns={"predator": "log10_lynx"})
    assert read_series(table, predator="log10_lynx")[0].n == 40
    frost = TABLE.assign(temp=with_code(-1).predator)
    assert read_observed(frost, covariates="temp").sites[""].covariates["temp"][7] == -1
    with pytest.raises(InputError, match="-1 in 'rain'"):
        read_observed(TABLE.assign(rain=with_code(-1, [3, 9]).predator), covariates="rain")


def test_outbreaks_and_anomalies_pass():
    rng = np.random.default_rng(1)
    for _ in range(100):
        counts = np.rint(rng.lognormal(rng.uniform(0, 7), rng.uniform(1, 3), 40))
        assert not is_stopped(counts)
        assert not is_stopped(np.rint(counts - counts.mean()))
        assert not is_stopped(rng.normal(0, 1, 40).round(1))


def test_published_series_are_never_stopped(real_file):
    """Twin: test_outbreaks_and_anomalies_pass."""
    series = pd.read_csv(real_file("gpdd-yearly.csv")).groupby("series").abundance
    assert [is_stopped(values) for _, values in series] == [False] * 501
