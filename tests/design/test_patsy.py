import pickle

import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import INDEX, fit


@pytest.fixture
def data(small):
    kind = np.array(["u", "v", "w", None])[np.minimum(small.index * 7 % 61 // 20, 3)]
    return small.assign(z=small.z.mask(small.index % 29 == 0), kind=kind, **{"a b": small.s})


@pytest.mark.parametrize(
    "formula",
    [
        "lny ~ lnk + z*s",
        "exp(lny / 10) ~ lag(lnk, 1:2) + diff(z) + trend() | fe()",
        "lny ~ lnk + C(group) + kind",
        "lny ~ 0 + kind + lnk:C(group)",
        "lny ~ lnk*kind + C(lag(group), Treatment(2))",
        "lny ~ center(z) + scale(lnk) + I(lag(z) > 0) + np.log(`a b` + 50)",
        "lny ~ translog(lnk, z) | re()",
        "lny ~ lnk + I(z**2) | ardl(1, 1, short=kind) | demean()",
        "lny ~ C(year) | iv(lnk ~ lag(lnk))",
    ],
)
def test_both_engines_give_the_same_fit(data, formula):
    ours, theirs = (
        fit(formula, data, subset="group != 5", engine=e) for e in ("formulaic", "patsy")
    )
    assert list(theirs.params.index) == list(ours.params.index)
    assert_allclose(theirs.params, ours.params, rtol=1e-8)
    assert_allclose(theirs.std_errors, ours.std_errors, rtol=1e-8)
    assert theirs.notes == ours.notes
    new = data[data.year > 1997]
    assert_allclose(pickle.loads(pickle.dumps(theirs)).predict(new), ours.predict(new), rtol=1e-8)


def test_patsys_own_transforms(data):
    class Shifted:
        def memorize_chunk(self, x):
            self.low = x.min()

        def memorize_finish(self):
            pass

        def transform(self, x):
            return x - self.low

    shifted = patsy.stateful_transform(Shifted)  # noqa: F841
    terms = "shifted(lnk) + bs(s, df=4) + C(group, Sum)"
    result = pe.fit(f"lny ~ {terms}", data, index=INDEX, engine="patsy")
    X = patsy.dmatrix(terms, data, return_type="dataframe")
    names = [f"bs(s, df=4)[{int(n[-2]) + 1}]" if "bs(" in n else n for n in X.columns]
    assert_allclose(result.params[names], np.linalg.lstsq(X, data.lny, rcond=None)[0], rtol=1e-7)
    assert_allclose(result.predict(data[:30]), result.fitted_values[:30])
    assert fit("lny ~ bs(z, df=4)", data, engine="patsy").nobs == data.z.count()
