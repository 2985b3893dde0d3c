"""The package beside a naive second implementation. `make check-reference` runs far more cases."""

import ast
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest

import paneleco as pe
from paneleco.formula import registry
from tests.reference import cases, compare, table

SEEDS = 200
BATCH = 10


@pytest.mark.parametrize("first", range(0, SEEDS, BATCH))
def test_random_cases_agree_with_their_twins(first):
    outcomes = map(compare.run, range(first, first + BATCH))
    failures = ["\n    ".join([str(case), *faults]) for case, faults in outcomes if faults]
    assert not failures, "\n".join([*failures, "Rerun one with: make check-reference SEED=..."])


def test_the_naive_model_imports_nothing_of_the_package():
    for path in (Path(__file__).parent / "naive").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level == 1, path.name
            elif isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
                allowed = {
                    "collections",
                    "dataclasses",
                    "itertools",
                    "re",
                    "numpy",
                    "pandas",
                    "scipy",
                }
                assert {name.partition(".")[0] for name in names} <= allowed, path.name


def test_every_clause_has_an_entry():
    assert pe.fit  # loads the families
    ours = {
        name: entry.estimates
        for name, entry in registry.clauses.items()
        if entry.function.__module__.startswith("paneleco.")
    }
    assert ours == dict.fromkeys(table.ESTIMATORS, True) | dict.fromkeys(table.CLAUSES, False)


def _outcome(case):
    try:
        compare.fit(case)
    except ValueError as error:
        return f"refused: {error}"
    return "fits"


@pytest.mark.parametrize("estimator", table.ESTIMATORS)
def test_combinations_fit_or_are_refused_as_the_table_says(estimator):
    entry = table.ESTIMATORS[estimator]
    needs, takes = set(entry.needs.split()), entry.takes.split()
    others = [set(), needs, *(needs | {name} for name in table.CLAUSES)]
    others += [needs | set(pair) for pair in combinations(takes, 2)]
    every = [
        cases.plain_case(estimator, names) for names in sorted({*map(tuple, map(sorted, others))})
    ]
    plain = cases.plain_case(estimator, needs)
    every += [
        replace(plain, model=replace(plain.model, vcov=kind))
        for kind in table.LEAST_SQUARES.split()
    ]
    for name in (None, *takes):
        every.append(cases.plain_case(estimator, needs | {name} - {None}, weights="weight"))
    outcomes = [(case, _outcome(case)) for case in every]
    wrong = [
        f"{case}: {outcome}" for case, outcome in outcomes if case.must_fit != (outcome == "fits")
    ]
    assert not wrong, "\n".join(wrong)
