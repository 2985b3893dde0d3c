"""A number that the data cannot determine is missing, with the reason."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


def careers(periods):
    """Experience rises by one a year for everyone, and all face the same oil price."""
    rng = np.random.default_rng(0)
    country, year = np.divmod(np.arange(20 * periods), periods)
    data = pd.DataFrame({"country": country, "year": year, "plan": country % 3})
    data["x"], data["z"] = rng.normal(size=(2, len(data)))
    data["z"] += data.x
    data["oil"] = rng.normal(size=periods).cumsum()[year]
    data["exper"] = rng.integers(0, 10, 20)[country] + year
    data["y"] = data.x + 0.5 * data.oil + rng.normal(size=20)[country] + rng.normal(size=len(data))
    return data.assign(n=rng.poisson(2, len(data)))


def reasons(result):
    return " ".join(note for note in result.warnings if note.startswith("Not identified"))


@pytest.mark.parametrize(
    ("model", "term"),
    [
        ("y ~ x + {} | fe()", "exper"),
        ("y ~ x + {}", "oil"),
        ("y ~ x + {} | re()", "oil"),
        ("y ~ {} | iv(x ~ z)", "oil"),
        ("n ~ x + {} | poisson() | fe()", "exper"),
        ("I(n > 1) ~ x + {} | logit() | fe()", "exper"),
        ("y ~ lag(y) + x + {} | gmm(steps=1)", "exper"),
        ("y ~ lag(y) + x + {} | gmm(steps=1, transform=orthogonal)", "oil"),
    ],
)
def test_a_term_that_year_dummies_span_has_no_coefficient_in_either_order(model, term):
    data = careers(5)
    without = fit(model.format("C(year)"), data)
    for terms in (f"{term} + C(year)", f"C(year) + {term}"):
        result = fit(model.format(terms), data)
        assert set(result.params.dropna().index) == {"x", "lag(y)"} & set(without.params.index)
        assert result.std_errors.isna().equals(result.params.isna())
        assert result.params["x"] == pytest.approx(without.params["x"])
        assert result.std_errors["x"] == pytest.approx(without.std_errors["x"])
        assert term in reasons(result)


def test_what_is_derived_from_such_a_term_is_missing_too():
    result = fit("y ~ x + exper + I(exper**2) + C(year) | fe()", careers(5), bootstrap=5)
    derived = result.derive(["exper / I(exper**2)", "2 * x"])
    assert derived["estimate"].isna().tolist() == [True, False]
    assert np.isnan(result.wald("exper").pvalue)
    assert "exper" not in result.hausman().table.index
    assert result.draws["exper"].isna().all()
    assert result.fitted_values.notna().all()


def test_only_the_dummies_that_are_entangled_are_missing():
    result = fit("y ~ I(year >= 3) + C(year)", careers(5))
    assert list(result.params.dropna().index) == ["Intercept", "C(year)[T.1]", "C(year)[T.2]"]


def test_an_event_study_without_controls_cannot_tell_a_trend():
    data = careers(6).eval("since = year - 2 - plan")
    assert fit("y ~ i(since, ref=-1) | country + year", data).params.isna().all()
    assert fit("y ~ i(since, ref=[-4, -1]) | country + year", data).params.notna().all()


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ("x + copy", "x"),
        ("x + z + I(x - z)", "x + z"),
        ("x + lag(x) + diff(x)", "x + lag(x)"),
        ("a + b + c", "a + b"),
        ("C(year) + year", "C(year)"),
        ("x + x:a + x:b + x:c", "x + x:a + x:b"),
    ],
)
def test_a_copy_or_a_base_level_is_only_left_out(terms, plain):
    data = careers(5).eval("copy = 3 * x + 1")
    data[["a", "b", "c"]] = np.eye(3)[data.plan]
    result = fit(f"y ~ {terms}", data)
    assert_allclose(result.params, fit(f"y ~ {plain}", data).params)
    assert not reasons(result)


@pytest.mark.parametrize(
    "clauses",
    ["amg()", "csdl(1)", "demean() | mg()", "cce() | mg()", "demean() | dols()", "cce(of=y + x)"],
)
def test_a_control_for_common_shocks_takes_the_effect_of_a_shared_term(clauses):
    result = fit(f"y ~ x + oil | {clauses}", careers(24))
    assert result.tidy().set_index("term").loc["oil"].isna().all()
    assert result.params["x"] == pytest.approx(1, abs=0.2)
    assert "oil" in reasons(result)


def test_a_term_whose_changes_all_units_share_is_part_of_the_common_process():
    assert np.isnan(fit("y ~ x + exper | amg()", careers(24)).params["exper"])


@pytest.mark.parametrize("clauses", ["mg()", "dols()", "cce(of=x) | mg()"])
def test_a_shared_term_is_identified_while_the_response_keeps_its_common_movement(clauses):
    assert fit(f"y ~ x + oil | {clauses}", careers(24)).params["oil"] == pytest.approx(0.5, abs=0.1)


def test_a_shared_term_has_no_long_run_beside_the_average_response():
    with pytest.raises(pe.DataError, match="Not identified in the long run: oil"):
        fit("y ~ x + oil | ardl(1,0) | cce(0, of=y + x) | mg()", careers(24))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x | mg()", {}),
        ("y ~ x | dols(pooled=True)", {}),
        ("y ~ x | fe()", {"vcov": "jackknife"}),
        ("y ~ x | fe()", {"bootstrap": 5}),
        ("n ~ x | poisson()", {"vcov": "cluster"}),
    ],
)
def test_copies_of_one_unit_give_no_standard_error(formula, options):
    data = careers(24)
    data[["x", "y", "n"]] = np.tile(data[["x", "y", "n"]].to_numpy()[:24], (20, 1))
    result = fit(formula, data, **options)
    assert np.isfinite(result.params["x"])
    assert np.isnan(result.std_errors["x"])
    assert any("zero by construction" in note for note in result.warnings)


def test_a_very_precise_estimate_keeps_its_standard_error():
    data = careers(24)
    scaled, plain = (fit(f"{y} ~ x", data).std_errors for y in ("I(y + 1e10 * x)", "y"))
    assert_allclose(scaled, plain, rtol=1e-4)
