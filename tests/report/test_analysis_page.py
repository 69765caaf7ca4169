import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import testbed
from testbed.report.forest import Forest, Row, forest_figure
from testbed.report.style import picture_of, render

PREY, PREDATOR = r"<b>$\oops$", "Рысь"


def section(folder, heading):
    page = (folder / "analysis.html").read_text(encoding="utf-8")
    return html.unescape(page.split(f"<h2>{heading}</h2>")[1].split("<h2>")[0]).replace("\N{MINUS SIGN}", "-")


def svg_text(path):
    return " ".join(each.text or "" for each in ElementTree.parse(path).iterfind(".//{*}text"))


def coefficient(row):
    return f"{row.estimate:.3f} (95% confidence interval {row.ci_low:.3f} to {row.ci_high:.3f})"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("report"), testbed.simulate("var", {"length": 50, "top_down": -0.4}).data
    table = table.assign(**{PREY: np.exp(table.prey), PREDATOR: np.exp(table.predator)})
    options = {"mine": {"use": "icr"}}
    analysis = testbed.analyze(
        table, prey=PREY, predator=PREDATOR, methods="cc,mar,mine", options=options, out=folder, figures="svg"
    )
    return analysis, folder


def test_the_answer_comes_first_then_figures_then_tables(report):
    page = (report[1] / "analysis.html").read_text(encoding="utf-8")
    parts = re.findall(r'<(p class="finding"|img|table|h2>Methods)', page)
    assert parts[:8] == [*2 * ['p class="finding"'], *4 * ["img"], "h2>Methods", "table"]
    assert "<b>" not in page


def test_each_figure_is_saved_with_its_names_as_text(report):
    files = sorted((report[1] / "figures").iterdir())
    assert [path.name for path in files] == [
        f"analysis-{name}.svg" for name in ("effect", "estimates", "residuals", "series")
    ]
    assert all(PREY in text and PREDATOR in text for text in map(svg_text, files))


def test_a_pdf_keeps_its_text_and_is_the_same_each_time(report):
    first, second = (render(report[0].plot("estimates"), "pdf") for _ in range(2))
    assert first == second and b"CreationDate" not in first
    assert b"/ToUnicode" in first and b"/FontFile2" in first and b"/Type3" not in first


def test_the_methods_paragraph_has_the_leading_estimate_and_the_references(report):
    analysis, folder = report
    text, references = section(folder, "Methods"), section(folder, "References")
    row = analysis.results.set_index(["method", "hypothesis"]).loc["mine", "top_down"]
    assert f"log {PREDATOR} on log {PREY} a time step later was {coefficient(row)}" in text
    assert "a lag-augmented autoregression (Toda and Yamamoto 1995), 'mine'" in text and "We report 'mine'" in text
    assert "Natural logs were taken." in text and f"Its model had {row.details['lags']} lag" in text
    assert re.findall(r"<li>(\w+)", references) == ["Ives", "Pyper", "Toda"]
    paragraph, *cited = analysis.paragraph().replace("\N{MINUS SIGN}", "-").split("\n\n")
    assert paragraph.startswith("We tested") and paragraph in text
    assert cited == re.findall(r"<li>(.*?)</li>", references)


def test_the_methods_paragraph_holds_back_what_the_answer_does(sites, tmp_path):
    testbed.analyze(sites[sites.site == "empty"], methods="mar", out=tmp_path)
    text = section(tmp_path, "Methods")
    assert "Too little to test" in text and "confidence interval" not in text


@pytest.mark.slow
def test_the_page_of_several_sites(sites, tmp_path):
    analyses = testbed.analyze(sites, by="site", methods="mar", out=tmp_path)
    row = analyses.results.set_index(["site", "hypothesis"]).loc["north", "top_down"]
    text = section(tmp_path, "Methods")
    assert f"1 of the 3 sites tested: north, with adjusted p = {row.adjusted_p_value:.3f}" in text
    assert coefficient(row) in text and "no conclusion at empty" in text and "At negative: No logs" in text
    assert "Holm" in section(tmp_path, "References") and "<img" in section(tmp_path, "How large are the effects?")
    assert not (tmp_path / "figures").exists()
    assert "no conclusion at empty" in analyses.paragraph() and "\n\nHolm, S. 1979" in analyses.paragraph()


@pytest.mark.slow
def test_advise_saves_its_figures_too(cli, tmp_path):
    testbed.simulate("var", {"length": 40}).data.to_csv(tmp_path / "pair.csv", index=False)
    quick = ("--methods", "slr", "--replicates", "10", "--jobs", "1")
    assert cli("advise", "pair.csv", *quick, "--out", "advice", "--figures", "pdf")[0] == 0
    files = sorted((tmp_path / "advice" / "figures").iterdir())
    assert [path.name for path in files] == [f"advice-{name}.pdf" for name in ("estimates", "series", "tradeoff")]
    assert all(path.read_bytes().startswith(b"%PDF") for path in files)


@pytest.mark.parametrize("command", ["analyze", "advise"])
def test_figures_need_a_folder_and_a_known_format(command, cli):
    code, _, error = cli(command, "unread.csv", "--figures", "pdf")
    assert code and "Add --out DIR" in error
    code, _, error = cli(command, "unread.csv", "--figures", "jpg", "--out", "report")
    assert code and "pdf, svg, png" in error


def test_a_character_that_the_usual_font_lacks():
    def figure(name):
        return forest_figure([Forest(name, "x", [Row("a", 1, 0, 2)])])

    elsewhere = figure("\N{CIRCLED LATIN CAPITAL LETTER A}")  # matplotlib's STIX has it
    assert picture_of(elsewhere).url.startswith("data:image/png") and len(elsewhere.axes[0].title.get_fontfamily()) == 2
    nowhere = figure("\U000e0fff")  # unassigned
    assert picture_of(nowhere).url.startswith("data:image/svg+xml")
    with pytest.warns(UserWarning, match="Save it as SVG"):
        render(nowhere, "png")
