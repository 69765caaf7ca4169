"""All that analyze prints fits in 15 lines of 80 columns, and says what was found."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import draw

_VERDICT = re.compile(r"^(No clear sign of an effect of|The effect of|\w+ with more|Past values of) ", re.MULTILINE)
_P_VALUE = re.compile(r"(, p [=<>] 0\.\d+\.|such a cycle\)\.|\. p [=<>] 0\.\d+\.) (?!Take care|Note|Add)")


@pytest.fixture
def first_screen(cli, monkeypatch):
    """Check the screen of one pair, and return its text on one line."""
    monkeypatch.setenv("COLUMNS", "80")

    def show(file, prey, predator):
        code, out, err = cli("analyze", file, "--prey", prey, "--predator", predator)
        lines, text = (out + err).splitlines(), " ".join((out + err).split())
        assert code == 0 and len(lines) <= 15 and max(map(len, lines)) <= 80, out + err
        assert len(_VERDICT.findall(out)) == len(_P_VALUE.findall(text)) == 2, out
        return text

    return show


@pytest.mark.parametrize(
    ("name", "prey", "predator"),
    [
        ("lake-michigan.txt", "D.mendotae", "Bythotrephes"),
        ("isle-royale.csv", "moose", "wolves"),
        ("hudson-bay.csv", "Hare", "Lynx"),
        ("hudson-bay.xlsx", "Hares", "Lynx"),
        ("pelt.csv", "Hare", "Lynx"),
        ("lynx-hare-gaps.csv", "hare", "lynx"),
        ("lake-washington.csv", "Cryptomonas", "Daphnia"),
        ("chemostat.csv", "algae (10^6 cells/ml)", "rotifers (animals/ml)"),
        ("isle-royale-climate.csv", "Moose", "Wolf"),
        ("gyrfalcon.csv", "ptarmigan", "gyrfalcon_occupancy"),
        ("sea-otter.csv", "log_Urchins_HOPKINS_DC", "log_Otter_Count_HOPKINS_DC"),
    ],
)
def test_published_pairs_fit_on_one_screen(first_screen, real_file, name, prey, predator):
    """Twin: test_an_answer_with_a_caution_and_notes_fits_on_one_screen."""
    first_screen(real_file(name), prey, predator)


def test_a_published_pair_of_ten_years_gets_no_verdict(cli, real_file):
    """Twin: test_no_untried_test_answers_for_a_trusted_one_on_a_short_series."""
    species = "--prey", "log_Urchins_SIREN_CEN", "--predator", "log_Otter_Count_SIREN_CEN"
    code, out, _ = cli("analyze", real_file("sea-otter.csv"), *species)
    assert code == 0 and "No verdict" in out and not _VERDICT.search(out)


@pytest.mark.parametrize(
    ("prey", "predator", "caution"),
    [
        ("ptarmigan", "gyrfalcons", "gyrfalcons raising ptarmigan"),
        ("ptarmigan_per_square_km_north", "gyrfalcon_territories_north", "predator raising prey"),
    ],
)
def test_an_answer_with_a_caution_and_notes_fits_on_one_screen(first_screen, tmp_path, prey, predator, caution):
    counts = 100 * np.exp(draw(seed=1, length=60, ar=0.5, top_down=0.6, prey_sd=0.3, predator_sd=0.3).values)
    table = pd.DataFrame({"year": 1950 + np.arange(60), prey: counts[:, 0], predator: counts[:, 1]})
    (tmp_path / "a.csv").write_text("Spring counts\n" + table.to_csv(index=False, sep=";", lineterminator="\n"))
    text = first_screen("a.csv", prey, predator)
    assert prey in text and predator in text and caution in text and "semicolons" in text
