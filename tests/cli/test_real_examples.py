"""``testbed examples --real``, with the download replaced by a stand-in."""

import pandas as pd
import pytest

import testbed
from testbed.api import examples as module
from testbed.generators.common import real_data


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(file):
        error = OSError()
        error.response = None
        raise error

    monkeypatch.setattr(real_data, "_download", refuse)
    monkeypatch.setattr(real_data, "download_folder", lambda: tmp_path / "cache")
    monkeypatch.delenv("TESTBED_DATA", raising=False)


def test_offline_the_message_names_the_cause_and_the_simulated_examples_stay(cli, tmp_path):
    code, _, err = cli("examples", "--real")
    message = " ".join(err.split())
    assert code == 2 and "the connection failed" in message and "TESTBED_DATA" in message
    assert "The simulated examples need no download" in message
    assert (tmp_path / "data/examples/annual.csv").is_file() and not (tmp_path / "data/examples/real").exists()


def test_downloads_are_saved_with_plain_names_and_credits(cli, tmp_path, monkeypatch):
    def download(file):
        columns = next(columns for source, columns in module._CLASSICS.values() if source == file.name)
        pd.DataFrame({name: [1.0, 2.5] for name in ["unwanted", *columns]}).to_csv(tmp_path / "got.csv", index=False)
        return tmp_path / "got.csv"

    monkeypatch.setattr(real_data, "_download", download)
    code, out, _ = cli("examples", "--real")
    assert code == 0 and "data/examples/real/hare-lynx.csv" in out.split()
    assert cli("examples", "--real")[0] == cli("examples")[0] == 0
    folder = tmp_path / "data/examples/real"
    assert (folder / "hare-lynx.csv").read_text() == "year,hares,lynx\n1,1,1\n2.5,2.5,2.5\n"
    assert "Hudson's Bay Company" in (folder / "credits.txt").read_text()


def test_published_examples_hold_the_sources_counts(real_file, tmp_path, monkeypatch):
    """Twin: test_downloads_are_saved_with_plain_names_and_credits."""
    monkeypatch.setenv("TESTBED_DATA", str(real_file("controls/pelt.rda").parents[1]))
    testbed.examples(tmp_path, real=True)
    for ours, theirs, columns in [
        ("hare-lynx.csv", "pelt.csv", ["Year", "Hare", "Lynx"]),
        ("isle-royale.csv", "isle-royale-climate.csv", ["Year", "Moose", "Wolf"]),
    ]:
        saved = pd.read_csv(tmp_path / "real" / ours).iloc[:, :3]
        assert saved.to_numpy() == pytest.approx(pd.read_csv(real_file(theirs))[columns].to_numpy())
