import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


@pytest.fixture(autouse=True)
def _closed():
    plt.switch_backend("agg")
    yield
    plt.gcf().canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def grouped():
    data = pe.datasets.simulate_groups(30, 24, seed=3)
    return fit("lny ~ lnk + z | ardl(1,1) | groups(2:3)", data, bootstrap=5)


def drawn(ax):
    return np.concatenate([line.get_ydata() for line in ax.lines if line.get_label()[0] != "_"])


def test_each_kind_draws_the_fits_numbers(grouped):
    assert_allclose(grouped.plot().lines[0].get_xdata(), grouped.params[1])
    assert_allclose(grouped.plot("optima").lines[0].get_ydata(), grouped.optima.loglik)
    assert len(drawn(grouped.plot("criteria"))) == 4 * 2
    named = {text.get_text() for text in grouped.plot("membership").texts}
    assert named >= set(map(str, grouped.groups.index))
    means = [line.get_xdata()[0] for line in grouped.plot("profile", columns=["s"]).lines[1::2]]
    assert_allclose(means, grouped.profile(["s"]).iloc[0, :-2])
    units = grouped.plot("units", term="phi", against="lny")
    assert_allclose(np.sort(drawn(units)), np.sort(grouped.units.phi))
    products = grouped.marginal_products("z", by="unit").estimate
    assert_allclose(np.sort(drawn(grouped.plot("marginal_products", input="z"))), np.sort(products))
    paths = grouped.multipliers(5).xs("z", level="term").estimate
    assert_allclose(drawn(grouped.plot("multipliers", term="z", horizon=5)), paths)


def test_models_and_convergence(small):
    fits = [fit(f"lny ~ lag(lny) + lnk {clause}", small) for clause in ("", "| fe()")]
    ax = pe.plot(fits, names=["_a", "$b_$"])
    assert len(ax.get_legend().get_texts()) == 2
    assert drawn(fits[1].plot("convergence"))[1] == pytest.approx(fits[1].params["lag(lny)"])
    for kind in ("criteria", "membership", "optima", "units", "multipliers", "pie"):
        with pytest.raises(ValueError, match=r"needs|Unknown kind"):
            fits[0].plot(kind)


def test_returns_over_time():
    data = pe.datasets.simulate_firms(200, 1, 8, 5)
    result = pe.fit("y ~ k + l | op(i, k) | markov(1, lag(g))", data, index=("firm", "year"))
    returns = pe.rates_of_return(result, data, revenue="exp(y)", value_added="value_added")
    assert_allclose(
        returns.plot(label="OP").lines[0].get_ydata(), returns.elasticities.estimate[:-1]
    )


def test_a_group_keeps_its_colour_when_it_is_drawn_alone(grouped):
    colour = grouped.plot("multipliers", term="z").lines[1].get_color()
    assert grouped.plot().lines[1].get_color() == colour
    assert to_hex(grouped.plot("members", group=2).patches[0].get_facecolor()) == colour


def test_labels_are_used_and_outliers_named_without_overlap():
    data = pe.datasets.penn_world_table().query("year >= 1990")
    data.attrs["labels"] = {"lnk": "Capital, in $ " + pe.tex("k_t")}
    result = fit("lny ~ lnk | mg()", data)
    assert result.plot().get_yticklabels()[0].get_text() == r"Capital, in \$ $k_t$"
    ax = result.plot("units", term="lnk", against="lnk")
    assert result.units.lnk.abs().idxmax() in [text.get_text() for text in ax.texts]
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
