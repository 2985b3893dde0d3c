"""`with_vcov` and `refit` find the fit's rows in data that have changed since, or refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe

INDEX = ("firm", "year")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    firm, year = np.divmod(np.arange(120), 5)
    data = pd.DataFrame({"firm": firm, "year": year, "market": firm // 2, "half": firm % 2})
    data["x"], data["w"], data["y"] = rng.normal(size=(3, 120))
    data.loc[7, "x"] = np.nan
    return data


def clustered_error(data, clusters):
    """Of the slope in y ~ x."""
    data = data.dropna()
    X, count = np.column_stack([np.ones(len(data)), data.x]), data[clusters].nunique()
    weights = np.linalg.pinv(X)
    scores = (weights[1] * (data.y - X @ weights @ data.y)).groupby(data[clusters]).sum()
    return np.sqrt((scores**2).sum() * count / (count - 1) * (len(X) - 1) / (len(X) - 2))


CHANGES = {
    "sorted": lambda data: data.sort_values("w"),
    "renumbered": lambda data: data.sort_values("w", ignore_index=True),
    "complete rows": lambda data: data.dropna().reset_index(drop=True),
    "more rows": lambda data: pd.concat([data.eval("firm = firm + 99\ny = -y"), data]),
    "indexed": lambda data: data.sort_values("w").set_index(list(INDEX)),
}


@pytest.mark.parametrize("index", [INDEX, "firm", None])
@pytest.mark.parametrize("change", CHANGES)
def test_rows_are_found_wherever_they_are_now(data, index, change):
    again = pe.fit("y ~ x", data, index=index).with_vcov(
        cluster="market", data=CHANGES[change](data)
    )
    assert again.std_errors["x"] == pytest.approx(clustered_error(data, "market"))
    assert again.resids.index.equals(data.index)


def test_a_frame_that_was_sorted_in_place_is_matched_too(data):
    result, expected = pe.fit("y ~ x", data), clustered_error(data, "market")
    for name, column in data.sort_values("w", ignore_index=True).items():
        data[name] = column
    assert result.with_vcov(cluster="market").std_errors["x"] == pytest.approx(expected)


@pytest.mark.parametrize("cluster", ["market", "market:half"])
def test_a_changed_column_wins_over_the_one_that_was_kept(data, cluster):
    result = pe.fit("y ~ x", data, index=INDEX, cluster=cluster)
    before = result.std_errors
    changed = data.assign(market=data.year)
    pairs = changed.assign(pair=changed.market * 2 + changed.half * (":" in cluster))
    expected = pytest.approx(clustered_error(pairs, "pair"))
    assert result.with_vcov(cluster=cluster, data=changed).std_errors["x"] == expected
    assert_allclose(result.with_vcov(cluster=cluster).std_errors, before)
    data["market"] = data.year
    assert result.with_vcov(cluster=cluster).std_errors["x"] == expected


def test_a_changed_column_that_is_also_an_effect_is_refused(data):
    result = pe.fit("y ~ x | market", data, index=INDEX)
    with pytest.raises(pe.DataError, match="`market` has changed since the fit"):
        result.with_vcov(cluster="market", data=data.assign(market=data.year))


@pytest.mark.parametrize(
    "change",
    [lambda data: data.iloc[1:], lambda data: data.assign(firm=data.firm.max() - data.firm)],
)
def test_data_without_the_rows_are_refused(data, change):
    result = pe.fit("y ~ x", data, index=INDEX)
    with pytest.raises(pe.DataError, match="no longer have the fit's rows"):
        result.with_vcov(cluster="market", data=change(data))


def test_rows_that_cannot_be_told_apart_are_refused(data):
    data = data.dropna().reset_index(drop=True).round()
    result = pe.fit("y ~ x", data)
    with pytest.raises(pe.DataError, match="cannot be told apart by y, x"):
        result.with_vcov(cluster="market", data=data.sort_values("year", ignore_index=True))


@pytest.mark.parametrize("by", ["half", "year"])
def test_a_fit_of_by_takes_a_cluster_from_the_whole_data(data, by):
    result = pe.fit("y ~ x", data, index=INDEX, by=by)[1]
    expected = pytest.approx(clustered_error(data[data[by] == 1], "market"))
    assert result.with_vcov(cluster="market").std_errors["x"] == expected
    assert result.with_vcov(cluster="market", data=data.copy()).std_errors["x"] == expected


def test_a_refit_matches_the_rows_of_a_frame_in_its_terms(data):
    result = pe.fit("y ~ x", data, index=INDEX)
    other = data.sort_values("w", ignore_index=True)  # noqa: F841
    expected = pe.fit("y ~ x + w", data, index=INDEX).params
    assert_allclose(result.refit("y ~ x + I(other.w)").params, expected)
