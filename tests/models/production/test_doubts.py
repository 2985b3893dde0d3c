"""Estimates that cannot be what the user meant."""

import pandas as pd
import pytest

import paneleco as pe

INDEX = ("firm", "year")
ACF = "y ~ l + k + m | acf(proxy=m, state=k, degree=2) | fe(region, year)"


def with_elasticities(seed, **truth):
    data = pe.datasets.simulate_firms(300, 1, seed=seed)
    data["y"] += data[list(truth)] @ (pd.Series(truth) - [0.25, 0.15, 0.55])
    return pe.fit(ACF, data, index=INDEX)


def test_a_plausible_root_comes_before_a_more_even_one():
    found = with_elasticities(10, l=0.8, k=0.05, m=0.1)
    assert found.params[["l", "k", "m"]].tolist() == pytest.approx([0.8, 0.05, 0.1], abs=0.1)
    assert not any("sum to" in note for note in found.notes)


def test_large_returns_to_scale_draw_a_note():
    assert any("sum to 1." in note for note in with_elasticities(0, l=0.5, k=0.4, m=0.7).notes)


def test_a_trend_without_a_coefficient_keeps_its_test():
    data = pe.datasets.simulate_firms(100, 1)
    found = pe.fit("y ~ translog(l, k, time=trend()) | fd()", data, index=INDEX)
    right = found.wald(["I(0.5 * trend() ** 2)", "l:trend()", "k:trend()"])
    assert found.production_tests()["trend()"].stat == pytest.approx(right.stat)


def test_production_tests_name_those_that_do_not_apply():
    found = pe.fit("y ~ l + k", pe.datasets.simulate_firms(100, 1), index=INDEX)
    assert "Homogeneity" in found.production_tests("l", "k").notes[0]


def test_a_share_named_after_the_fit_is_explained():
    with pytest.raises(pe.DataError, match=r"share=data\['later'\]"):
        with_elasticities(0, l=0.25, k=0.15, m=0.55).markups("m", share="later")
