"""The links that biology allows, as people save them."""

import numpy as np
import pandas as pd
import pytest

from testbed import InputError
from testbed.files.allowed_links import read_links

NAMES = ("Small Phyto", "Daphnia", "fish (kg)")
SIGNED = {"Small Phyto -> Daphnia": 1, "Daphnia -> Small Phyto": -1, "fish (kg) -> Daphnia": 0}
UNSIGNED = dict.fromkeys(SIGNED, 0)
NUMBERS = SIGNED | {"fish (kg) -> Daphnia": -1}
EATS = {"Small Phyto -> Daphnia": 1, "Daphnia -> Small Phyto": -1}
FILES = [
    ("cause,response,sign\nSmall Phyto,Daphnia,+\nDaphnia,Small Phyto,-\nfish (kg),Daphnia,\n", SIGNED),
    (
        "\ufeffMy web;;\r\nTo;From;Sign\r\ndaphnia;small phyto;1\r\nsmall phyto;daphnia;-1\r\ndaphnia;fish;?\r\n;;\r\n",
        SIGNED,
    ),
    ('"","from","to"\n"1","Small.Phyto","Daphnia"\n"2","Daphnia","Small.Phyto"\n"3","fish..kg.","Daphnia"\n', UNSIGNED),
    ("# who, whom\nSmall Phyto\tDaphnia\tpositive\nDaphnia\tSmall Phyto\tnegative\nfish\tDaphnia\n", SIGNED),
    ("Small Phyto -> Daphnia\nDaphnia -> Small Phyto\nfish -> Daphnia\nfish -> fish\n", UNSIGNED),
    ("cause,effect,sign\nfish,Daphnia,-\n", {"fish (kg) -> Daphnia": -1}),
    ("predator,prey,source\nDaphnia,Small Phyto,Lampert\n", EATS),
    ("from,to,allowed\nfish,Daphnia,1\nDaphnia,fish,0\n", {"fish (kg) -> Daphnia": 0}),
    (",Small Phyto,Daphnia,fish\nSmall Phyto,-,-,0\nDaphnia,+,-,?\nfish,,,-\n", SIGNED),
    ("affected,fish,Daphnia,Small Phyto,\nDaphnia,1,1,1,\nSmall Phyto,0,1,1,\n", UNSIGNED),
    ("cause \\ response;Small Phyto;Daphnia\nSmall Phyto;0,5;0,2\nDaphnia;-0,3;0,5\nfish;0;-0,1\n", NUMBERS),
    ('"Small Phyto" "Daphnia" "fish"\n"Small Phyto" 1 -1 0\n"Daphnia" 1 1 -1\n"fish" 0 0 1\n', NUMBERS),
    ("Small Phyto,Daphnia,fish\nTRUE,TRUE,FALSE\nTRUE,TRUE,TRUE\nFALSE,FALSE,TRUE\n", UNSIGNED),
    ("prey,Daphnia,fish\nSmall Phyto,x,\nDaphnia,,\n", EATS),
    ("1,1,0\n1,1,1\n0,0,1\n", UNSIGNED),
]


@pytest.mark.parametrize(("text", "expected"), FILES)
def test_a_file_gives_its_links(tmp_path, text, expected):
    (tmp_path / "links.csv").write_bytes(text.encode())
    assert read_links(tmp_path / "links.csv", NAMES).signs == expected


def test_python_objects_and_workbooks_give_their_links(tmp_path):
    triples = [(*link.split(" -> "), sign) for link, sign in NUMBERS.items()]
    matrix = np.array([[0.5, -0.3, 0], [0.2, 0.5, -0.1], [0, 0, 0.5]])
    frame = pd.DataFrame(matrix, NAMES, NAMES)
    with pd.ExcelWriter(tmp_path / "lake.xlsx") as book:
        pd.DataFrame({"year": [1, 2]}).to_excel(book, sheet_name="counts")
        frame.to_excel(book, sheet_name="Links", startrow=2, startcol=1)
    listed = pd.DataFrame(triples, columns=["cause", "response", "sign"])
    by_pair = {each[:2]: each[2] for each in triples}
    for source in (
        NUMBERS,
        triples,
        by_pair,
        listed,
        matrix,
        frame,
        frame.T.rename_axis("cause"),
        tmp_path / "lake.xlsx",
    ):
        assert read_links(source, NAMES).signs == NUMBERS
    assert read_links(list(SIGNED), NAMES).signs == read_links(", ".join(SIGNED), NAMES).signs == UNSIGNED
    assert read_links(SIGNED, NAMES).signs == SIGNED


@pytest.mark.parametrize("names", [("prey", "predator"), ("001", "002"), ("=A1", "x")])
def test_odd_names_are_species(names):
    expected = {f"{names[1]} -> {names[0]}": 0}
    assert read_links(pd.DataFrame([[0, 1], [0, 0]], names, names), names).signs == expected
    assert read_links(expected, names).signs == read_links([names[::-1]], names).signs == expected


def test_the_note_says_which_way_a_matrix_was_read():
    (note,) = read_links(pd.DataFrame([[1, 1, 0], [1, 1, 1], [0, 0, 1]], NAMES, NAMES), NAMES).notes
    assert "3 links, none with a sign" in note and "fish (kg) may affect Daphnia" in note and "write cause" in note


def test_species_that_were_not_chosen_are_left_out_and_others_refused():
    def in_data(names):
        return set(names) <= set(NAMES)

    read = read_links(SIGNED, NAMES[:2], in_data)
    assert read.signs == EATS and "fish (kg)" in read.notes[1]
    with pytest.raises(InputError, match=r"Unknown species 'Dafnia'\. Did you mean 'Daphnia'"):
        read_links(SIGNED | {"Dafnia -> Small Phyto": 0}, NAMES[:2], in_data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "no link"),
        ("a,b\nDaphnia,fish\n", "which way a link runs"),
        ("cause,response\nDaphnia,\n", "Row 2 needs two species"),
        ("cause,response,sign\nDaphnia,fish,eats\n", "Row 2 has 'eats'"),
        (",Daphnia,fish\nDaphnia,1,0\nfish,0,1\n", "nothing to test"),
        (",Daphnia,fish\nDaphnia,-,1\nfish,-,-\n", "A dash could be"),
        (",Daphnia,trout\nDaphnia,0,1\ntrout,1,0\n", "Unknown species 'trout'"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "links.csv").write_text(text)
    with pytest.raises(InputError, match=f"In links.csv: .*{message}"):
        read_links(tmp_path / "links.csv", NAMES)
