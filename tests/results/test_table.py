import csv
import io
from html.parser import HTMLParser

import docx
import openpyxl
import pytest
from numpy.testing import assert_allclose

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


def test_word_has_a_real_table_with_the_same_cells(nasty, tmp_path):
    nasty.save(tmp_path / "t.docx")
    (table,) = docx.Document(tmp_path / "t.docx").tables
    cells = [[cell.text for cell in row.cells] for row in table.rows]
    assert cells[1:] == nasty.to_frame().reset_index().to_numpy().tolist()


def test_latex_has_a_label_aligned_decimals_and_only_the_mathematics_asked_for(small):
    result = fit("lny ~ lnk + I(-z / 100) | fe()", small, vcov="cluster")
    forged = "\ue000" + "0" * 16 + r"\input{f}" + "\ue001x\ue002"
    labels = {"lnk": "$a$ " + pe.tex(r"\alpha_k"), "z": forged}
    table = pe.table(result, labels=labels, title="T", label="tab:a_b")
    latex = table.to_latex()
    assert r"\caption{T}\label{tab:a_b}" in latex
    assert r"\$a\$ $\alpha_k$ & \phantom{$" in latex
    assert "input" not in latex
    assert "$a$ α_k" in str(table)
    with pytest.raises(ValueError, match="A label has only"):
        table.to_latex(label=r"}\input{f}")


@pytest.mark.parametrize(("scale", "shape"), [(1, r"\.\d{3}$"), (300, r"\.\d{5}$"), (1e9, "e[-+]")])
def test_a_column_has_one_format(scale, shape, small):
    result = fit(f"lny ~ lnk + I(z * {scale}) | fe()", small)
    cells = pe.table(result, stars=False).to_frame().iloc[:4, 0].str.strip("()")
    assert cells.str.contains(shape).all()
    assert_allclose(cells.astype(float)[::2], result.params, rtol=0.05)


def test_quotes_and_footnotes_suit_the_format(small):
    table = pe.table(fit("lny ~ lnk | fe()", small), labels={"lnk": 'a "b", c="d"'})
    assert "a {}``b'', c={}``d''" in table.to_latex()
    assert "Standard errors in brackets" in table.to_csv()
    assert "Standard errors in parentheses" in str(table)


def test_warnings_lead_the_summary_and_go_with_the_table():
    data = pe.datasets.penn_world_table()
    naive, sound = (fit("lny ~ lnk | fe()", data, vcov=v) for v in (None, "cluster"))
    assert naive.notes[0] == naive.warnings[0]
    assert str(naive.summary()).splitlines()[3].startswith("! The residuals are serially")
    assert str(sound.summary()).count("\n- ") == 1  # units and rows left out, in one note
    assert "- A: The residuals are serially" in str(pe.table({"A": naive, "B": sound}))
    assert "serially" not in str(pe.table(naive, warnings=False))
    assert "Notes" not in str(pe.table(sound))
