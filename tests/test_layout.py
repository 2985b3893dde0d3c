"""The families stand apart, on a toolkit that is documented. import-linter checks their imports."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import paneleco as pe
from paneleco import toolkit
from paneleco.formula import registry

PACKAGE = Path(pe.__file__).parent
FORMULAS = {
    "linear": "lny ~ lnk | fe()",
    "nonlinear": "I(z > s) ~ lnk | probit()",
    "long_run": "lny ~ lnk | ardl(1, 1)",
    "grouped": "lny ~ lnk | ardl(1, 1) | groups(2)",
    "hierarchical": "lny ~ lnk | ardl(1, 1) | hierarchical()",
    "dynamic": "lny ~ lag(lny) | gmm(collapse=True)",
    "production": "lny ~ lnk + z | lp(s, lnk, 2)",
}
PROGRAM = """
import sys, paneleco as pe
from paneleco.cli import main
assert pe.__file__.startswith(sys.argv[1])
data = pe.datasets.simulate_groups(30, 20)
for formula in sys.argv[2:]:
    fit = pe.fit(formula, data, index=("country", "year"))
    fit.save("fit")
    assert str(pe.load("fit").summary()) == str(fit.summary())
    print(pe.table(fit))
"""


@pytest.mark.parametrize(
    "gone", ["production dynamic integration", "long_run grouped hierarchical nonlinear"]
)
def test_the_other_families_work_without_some(gone, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "paneleco")
    for family in gone.split():
        shutil.rmtree(tmp_path / "paneleco" / "models" / family)
    left = [formula for family, formula in FORMULAS.items() if family not in gone.split()]
    command = [sys.executable, "-c", PROGRAM, str(tmp_path), *left]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, encoding="utf-8")
    assert done.stdout.count("Observations") == len(left), done.stderr


def test_the_core_names_no_clause_of_a_family():
    pe.fit  # noqa: B018  (loads the families)
    own = [name for name, e in registry.clauses.items() if ".models." in e.function.__module__]
    pattern = re.compile(
        rf"^(?!groups$|between$)({'|'.join(own)})$|(?<![\w.])({'|'.join(own)})[(`]"
    )
    core = [p for p in PACKAGE.rglob("*.py") if not {"models", "cli", "datasets"} & set(p.parts)]
    texts = [
        (path.name, node.value)
        for path in core
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [(name, text) for name, text in texts if pattern.search(text)] == []


def test_the_manual_lists_the_whole_toolkit():
    page = (PACKAGE.parent / "docs" / "toolkit.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(\w+)`", page)) >= set(toolkit.__all__)
    assert set(re.findall(r"::: paneleco.toolkit.(\w+)", page)) <= set(toolkit.__all__)
