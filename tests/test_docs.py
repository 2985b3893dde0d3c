import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.S | re.M)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "docs"}
    for code in BLOCK.findall(text):
        exec(code, namespace)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def script(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "scripts")
    return importlib.import_module(name)


def test_calderon_script(reference_folder, monkeypatch, capsys, tmp_path):
    script("calderon", monkeypatch).main(reference_folder / "infrastructure_raw.csv", tmp_path)
    output = capsys.readouterr().out
    for cell in ("21536 (21536)", "22.7 (22.7)", "0.61 (0.41)!", "(0.985)", "(5.97)", "(9.03)"):
        assert cell in output


def test_iziga_takagi_script(reference_folder, monkeypatch, capsys, tmp_path):
    script("iziga_takagi", monkeypatch).main(reference_folder / "infrastructure_raw.csv", tmp_path)
    output = capsys.readouterr().out
    assert "'lee_phillips': 4" in output
    assert len(list(tmp_path.glob("*.png"))) == 2
    assert output.count("Tables 5 and 6") == 3


def test_simulation_script(monkeypatch, capsys):
    script("group_simulation", monkeypatch).main(1, ("one, 25 countries", "three groups"), 1)
    output = capsys.readouterr().out
    assert output.count("three groups") == 3
    assert "claimed" in output


def test_pooling_simulation_script(monkeypatch, capsys):
    script("pooling_simulation", monkeypatch).main(1, ("a trait", "static, three groups"), 1)
    assert "trait covered" in capsys.readouterr().out


def test_cluster_simulation_script(monkeypatch, capsys):
    script("cluster_simulation", monkeypatch).main(1, 1)
    assert "instrumented" in capsys.readouterr().out


def test_study_simulation_script(monkeypatch, capsys):
    script("study_simulation", monkeypatch).main(1, n_jobs=1)
    assert capsys.readouterr().out.count("unbalanced") >= 6


def test_objective_simulation_script(monkeypatch, capsys):
    script("objective_simulation", monkeypatch).main(1, ("one group",), 1)
    assert "coverage" in capsys.readouterr().out


def test_stephan_script(monkeypatch, capsys, tmp_path):
    script("stephan", monkeypatch).main(tmp_path)
    output = capsys.readouterr().out
    assert all(f"Table {number}." in output for number in range(5, 11))
    assert "nan" not in output.lower().replace("covariances", "")


def test_islam_script(monkeypatch, capsys, tmp_path):
    script("islam", monkeypatch).main(tmp_path)
    output = capsys.readouterr().out
    assert all(f"Table {number}." in output for number in ("I", "II", "III", "IV", "V"))
    assert "sample and vintage differ" in output
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_dynamic_simulation_script(monkeypatch, capsys):
    script("dynamic_simulation", monkeypatch).main(1)
    assert capsys.readouterr().out.count("md()") == 2


def test_integration_simulation_script(monkeypatch, capsys):
    script("integration_simulation", monkeypatch).main(1)
    assert capsys.readouterr().out.count("power, 88 x 41") == 9


def test_wu_feng_wang_script(monkeypatch, capsys, tmp_path):
    script("wu_feng_wang", monkeypatch).main(300, 0, tmp_path)
    output = capsys.readouterr().out
    assert all(f"Table {number}." in output for number in range(1, 8))
    assert all(f"Table A{number}." in output for number in range(1, 6))
    assert "SIMULATED" in output


def test_production_simulation_script(monkeypatch, capsys):
    script("production_simulation", monkeypatch).main(1, 300, 1)
    assert capsys.readouterr().out.count("both shifters") == 2


def test_the_readme_shows_what_is_printed(capsys):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    exec(BLOCK.findall(text)[0], {})
    printed = capsys.readouterr().out.splitlines()
    shown = re.search(r"```text\n(.*?)```", text, re.S)[1].splitlines()
    assert [line for line in shown if line not in printed and not line.startswith("[...")] == []
