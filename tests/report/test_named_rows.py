"""A table knows terms and effects by what they are."""

import pytest

import paneleco as pe
from tests.design.test_identification import careers
from tests.plain import fit


def test_an_effect_has_one_row_in_either_order():
    fits = [fit(f"y ~ x | {effect}", careers(5)) for effect in ("plan:year", "year:plan")]
    rows = pe.table(fits).to_frame().filter(like="effects", axis=0)
    assert rows.to_numpy().tolist() == [["Yes", "Yes"]]


@pytest.mark.parametrize(("name", "count"), [("x:plan", 2), ("C(plan)", 2), ("bs(z,df=3)", 3)])
def test_keep_takes_a_term_for_all_of_its_columns(name, count):
    result = fit("y ~ C(plan) * x + bs(z, df=3)", careers(5))
    rows = pe.table(result, keep=[name], below=None).to_frame().index
    assert sum("[" in row for row in rows) == count
