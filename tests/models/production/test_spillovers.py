"""Spillovers are found where they are, and only there."""

import numpy as np
import pytest

import paneleco as pe

INDEX = ("firm", "year")
SPREAD = "lag(log(exp(g) + spatial(exp(g), W)))"
MODEL = "y ~ l + k + m | acf(proxy=m, state=k, degree=2) | fe(region, year)"


@pytest.mark.parametrize("spillover", [0, 1])
def test_two_shifters_tell_spillovers_from_none(spillover):
    data = pe.datasets.simulate_firms(60_000, 1, spillover=spillover)
    W = pe.spatial_weights(coordinates=data.groupby("region")[["latitude", "longitude"]].first())  # noqa: F841
    found = pe.fit(f"{MODEL} | markov(2, shifter=lag(g) + {SPREAD}, control=v)", data, index=INDEX)
    truth = np.average(data["true_elasticity"], weights=np.exp(data["y"]))
    for shifter, share in ((SPREAD, spillover), (["lag(g)", SPREAD], 1)):
        returns = pe.rates_of_return(
            found, data, revenue="exp(y)", value_added="value_added", shifter=shifter
        )
        low, high = returns.elasticities.loc["average", ["conf_low", "conf_high"]]
        assert low < share * truth < high
        assert not low < (1 - share) * truth < high
        assert not any("spills" in note for note in returns.notes)


def test_a_shifter_that_imposes_spillovers_says_so():
    data = pe.datasets.simulate_firms(300, 1)
    W = pe.spatial_weights(coordinates=data.groupby("region")[["latitude", "longitude"]].first())  # noqa: F841
    found = pe.fit(f"{MODEL} | markov(2, shifter={SPREAD})", data, index=INDEX)
    returns = pe.rates_of_return(found, data, revenue="exp(y)", value_added="value_added")
    assert any("imposes" in note for note in returns.notes)
