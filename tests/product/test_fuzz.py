"""Random text gets an answer or the package's own error. PANELECO_FUZZ=20000 runs it long."""

import contextlib
import csv
import os
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import paneleco as pe
from tests.examples import data_for
from tests.plain import fit
from tests.refusals import attempt

fuzz = settings(
    max_examples=int(os.environ.get("PANELECO_FUZZ", 150)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.timeout(0 if "PANELECO_FUZZ" in os.environ else 180)
DATA = data_for("")


def words(text):
    return st.sampled_from(text.split())


def soup(text):
    return st.lists(words(text) | st.just(" "), max_size=10).map("".join)


def spoilt(texts):
    """Some have a character put in."""
    edits = st.tuples(texts, st.integers(0, 60), words("( ) [ ] { } , ` ' \\ = ~ | : é \0 # ."))
    return texts | edits.map(lambda e: e[0][: e[1]] + e[2] + e[0][e[1] :])


terms = st.recursive(
    words("x w z 1 0 half `x` trend() 2.5 nothing 'a' translog(x,w) country"),
    lambda inner: (
        st.tuples(inner, words("+ + * : - / ** ^ %in%"), inner).map(" ".join)
        | st.builds("{}({})".format, words("lag lead diff log I C center poly np.exp"), inner)
        | st.builds("lag({}, {})".format, inner, words("2 0 -1 1:2 99 1e9 x"))
        | inner.map("({})".format)
    ),
    max_leaves=5,
)
values = words("0 1 2 -1 1.5 1e999 1:2 [1,1] [] [[1]] x w half 'time' True None bic lag(x) x~z ''")
options = words("q ic short trend lags free start min_size effects rho state proxy degree bounds")
clauses = st.builds(
    lambda name, plain, named: f"{name}({', '.join([*plain, *map('='.join, named)])})",
    words("ardl groups fe re mg pmg dfe cce fd ar1 iv gmm md acf lp markov demand between fgls"),
    st.lists(values, max_size=2),
    st.lists(st.tuples(options, values), max_size=1),
)
formulas = st.builds(
    lambda left, right, parts: " | ".join([f"{left} ~ {right}", *parts]),
    words("y y y diff(y) d"),
    terms,
    st.lists(clauses, max_size=2),
)


@fuzz
@given(spoilt(formulas) | soup("y x ~ ~ | + ( ) fe( lag( , 1 : ` { } ' - * ."))
def test_formulas(formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        if result := attempt(fit, formula, DATA, n_jobs=1):
            assert str(result.summary())


@pytest.fixture(scope="module")
def results():
    return [fit(formula, DATA) for formula in ("y ~ x*w + lag(x)", "y ~ x*w | groups(2)")]


@fuzz
@given(spoilt(soup("x w x:w lag(x) [1] [3] = = , + - * / ^ ** ( ) log( sqrt( exp( 0 1 2 1e308")))
def test_restrictions(results, text):
    for result in results:
        if (test := attempt(result.wald, text)) is not None:
            assert test.stat >= 0
        if (table := attempt(result.derive, text)) is not None:
            assert not table.estimate.isna().any()


CELLS = 'id year 1990 1991 1 2.5 1,5 1.234 -3 .. NA é " , , ; ; \t 01/02/2020 2020-13-45 #'
SIGNATURES = (b"PA", b"PK", b"<s", b"\xd0\xcf")  # of binary formats, whatever the name
lines = st.lists(soup(CELLS), max_size=6).map("\n".join)


@fuzz
@given(
    st.builds(str.encode, lines, words("utf-8 utf-16 cp1252")) | st.binary(max_size=40),
    words("a.csv a.csv a.csv a.xlsx a.dta a.rds a.parquet a.csv.gz a.zip"),
    st.booleans(),
)
def test_any_file(tmp_path, content, name, long):
    (tmp_path / name).write_bytes(content)
    try:
        assert len(pe.read(tmp_path / name, long=long))
    except pe.DataError as error:
        assert name in str(error)  # noqa: PT017
        assert error.__cause__ is None or name != "a.csv" or content[:2] in SIGNATURES  # noqa: PT017


@fuzz
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=6),
    st.sampled_from(
        [(",", "", "."), (";", "", ","), (";", ".", ","), (",", ",", "."), ("\t", " ", ",")]
    ),
    st.integers(0, 4),
    words("utf-8 utf-8-sig utf-16"),
)
def test_numbers_are_never_misread_without_a_word(tmp_path, numbers, style, digits, encoding):
    sep, thousands, decimal = style
    marks = str.maketrans({",": thousands, ".": decimal})
    with (tmp_path / "a.csv").open("w", newline="", encoding=encoding) as file:
        rows = [[f"u{i}", f"{v:,.{digits}f}".translate(marks)] for i, v in enumerate(numbers)]
        csv.writer(file, delimiter=sep).writerows([["id", "value"], *rows])
    with contextlib.suppress(pe.DataError):
        frame = pe.read(tmp_path / "a.csv")
        expected = [float(f"{v:.{digits}f}") for v in numbers]
        assert np.array_equal(frame["value"], expected) or frame.attrs["notes"]
