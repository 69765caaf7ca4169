"""The example notebook runs, and prints what is stored in it. Run this file as a script to store its outputs afresh."""

import os
import runpy
import shutil
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from openpyxl import load_workbook

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOK = ROOT / "examples" / "spreadsheet-to-paper.ipynb"
SPREADSHEET = NOTEBOOK.with_name("counts.xlsx")


def stored():
    return nbformat.read(NOTEBOOK, as_version=4)


def executed(folder):
    """The notebook after a run in this folder, with only its spreadsheet beside it."""
    shutil.copy(SPREADSHEET, folder)
    client = NotebookClient(stored(), timeout=900, record_timing=False, coalesce_streams=True)
    return client.execute(cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT), "COLUMNS": "100"})


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return [output.text for output in outputs(notebook) if output.get("name") == "stdout"]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.slow
def test_it_runs_and_prints_what_is_stored(tmp_path):
    fresh = executed(tmp_path)
    assert printed(fresh) == printed(stored()), "If the change is meant, run: python tests/test_notebook.py"
    assert figures(fresh) == figures(stored()) == 3
    assert "95% confidence interval" in (tmp_path / "paper" / "methods.txt").read_text("utf-8")
    assert (tmp_path / "paper" / "figures" / "analysis-effect.pdf").is_file()


def test_it_is_stored_small_and_without_warnings():
    nbformat.validate(stored())
    assert NOTEBOOK.stat().st_size < 500_000
    assert not [
        output for output in outputs(stored()) if output.output_type == "error" or output.get("name") == "stderr"
    ]


def test_the_spreadsheet_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(NOTEBOOK.with_name("make_counts.py")))["workbook"]().save(tmp_path / "made.xlsx")
    made, kept = (
        {sheet.title: list(sheet.values) for sheet in load_workbook(path)}
        for path in (tmp_path / "made.xlsx", SPREADSHEET)
    )
    assert made == kept


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(executed(scratch), NOTEBOOK)
