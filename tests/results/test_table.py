import csv
import io
from html.parser import HTMLParser

import openpyxl
import pytest

import paneleco as pe
from tests.plain import fit

NASTY = ["a_b", "50%", "<b>x</b>", "=1+1", "@cmd", "[1]", "x|y", "\\input{f}"]


@pytest.fixture(scope="module")
def fits():
    data = pe.datasets.simulate_groups(30, 24, seed=3)
    return [
        fit("lny ~ lnk + z", data),
        fit("lny ~ lnk + z*s | fe()", data, vcov="cluster"),
        fit("lny ~ lnk + z | ardl(1,1) | groups(2)", data),
    ]


@pytest.fixture(scope="module")
def nasty(fits):
    rows = {name: [name] for name in NASTY}
    return pe.table(
        fits[0], names=["=A1"], labels={"lnk": "-k"}, rows=rows, title="+t", notes=["=n"]
    )


def test_columns_hold_each_models_numbers(fits):
    cells = pe.table(fits, tests=["hausman", "lnk = z"], rows={"Mine": [1, None, True]}).to_frame()
    assert list(cells) == ["(1)", "(2)", "(3) Group 1", "(3) Group 2"]
    expected = [fits[0].params["z"], fits[1].params["z"], *fits[2].params[:, "z"]]
    assert [cell.rstrip("*") for cell in cells.loc["z"]] == [f"{v:.3f}" for v in expected]
    assert cells.iloc[1, 1] == f"({fits[1].std_errors['lnk']:.3f})"
    assert cells.loc["z:s"].tolist().count("") == 3
    assert sum(map(int, cells.loc["Units"][2:])) == 30
    assert cells.loc["country effects"].tolist() == ["No", "Yes", "Yes", "Yes"]
    assert cells.loc["lnk = z, all groups", "(1)"].startswith(
        f"{fits[0].wald('lnk = z').stat:.2f} ["
    )
    assert cells.loc["Hausman test, all groups", "(1)"] == ""
    assert cells.loc["Mine"].tolist() == ["1", "", "Yes", ""]


def test_options(fits):
    named = {"OLS": fits[0], "FE": fits[1]}
    options = {"labels": {"z": "Roads", "s": "School"}, "stats": ["bic"], "digits": 2}
    table = pe.table(named, keep=["z:s", "z"], below="t", stars=False, **options)
    cells = table.to_frame()
    assert list(cells.index) == ["Roads × School", "", "Roads", "", "country effects", "BIC"]
    assert cells["OLS"].iloc[3] == f"({fits[0].tstats['z']:.2f})"
    assert "*" not in str(table)
    assert "clustered by country in FE" in " ".join(str(table).split())
    for wrong in ({"keep": ["lnq"]}, {"stats": ["r3"]}, {"tests": ["hausmann"]}, {"names": ["a"]}):
        with pytest.raises(ValueError, match=r"No model|names="):
            pe.table(named, **wrong)


def test_html_and_markdown_keep_text_as_text(nasty):
    class Text(HTMLParser):
        def handle_data(self, data):
            found.append(data)

    found = []
    Text().feed(nasty.to_html())
    assert set(NASTY) <= set(found)
    lines = [line for line in nasty.to_markdown().splitlines() if line.startswith("|")]
    assert {line.replace("\\|", "").count("|") for line in lines} == {3}
    assert "<b>" not in nasty.to_markdown()


def test_latex_keeps_text_as_text(nasty):
    latex = nasty.to_latex()
    for escaped in (r"a\_b", r"50\%", r"\textless{}b", r"\textbackslash{}input\{f\}", "{[}1]"):
        assert escaped in latex
    assert all(rule in latex for rule in (r"\toprule", r"\midrule", r"\bottomrule"))


def test_spreadsheets_keep_text_as_text(nasty, fits, tmp_path):
    cells = [cell for row in csv.reader(io.StringIO(nasty.to_csv())) for cell in row]
    assert {"'=1+1", "'@cmd", "'=A1", "'-k", "'+t", "'=n"} <= set(cells)
    assert f"[{fits[0].std_errors['lnk']:.3f}]" in cells
    nasty.save(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    values = {cell.value: cell.data_type for row in sheet.iter_rows() for cell in row}
    assert all(values[name] == "s" for name in [*NASTY, "=A1", "=n"])
    assert values[round(fits[0].std_errors["lnk"], 3)] == "n"


@pytest.mark.filterwarnings("ignore")
def test_maketables(fits):
    import maketables

    latex = maketables.ETable(fits).make(type="tex")
    assert f"{fits[1].params['lnk']:.3f}" in latex
    assert f"{fits[2].params[2, 'z']:.3f}" in latex
    assert str(fits[0].nobs) in latex
