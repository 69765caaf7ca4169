"""Finding, downloading and reading the published files. Downloads come from a server on this computer."""

import hashlib
import os
import pickle
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import apply, draw

from testbed import InputError
from testbed.data.preparation import prepare
from testbed.generators import GENERATORS, known_pairs
from testbed.generators.common import real_data
from testbed.generators.common.coefficients import true_links
from testbed.generators.common.real_data import FILES, KNOWN_PAIRS, fetch

NAME = "jost-1973.csv"
BODY = b"prey_time,prey_pop,pred_time,pred_pop\r0,10,1,8\r1,20,3,4\r2,30,5,6\r3,20,7,2\r4,10,,\r5,40,,\r6,50,,\r"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        status, body, length = self.server.reply
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def publish(monkeypatch, name, body):
    """Make this the published content of a file."""
    file = FILES[name]._replace(sha256=hashlib.sha256(body).hexdigest())
    monkeypatch.setitem(FILES, name, file)
    if file.kind != "unrelated":
        monkeypatch.setitem(KNOWN_PAIRS, name.partition(".")[0], file)


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for the host in every test, beside an empty cache."""
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.reply = [], (200, BODY, len(BODY))
    threading.Thread(target=server.serve_forever, args=(0.005,)).start()
    monkeypatch.setattr(real_data, "HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(real_data, "download_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("TESTBED_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_a_good_file_is_downloaded_once(server, monkeypatch):
    publish(monkeypatch, NAME, BODY)
    assert fetch(NAME, download=True).read_bytes() == BODY
    assert fetch(NAME, download=True) == fetch(NAME)
    commit = FILES[NAME].commit
    assert server.asked == [f"/opetchey/RREEBES/{commit}/Hiltunen_etal_2014_EcologyLetters/data/Jost%201973.csv"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, BODY.upper(), len(BODY)), "does not have the published checksum"),
        ((404, b"", 0), "the server answered 404 Not Found"),
        ((200, BODY[:20], len(BODY)), "the connection failed or was cut"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, monkeypatch, tmp_path, reply, cause):
    publish(monkeypatch, NAME, BODY)
    good, server.reply = server.reply, reply
    with pytest.raises(InputError, match=f"{cause}.*Try again, or save http.*Jost%201973.csv as {NAME}.*TESTBED_DATA"):
        fetch(NAME, download=True)
    assert list((tmp_path / "cache").iterdir()) == []
    server.reply = good
    assert fetch(NAME, download=True).read_bytes() == BODY


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    with pytest.raises(InputError, match=r"could not be saved in .*cache"):
        fetch(NAME, download=True)


def test_a_damaged_copy_in_the_cache_is_replaced(monkeypatch):
    publish(monkeypatch, NAME, BODY)
    fetch(NAME, download=True).write_bytes(BODY[:9])
    with pytest.raises(InputError, match="passed over"):
        fetch(NAME)
    assert fetch(NAME, download=True).read_bytes() == BODY


def test_the_users_folder_comes_first_and_a_namesake_is_passed_over(server, monkeypatch, tmp_path):
    publish(monkeypatch, NAME, BODY)
    monkeypatch.setenv("TESTBED_DATA", str(tmp_path))
    (tmp_path / "controls").mkdir()
    (tmp_path / "controls" / NAME).write_bytes(BODY)
    (tmp_path / NAME).write_text("another table")
    assert fetch(NAME, download=True) == tmp_path / "controls" / NAME
    (tmp_path / NAME).write_bytes(BODY)
    assert fetch(NAME, download=True) == tmp_path / NAME
    assert server.asked == []


@pytest.mark.parametrize(("name", "parameters"), [("known-pairs", {}), ("real-pairs", {"table": "gpdd"})])
def test_a_generator_never_downloads(server, name, parameters):
    with pytest.raises(InputError, match=r"not on this computer.*score --real"):
        GENERATORS.create(name, parameters)
    assert server.asked == []


def test_mistakes_are_explained():
    with pytest.raises(InputError, match="Did you mean 'pelt'"):
        GENERATORS.create("known-pairs", {"pair": "pelts"})
    with pytest.raises(InputError, match="one site"):
        GENERATORS.create("known-pairs", {"sites": 2})


def test_a_pair_is_interpolated_to_the_coarser_step_while_both_were_counted(monkeypatch):
    publish(monkeypatch, NAME, BODY)
    path = fetch(NAME, download=True)
    generator = GENERATORS.create("known-pairs", {"pair": "jost-1973"})
    path.unlink()
    travelled = pickle.loads(pickle.dumps(generator))
    assert travelled.draw(np.random.default_rng(0)).values.tolist() == [[20, 8], [20, 4], [40, 6]]
    assert true_links(generator) == {"top_down": (-1, None), "bottom_up": (1, None)}


def test_a_crossed_predator_is_a_window_from_another_group_and_groups_are_drawn_evenly(monkeypatch):
    names = list(KNOWN_PAIRS)

    def labelled(pair):
        """The thousands tell the pair, and the units the time."""
        number = names.index(pair)
        return np.outer(1000 * number + np.arange(30.0 + number), [1, 1])

    monkeypatch.setattr(known_pairs, "even_steps", labelled)
    generator = GENERATORS.create("known-pairs", {"pair": "veilleux-1976a", "decoupled": True})
    groups, starts = Counter(), set()
    for seed in range(1000):
        series = generator.draw(np.random.default_rng(seed))
        own, other = (series.values[0] // 1000).astype(int)
        assert (names[own], len(series)) == ("veilleux-1976a", 30 + min(own, other))
        assert (np.diff(series.values, axis=0) == 1).all()
        assert generator.sources(np.random.default_rng(seed)) == ("veilleux", KNOWN_PAIRS[names[other]].group)
        groups[KNOWN_PAIRS[names[other]].group] += 1
        starts.add(series.values[0, 1] % 1000)
    assert set(groups) == {file.group for file in KNOWN_PAIRS.values()} - {"veilleux"}
    assert np.abs(np.array(list(groups.values())) - 1000 / 11).max() < 4 * np.sqrt(1000 / 11)
    assert starts == set(range(11))
    assert not any(generator.truth().values())


def test_an_unrelated_pair_names_its_sources(tmp_path):
    rows = [(source, source, year, 10.0**source + year % 2) for source in range(1, 7) for year in range(30)]
    pd.DataFrame(rows, columns=["series", "source", "year", "abundance"]).to_csv(tmp_path / "t.csv", index=False)
    generator = GENERATORS.create("real-pairs", {"table": tmp_path / "t.csv"})
    for seed in range(20):
        drawn = np.rint(generator.draw(np.random.default_rng(seed)).values[0] / np.log(10))
        assert generator.sources(np.random.default_rng(seed)) == tuple(f"{source:.0f}" for source in drawn)


def test_gpdd_series_are_kept_only_if_yearly_long_and_varied(monkeypatch, tmp_path):
    years, counts = np.arange(1950, 1990), np.arange(1.0, 41)
    kept = [(years, counts), (years[:30], counts[:30]), (years, np.r_[np.zeros(4), counts[4:]])]
    dropped = [
        (years[:29], counts[:29]),
        (years, np.r_[np.zeros(5), counts[5:]]),
        (years, counts % 9 + 1),
        (np.r_[1945, years[1:]], counts),
        (np.r_[1951, years[1:]], counts),
        (years - 400, counts),
    ]
    tables = [
        pd.DataFrame({"MainID": number, "SampleYear": time, "PopulationUntransformed": values, "TimePeriodID": 408})
        for number, (time, values) in enumerate([*kept, *dropped])
    ]
    tables += [tables[0].assign(MainID=9, TimePeriodID=1), tables[0].assign(MainID=10)]
    about = pd.DataFrame(
        {"MainID": range(11), "DataSourceID": 7, "SamplingFrequency": pd.Categorical(["1"] * 10 + ["12"])}
    )
    for name, table in zip(real_data.GPDD_FILES, (pd.concat(tables, ignore_index=True), about), strict=True):
        rdata.write_rda(tmp_path / name, {"table": table})
        publish(monkeypatch, name, (tmp_path / name).read_bytes())
    monkeypatch.setenv("TESTBED_DATA", str(tmp_path))
    assert real_data.gpdd_yearly().groupby("series").size().to_dict() == {0: 40, 1: 30, 2: 40}


@pytest.fixture
def published(real_file, monkeypatch):
    """The folder of the published files themselves."""
    folder = real_file("controls/gpdd_data.rda").parents[1]
    monkeypatch.setenv("TESTBED_DATA", os.fspath(folder))
    return folder


def test_published_gpdd_files_give_the_documented_table(published, real_file):
    """Twin: test_gpdd_series_are_kept_only_if_yearly_long_and_varied."""
    pd.testing.assert_frame_equal(real_data.gpdd_yearly(), pd.read_csv(real_file("gpdd-yearly.csv")), rtol=1e-9)
    for half in (1, 2):
        ours, theirs = (draw("real-pairs", table=table, half=half) for table in ("gpdd", published / "gpdd-yearly.csv"))
        np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-8)


@pytest.mark.parametrize(
    ("pair", "name", "prey", "predator"),
    [
        ("pelt", "pelt.csv", "Hare", "Lynx"),
        ("isleRoyal", "isle-royale-climate.csv", "Moose", "Wolf"),
        ("gyrfalcon", "gyrfalcon.csv", "ptarmigan", "gyrfalcon_occupancy"),
    ],
)
def test_published_field_pairs_match_other_copies(published, real_file, pair, name, prey, predator):
    """Twin: test_a_pair_is_interpolated_to_the_coarser_step_while_both_were_counted."""
    other = pd.read_csv(real_file(name))[[prey, predator]]
    np.testing.assert_allclose(draw("known-pairs", pair=pair).values, other.values, rtol=1e-3)


def test_published_pairs_all_have_the_signs_of_predation_at_lag_one(published):
    """Twin: test_a_pair_is_interpolated_to_the_coarser_step_while_both_were_counted."""
    pairs = [prepare(draw("known-pairs", pair=pair), "auto").series for pair in KNOWN_PAIRS]
    assert all(30 <= series.n == len(series) <= 200 for series in pairs)
    found = [apply("mar", series, inference="asymptotic", lags=1) for series in pairs]
    assert all(each["top_down"].estimate < 0 < each["bottom_up"].estimate for each in found)
