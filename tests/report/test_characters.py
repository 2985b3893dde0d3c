"""Output that its reader can take: pdflatex, Word, and streams that are not Unicode."""

import contextlib
import io
import shutil
import subprocess

import docx
import pytest

import paneleco as pe
from paneleco.report.document import Document, Grid
from paneleco.report.summary import Summary

SPELLINGS = {
    "NO₂ ≠ m³": r"NO$_2$ $\neq$ m$^3$",
    "Łódź": "Łódź",
    "Ło\u0301dź": "Łódź",
    "Dąb": r"D\UseTextAccent{T1}{\k}{a}b",
    "Þing": r"\UseTextSymbol{T1}{\TH}ing",
    "Việt": r"Vi\d{\^{e}}t",
    "β\u0302": r"$\hat{\beta}$",
    "a\u200bb\x07": "ab",
    "Hà Nội ờ": r"Hà N\d{\^{o}}i {\ifnum0\ifdefined\Umathchar1\fi>0 ờ\else o\fi}",
}


def report(labels):
    return Summary(Document("", grids=[Grid("", ["", "a"], [[label, "1"] for label in labels])]))


@pytest.mark.parametrize("label", SPELLINGS)
def test_latex_spells_what_pdflatex_cannot_read(label):
    assert f"\n{SPELLINGS[label]} & " in report([label]).to_latex()


def test_another_script_is_kept_for_engines_that_have_it(caplog):
    assert r"\fi>0 中国\else (U+4E2D)(U+56FD)\fi}" in report(["中国"]).to_latex()
    assert "no font for 中国" in caplog.text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_whatever_the_characters(tmp_path):
    codes = [*range(1, 0x460), *range(0x1E00, 0x2300), 0x4E2D, 0x1F600]
    labels = [" ".join(map(chr, codes[at : at + 60])) for at in range(0, len(codes), 60)]
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    body = report([*labels, *SPELLINGS]).to_latex()
    (tmp_path / "a.tex").write_text(head + body + r"\end{document}", "utf-8")
    subprocess.run(
        ["pdflatex", "-draftmode", "-interaction=batchmode", "a"], cwd=tmp_path, check=True
    )


def test_a_table_too_wide_for_word_is_split(tmp_path):
    header, row = ["", *(f"m{k}" for k in range(63))], ["x", *(f"{k}.5" for k in range(63))]
    Summary(Document("", grids=[Grid("", header, [row])])).to_word(tmp_path / "a.docx")
    parts = [
        [c.text for c in part.rows[1].cells] for part in docx.Document(tmp_path / "a.docx").tables
    ]
    assert max(map(len, parts)) <= 63
    assert {part[0] for part in parts} == {"x"}
    assert [cell for part in parts for cell in part[1:]] == row[1:]


@pytest.mark.parametrize(
    ("encoding", "letter"), [("cp1252", "gamma"), ("ascii", "gamma"), ("utf-8", "γ")]
)
def test_help_spells_out_what_the_stream_lacks(encoding, letter):
    with contextlib.redirect_stdout(stream := io.TextIOWrapper(io.BytesIO(), encoding)):
        pe.help("country_effects")
    stream.seek(0)
    assert letter in stream.read()
