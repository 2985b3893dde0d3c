import pickle

import pytest

import paneleco as pe
from tests.plain import fit


@pytest.mark.parametrize(
    ("formula", "place", "message"),
    [
        ("lny lnk", "lny lnk", "needs a `~`"),
        ("lny ~ lnk ~ z", "~", "only one `~`"),
        ("~ lnk", "", "Name the response"),
        ("lny ~ | mg()", "", "Add terms"),
        ("lny * z ~ lnk", "lny * z", "one column"),
        ("lny - z ~ lnk", "-", "write I(a - b)"),
        ("lny ~ lnk - log(z)", "-", "write I(a - b)"),
        ("lny ~ lnk + lnk^2", "^", "write I(lnk**2)"),
        ("lny ~ 0 + Intercept", "Intercept", "Rename the column"),
        ("lny ~ lnk | ardl(1,[1,2])", "[1,2]", "one order for each"),
        ("lny ~ lnk | ardl(1,1,short=zz)", "zz", "no column `zz`"),
        ("lny ~ lnk | ardl(1,1,short=diff(lnk))", "diff(lnk)", "already in the short run"),
        ("lny ~ lnk | ardl(2,1,ic=bic) | dfe()", "dfe()", "same lags"),
        ("lny ~ lnk + z | ardl(1,1) | pmg(free=z + s)", "s", "not a long-run term"),
        ("lny ~ lnk | ardl(1,1) | pmg(free=lnk)", "lnk", "Use mg()"),
        ("lny ~ lnk | ardl(1,1) | pmg(start=[1, 2])", "[1, 2]", "values for lnk"),
        ("lny ~ lnk | cce() | demean()", "cce()", "cannot be combined"),
        ("lny ~ lnk | groups(grup)", "grup", "Did you mean `group`"),
        ("lny ~ lnk | groups(group, min_size=3)", "3", "these are known"),
        ("lny ~ lnk | groups(2, bias=analytic)", "analytic", "Add `| ardl"),
        ("lny ~ lnk | ardl(1,1) | groups(2, effects=time)", "time", "cannot be combined"),
        ("lny ~ lnkk", "lnkk", "Did you mean `lnk`"),
        ("lny ~ log(LNK) + z", "LNK", "Did you mean `lnk`"),
        ("lny ~ lag(z, 1:2) + `ln k`", "`ln k`", "Did you mean `lnk`"),
        ("lny ~ ln(lnk)", "ln", "Did you mean `log`"),
        ("lny ~ lnk + ardl(1,1)", "ardl", "Put it after a `|`"),
        ("lny ~ lnk z", "lnk z", "Join terms with"),
        ("lny ~ lnk +", "+", "missing term"),
        ("lny ~ (lnk + z)**(0)", "(lnk + z)**(0)", "1 or more"),
        ("lny ~ .", ".", "List the terms"),
        ("lny ~ lag(lnk, 1.5)", "lag(lnk, 1.5)", "whole number"),
        ("lny ~ lag(lnk, 3:1)", "3:1", "runs upwards"),
        ("lny ~ I(lnk +)", "I(lnk +)", "not valid Python"),
        ("lny ~ lnk | ardl(2,2", "(", "never closed"),
        ("lny ~ lnk) | ardl(2,2)", ")", "closes nothing"),
        ("lny ~ lnk |", "", "clause is missing"),
        ("lny ~ lnk | adrl(2,2)", "adrl", "Did you mean `ardl`"),
        ("lny ~ lnk | demean", "demean", "needs parentheses"),
        ("lny ~ lnk | ardl(1,1) + groups(2)", "+ groups(2)", "Separate clauses with `|`"),
        ("lny ~ lnk | ardl(2)", "ardl(2)", "needs a value for `q`"),
        ("lny ~ lnk | ardl(1,,1)", "", "value is missing"),
        ("lny ~ lnk | ardl(1,1,1)", "1", "Too many arguments"),
        ("lny ~ lnk | ardl(-1,1)", "-1", "from 0 to"),
        ("lny ~ lnk | ardl(1.5,1)", "1.5", "whole number"),
        ("lny ~ lnk | ardl(1,1,p=2)", "p=2", "given twice"),
        ("lny ~ lnk | ardl(p=1,1)", "1", "cannot follow"),
        ("lny ~ 1 | ardl(1,1)", "ardl(1,1)", "at least one regressor"),
        ("lny ~ lnk | demean(3)", "3", "Too many"),
        ("lny ~ lnk | demean() | demean()", "demean()", "given twice"),
        ("lny ~ lnk | pmg()", "pmg()", "needs `ardl`"),
        ("lny ~ lnk | ardl(1,1) | ols()", "ols()", "cannot be combined"),
        ("lny ~ lnk | ardl(1,1) | mg() | groups(2)", "groups(2)", "cannot be combined"),
        ("lny ~ lnk | ardl(1,1) | groups(0)", "0", "at least 1"),
        ("lny ~ lnk | ardl(1,1) | groups(5:2)", "5:2", "Did you mean `2:5`"),
        ("lny ~ lnk | ardl(1,1) | groups(2, efort=2)", "efort", "Did you mean `effort`"),
        ("lny ~ lnk | ardl(1,1) | groups(2, effort=-1)", "-1", "above 0"),
        ("lny ~ lnk | ardl(1,1) | groups(2, ic='bicc')", "'bicc'", "Did you mean `bic`"),
        ("lny ~ lnk | ardl(1, print(1))", "print(1)", "whole number"),
    ],
)
def test_error_points_at_the_place(small, formula, place, message):
    with pytest.raises(pe.FormulaError) as caught:
        fit(formula, small)
    error = caught.value
    assert message in error.message
    assert formula[error.start : error.end] == place


def test_message_underlines_the_place(small):
    with pytest.raises(pe.FormulaError) as caught:
        fit("lny ~ lnk | grups(2)", small)
    lines = str(pickle.loads(pickle.dumps(caught.value))).splitlines()
    assert lines[1:] == ["    lny ~ lnk | grups(2)", "                ^^^^^"]
