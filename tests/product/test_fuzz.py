"""Random formulas, restrictions and files, each built so that its due outcome is known.

Sound ones must give the right numbers, and faulty ones the package's own error.
PANELECO_FUZZ=20000 runs it long.
"""

import csv
import gzip
import io
import os
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import paneleco as pe
from tests.examples import data_for
from tests.plain import fit

fuzz = settings(
    max_examples=int(os.environ.get("PANELECO_FUZZ", 60)),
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


def put_in(texts, characters):
    """With one of these characters at any place."""

    def inserted(text, place, character):
        place %= len(text) + 1
        return text[:place] + character + text[place:]

    return st.builds(inserted, texts, st.integers(0, 200), words(characters))


# Formulas

FUNCTIONS = {
    "lag({})": lambda values: values.groupby(DATA.country).shift(),
    "lag({}, 2)": lambda values: values.groupby(DATA.country).shift(2),
    "lead( {} )": lambda values: values.groupby(DATA.country).shift(-1),
    "diff({})": lambda values: values.groupby(DATA.country).diff(),
    "I({} / 2)": lambda values: values / 2,
    "np.tanh({})": np.tanh,
}


@st.composite
def sound_models(draw):
    """A formula, and the columns that it stands for."""
    factors = []
    for name in draw(st.lists(words("x w z g"), min_size=1, max_size=3, unique=True)):
        text, values = draw(st.sampled_from([name, f"`{name}`"])), DATA[name]
        for function in draw(st.lists(st.sampled_from(list(FUNCTIONS)), max_size=2)):
            text, values = function.format(text), FUNCTIONS[function](values)
        factors.append((text, values))
    text, columns = factors[0][0], [factors[0][1]]
    for factor, values in factors[1:]:
        operator, space = draw(words("+ * :")), draw(st.sampled_from(["", " "]))
        products = [column * values for column in columns]
        columns = {"+": [*columns, values], "*": [*columns, values, *products], ":": products}[
            operator
        ]
        text = f"({text}){space}{operator}{space}{factor}"
    clause, effects = draw(
        st.sampled_from([("", []), ("| fe()", ["country"]), ("|country+year", ["country", "year"])])
    )
    dummies = [pd.get_dummies(DATA[name], dtype=float) for name in effects]
    return f"y ~ {text} {clause}", pd.concat([*columns, *dummies], axis=1).assign(constant=1.0)


@fuzz
@given(sound_models())
def test_a_sound_formula_fits_the_columns_that_it_names(model):
    formula, X = model
    X = X.dropna()
    y = DATA.y[X.index].to_numpy()
    resids = y - X.to_numpy() @ np.linalg.lstsq(X.to_numpy(), y, rcond=1e-10)[0]
    result = fit(formula, DATA, n_jobs=1)
    assert result.resids.dropna().index.equals(X.index)
    assert_allclose(result.resids.dropna(), resids, atol=1e-7)
    assert f"{len(X)}" in str(result.summary())


# For each clause: arguments that are right, and arguments that are wrong.
CLAUSES = {
    "ardl": (
        "1,1 2,1,ic=bic 1,1,trend=True",
        "x,1 -1,1 1.5,1 1,1,ic=half 1e999,1 [[1]],1 1,1,1,1,1,1,1",
    ),
    "groups": ("2 2,min_size=2 2,effects=time", "0 -1 1.5 [] 2,min_size=x 2,effects=1 1e999"),
    "fe": ("'time' year country,year", "1.5 bias=1 x~z"),
    "re": ("'time' mundlak=True", "1 mundlak=x effects=half"),
    "mg": ("robust=True bias=jackknife", "robust=x bias=2 [1,1]"),
    "cce": ("lags=1 0", "-1 1.5 lags=[[1]] 1e999"),
    "ar1": ("rho=0.5 by_unit=True", "rho=1.5 rho=x 2 rho=1e999"),
    "iv": ("x~z x~z+v", "x 1 x~"),
    "between": ("'time' over=unit", "2 over=half"),
    "fgls": ("'hetero' errors=correlated", "1 iterate=x"),
}


def with_clause(name, arguments):
    return f"y ~ {'w' if name == 'iv' else 'x + w'} | {name}({arguments})"


@pytest.mark.parametrize("name", CLAUSES)
def test_a_clause_takes_its_right_arguments_and_refuses_the_wrong(name):
    right, wrong = CLAUSES[name]
    for arguments in right.split():
        assert np.isfinite(fit(with_clause(name, arguments), DATA, n_jobs=1).params).all()
    for arguments in wrong.split():
        with pytest.raises(pe.FormulaError):
            fit(with_clause(name, arguments), DATA, n_jobs=1)


terms = st.recursive(
    words("x w z 1 0 half `x` trend() 2.5 'a' translog(x,w) country"),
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
sound = sound_models().map(lambda model: model[0].replace("`", ""))
faulty_formulas = (
    # Whatever else these hold, they name a column that is not there.
    st.builds(
        lambda right, parts: " | ".join([f"y ~ {right} + nothing", *parts]),
        terms,
        st.lists(clauses, max_size=2),
    )
    | put_in(sound, "( ) [ ] { } ` ' \0")
    | soup("y x | + ( ) fe( lag( , 1 : ` { } ' - * .")  # no ~
)


@fuzz
@given(faulty_formulas)
def test_a_faulty_formula_is_refused(formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        with pytest.raises(pe.FormulaError):
            fit(formula, DATA, n_jobs=1)


# Restrictions


@pytest.fixture(scope="module")
def results():
    return [fit(formula, DATA) for formula in ("y ~ x*w + lag(x)", "y ~ x*w | groups(2)")]


expressions = st.recursive(
    words("x w x:w"),
    lambda inner: (
        st.builds("({} {} {})".format, inner, words("+ - *"), inner | words("2 0.5"))
        | st.builds(str.format, words("exp({}/9) ({})^2 log(1+({})**2) 1/(2+({})^2) (-{})"), inner)
    ),
    max_leaves=4,
)


@fuzz
@given(expressions)
def test_a_sound_expression_gets_the_delta_method(results, text):
    for result, group in zip(results, ("", "[2]"), strict=True):
        labels = [(2, term) if group else term for term in ("x", "w", "x:w")]
        params, cov = result.params[labels].to_numpy(), result.cov.loc[labels, labels].to_numpy()
        steps = dict(zip(("x", "w", "xw"), params[:, None] + 1e-30j * np.eye(3), strict=True))
        code = text.replace("x:w", "xw").replace("^", "**")
        moved = eval(code, {"exp": np.exp, "log": np.log}, steps)
        value, gradient = moved.real[0], moved.imag / 1e-30
        assume(np.abs(gradient).max() > 1e-6)
        error = np.sqrt(gradient @ cov @ gradient)
        written = re.sub(r"\b(x:w|x|w)\b", rf"\1{group}", text)
        row = result.derive(written).iloc[0]
        assert_allclose([row.estimate, row.std_error], [value, error], rtol=1e-5, atol=1e-12)
        assert_allclose(result.wald(f"{written} = 3").stat, ((value - 3) / error) ** 2, rtol=1e-4)


RESTRICTIONS = "x w x:w lag(x) [1] [3] = = , + - * / ^ ** ( ) log( sqrt( exp( 0 1 2 1e308"


@fuzz
@given(
    put_in(expressions, "( ) [ ] { } ` ' \\ ~ é \0") | soup(RESTRICTIONS).map("{} + nothing".format)
)
def test_a_faulty_restriction_is_refused(results, text):
    for result in results:
        for method in (result.wald, result.derive):
            with pytest.raises(pe.FormulaError):
                method(text)


# Files

# The separator, the mark for thousands, and the decimal mark.
styles = st.sampled_from(
    [
        (",", "", "."),
        (";", "", ","),
        (";", ".", ","),
        (",", ",", "."),
        ("\t", " ", ","),
        ("|", "", "."),
    ]
)
NAMES = ["Ulm", "NA", "Côte d'Or", "Korea, Rep.", 'The "Rock"', "Two\nlines", "a; b", "R&D #2"]


def as_text(rows, sep, **options):
    text = io.StringIO()
    csv.writer(text, delimiter=sep, **options).writerows(rows)
    return text.getvalue()


def spelled(number, digits, style):
    return f"{number:,.{digits}f}".translate(str.maketrans({",": style[1], ".": style[2]}))


@st.composite
def sound_tables(draw):
    """The rows of a small panel as text, their separator, and the frame that they stand for."""
    style, gap = draw(styles), draw(st.sampled_from(["", "..", "NA", "n/a", "#N/A"]))
    units = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=3, unique=True))
    keys = [(unit, year) for unit in units for year in (2001, 2002, 2003)]
    cents = st.lists(st.integers(-(10**9), 10**9), min_size=len(keys), max_size=len(keys))
    frame = pd.DataFrame(keys, columns=["id", "year"]).assign(y=np.array(draw(cents)) / 100)
    frame.loc[sorted(draw(st.sets(st.integers(0, len(keys) - 1), max_size=2))), "y"] = np.nan
    rows = [
        [unit, str(year), gap if np.isnan(y) else spelled(y, 2, style)]
        for unit, year, y in frame.itertuples(index=False)
    ]
    return [list(frame), *rows], style[0], frame


def written(folder, name, content):
    if name.endswith(".zip"):
        with zipfile.ZipFile(folder / name, "w") as archive:
            archive.writestr("a.csv", content)
    else:
        (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return folder / name


@fuzz
@given(
    sound_tables(),
    st.sampled_from([[], [["Output by region"]], [["Table 1"], []]]),
    st.sampled_from([[], [["Source: our survey"]], [[], ["Retrieved", "03.05.2025"]]]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    words("utf-8 utf-8-sig utf-16 cp1252"),
    words("a.csv a.txt a.xls a.csv.gz a.zip"),
)
def test_a_sound_file_is_read_exactly(tmp_path, table, title, footer, end, quoting, encoding, name):
    rows, sep, expected = table
    text = as_text([*title, *rows, *footer], sep, lineterminator=end, quoting=quoting)
    frame = pe.read(written(tmp_path, name, text.encode(encoding)))
    pd.testing.assert_frame_equal(frame, expected, check_dtype=False, check_exact=True)


@fuzz
@given(sound_tables(), words("long twice headless rowless quote"), st.integers(1, 5))
def test_a_broken_table_is_refused_with_its_cause(tmp_path, table, fault, at):
    rows, sep, _ = table
    if fault == "long":
        rows[at], cause = [*rows[at], "7"], "has 4 values"
    elif fault == "twice":
        rows[0], cause = ["id", "y", "y"], "names `y` twice"
    elif fault == "headless":
        rows, cause = rows[1:], "header"
    elif fault == "rowless":
        rows, cause = rows[:1], "no rows"
    else:
        rows, cause = (
            [[re.sub(r"[^\w.-]", "", cell) for cell in row] for row in rows],
            "never closed",
        )
        rows[at][0] = "QUOTE" + rows[at][0]
    text = as_text(rows, sep).replace("QUOTE", '"')
    with pytest.raises(pe.DataError, match=rf"a\.csv: .*{cause}"):
        pe.read(written(tmp_path, "a.csv", text.encode()))


@fuzz
@given(st.binary(max_size=40), words("a.dta a.rds a.parquet a.sav a.csv.gz a.zip a.xlsx"))
def test_bytes_that_are_not_of_the_format_are_refused(tmp_path, content, name):
    (tmp_path / name).write_bytes(b"PK\3\4" * (name == "a.xlsx") + content)
    with pytest.raises(pe.DataError, match=re.escape(name)):
        pe.read(tmp_path / name)


CELLS = 'id year 1990 1991 1 2.5 1,5 1.234 -3 .. NA é " , , ; ; \t 01/02/2020 2020-13-45 #'


@fuzz
@given(st.lists(soup(CELLS), max_size=6).map("\n".join), words("utf-8 utf-16 cp1252"))
def test_text_without_the_named_column_is_refused_and_not_by_a_crash(tmp_path, text, encoding):
    with pytest.raises(pe.DataError, match=r"a\.csv: ") as refusal:
        pe.read(written(tmp_path, "a.csv", text.encode(encoding)), long=True, series="nothing")
    assert refusal.value.__cause__ is None


@fuzz
@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=6), styles, st.integers(0, 4))
def test_numbers_are_read_unless_nothing_shows_their_mark(tmp_path, numbers, style, digits):
    cells = [spelled(number, digits, style) for number in numbers]
    expected = [float(f"{number:.{digits}f}") for number in numbers]
    rows = [["id", "value"], *([f"u{i}", cell] for i, cell in enumerate(cells))]
    path = written(tmp_path, "a.csv", as_text(rows, style[0]).encode())
    assert pe.read(path, decimal=style[2])["value"].tolist() == expected
    marked = [cell for cell in cells if re.search("[.,]", cell)]
    ambiguous = marked and all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
    if ambiguous and (style[0] == ";" or "," in marked[0]):
        with pytest.raises(pe.DataError, match="decimals or for thousands"):
            pe.read(path)
    else:
        assert pe.read(path)["value"].tolist() == expected
