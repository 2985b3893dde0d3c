"""Work that goes to other processes takes none of the caller's variables along."""

import pickle

import joblib
import numpy as np
import pytest
from joblib.externals.loky.backend.reduction import dumps
from joblib.parallel import ThreadingBackend
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import INDEX


class Copying(ThreadingBackend):
    """Pickles each task, as loky and Dask do, without the time that they take to start."""

    tasks = 0

    def submit(self, func, callback=None):
        Copying.tasks += 1
        return self._get_pool().apply_async(
            lambda: pickle.loads(dumps(func))(),
            callback=callback,
            error_callback=callback,
        )

    apply_async = submit


class Unportable:
    def __reduce__(self):
        raise AssertionError("A variable of the caller was sent to a worker.")


@pytest.mark.parametrize("work", ["robustness", "bootstrap", "by"])
def test_the_callers_variables_stay_behind(small, work):
    small["half"] = small.country.str[1:].astype(int) % 2
    formula = "lny ~ shrunk(lnk) + C(year > 1990) + I(z * scale) | fe()"

    def numbers():
        connection, scale, shrunk = Unportable(), 2.0, lambda x: x / 2  # noqa: F841
        if work == "bootstrap":
            return pe.fit(formula, small, index=INDEX, bootstrap=30).draws
        if work == "by":
            fits = pe.fit(formula, small, index=INDEX, by="half")
            return np.array([result.params for result in fits.values()])
        result = pe.fit(formula, small, index=INDEX)
        return result.robustness(units=2, windows=1).table["estimate"]

    expected, Copying.tasks = numbers(), 0
    with joblib.parallel_config(Copying(), n_jobs=2):
        assert_allclose(numbers(), expected)
    assert Copying.tasks > 1
