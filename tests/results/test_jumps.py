import numpy as np
import pytest

import paneleco as pe
from tests.examples import data_for
from tests.plain import fit, notes


@pytest.fixture
def ragged():
    return data_for("y ~ x").query("country > 1 or year > 2009").eval("x = x + 5 * country")


def test_instruments_after_cce_are_warned_of_averages_that_jump(ragged):
    formula = "y ~ x + w | cce() | iv(x ~ v)"
    steady = fit(formula.replace("()", "(unit_effects=True)", 1), ragged)
    (note,) = [note for note in fit(formula, ragged).warnings if "jump" in note]
    assert any(f"to {value:.4f}" in note for value in steady.params)
    assert "jump" not in notes(steady)


def test_a_users_estimator_is_warned_too(ragged):
    @pe.estimator("bare_slopes")
    def bare_slopes(design):
        return pe.Estimate(np.linalg.lstsq(design.X, design.y, rcond=None)[0])

    assert "averages jump" in notes(fit("y ~ x | cce() | bare_slopes()", ragged))


@pytest.mark.parametrize("model", ["demean()", "demean() | fe()"])
def test_models_that_the_jumps_do_not_harm_are_not(ragged, model):
    assert "jump" not in notes(fit(f"y ~ x | {model}", ragged))
