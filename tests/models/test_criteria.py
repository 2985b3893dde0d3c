"""The parameters that each model's information criteria count."""

import numpy as np
import pandas as pd
import pytest

from tests.examples import MODELS, data_for
from tests.plain import fit

N, K = 8, 2
# Coefficients first, then variances and covariances.
COUNTS = {
    "ols": 1 + K + 1,
    "fe": N + K + 1,
    "re": 1 + K + 2,
    "fgls": 1 + K + N * (N + 1) // 2,
    "sur": N * (1 + K) + N * (N + 1) // 2,
    "probit": 1 + K,
    "mg": N * (1 + K) + N,
    "slopes": N + 2 * K + 1,
    "pmg": K + N * (2 + K) + N,
    "groups": 2 * K + N * (2 + K) + N,
    "dfe": N + 1 + 2 * K + 1,
}


@pytest.mark.parametrize("name", COUNTS)
def test_criteria_count_every_parameter(name):
    result = fit(MODELS[name], data_for(MODELS[name]))
    row = result.ic().iloc[0]
    assert row["aic"] == pytest.approx(-2 * result.loglik + 2 * COUNTS[name])
    assert row["bic"] == pytest.approx(-2 * result.loglik + np.log(result.nobs) * COUNTS[name])


def test_lee_and_phillips_charge_half_a_point_for_each_unit_effect():
    """That is ΣM_i with independent errors, less the 1/T that demeaning takes from each lag."""
    rng, (country, year) = np.random.default_rng(0), np.indices((100, 400)).reshape(2, -1)
    data = pd.DataFrame({"country": country, "year": year})
    data["x"], data["y"] = rng.normal(size=(2, len(year)))
    result = fit("y ~ x | groups(1)", data)
    nobs, row = result.nobs, result.ic().iloc[0]
    assert (row["lee_phillips"] * nobs - nobs ** (3 / 8)) / 2 + result.loglik == pytest.approx(
        50, rel=0.05
    )
