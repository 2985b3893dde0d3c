"""ACF, LP and OP."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import paneleco as pe
from paneleco._kernels import control, weighted
from paneleco.models.production.draws import Reweighting
from tests.plain import notes, residuals

INDEX = ("firm", "year")
TRUTH = [0.15, 0.25, 0.55]
ACF = "y ~ k + l + m | acf(proxy=m, state=k, degree=2) | fe(region, year)"
PROCESS = "markov(2, shifter=lag(g), control=v)"


def fit(formula, data, **options):
    return pe.fit(formula, data, index=INDEX, **options)


@pytest.fixture(scope="module")
def chilean(reference_folder):
    return pd.read_csv(reference_folder / "chilean.csv").rename(
        columns={"idvar": "firm", "timevar": "year"}
    )


@pytest.fixture(scope="module")
def firms():
    return pe.datasets.simulate_firms(400, 1, 12, 8, seed=1)


@pytest.fixture(scope="module")
def many():
    return pe.datasets.simulate_firms(6000, 1, seed=2)


def value_added(nfirms, seed, selection=False):
    """y = 0.6 l + 0.4 k + ω + ε. With selection, a firm leaves once it sees a low ω for its k."""
    rng = np.random.default_rng(seed)
    omega, k, years = 0.4 * rng.normal(size=nfirms), rng.normal(size=nfirms), []
    wage, alive = rng.normal(size=nfirms), np.ones(nfirms, bool)
    for year in range(6):
        wage = 0.8 * wage + 0.6 * rng.normal(size=nfirms)
        labour = omega + 0.4 * k - 0.5 * wage
        y = 0.6 * labour + 0.4 * k + omega + 0.1 * rng.normal(size=nfirms)
        columns = {
            "y": y,
            "l": labour,
            "k": k,
            "i": omega + 0.5 * k,
            "m": 0.6 * labour + 0.4 * k + omega,
        }
        years.append(pd.DataFrame({"firm": range(nfirms), "year": year} | columns)[alive])
        k = 0.8 * k + 0.2 * columns["i"] + (0 if selection else 0.3 * rng.normal(size=nfirms))
        omega = 0.7 * omega + 0.3 * rng.normal(size=nfirms)
        alive &= (omega > -0.4 - 0.25 * k) | (not selection)
    return pd.concat(years, ignore_index=True)


def test_reference_values(chilean):
    """ACF from a separate NumPy search; LP and OP from R's prodest 1.0.1."""
    acf = fit("Y ~ fX1 + fX2 + sX | acf(proxy=pX, state=sX, degree=2)", chilean)
    assert_allclose(acf.params, [0.645674, 0.644030, 0.250808], atol=5e-7)
    assert acf.nobs == 1944
    assert acf.optima["root"].tolist() == [True] + [False] * (len(acf.optima) - 1)
    assert len(acf.optima) > 2
    assert "Identification is weak" in notes(acf)
    for clause, expected in (
        ("lp(proxy=pX", [0.198524, 0.169371, 0.1165]),
        ("op(proxy=inv", [0.314346, 0.255582, 0.1675]),
    ):
        params = fit(f"Y ~ fX1 + fX2 + sX | {clause}, state=sX, degree=2)", chilean).params
        assert_allclose(params[:2], expected[:2], atol=5e-7)
        assert params["sX"] == pytest.approx(expected[2], abs=5e-5)


def test_the_moments_are_zero_in_plain_regressions(firms):
    result = fit(f"{ACF} | {PROCESS} | demand(g, markup=markup)", firms)
    inputs = firms[["k", "l", "m", "g"]]
    pairs = [inputs[a] * inputs[b] for a, b in combinations_with_replacement(inputs, 2)]
    dummies = pd.get_dummies(firms[["region", "year"]].astype(str))
    first = np.column_stack([inputs, *pairs, dummies]).astype(float)
    omega = 1.15 * (firms.y - residuals(first, firms.y) - inputs @ result.params)
    assert_allclose(result.productivity, omega, atol=1e-8)
    now = firms.assign(omega=omega)
    both = now.merge(now.assign(year=now.year + 1), on=list(INDEX), suffixes=("", "_1"))
    u = both.omega_1
    basis = np.column_stack([u**0, u, u**2, both.g_1, u * both.g_1, both.v])
    process = np.linalg.lstsq(basis, both.omega, rcond=None)[0]
    assert_allclose(result.process["estimate"], process, atol=1e-7)
    innovation = both.omega - basis @ process
    assert_allclose(innovation @ both[["k", "l_1", "m_1", "g"]] / len(both), 0, atol=1e-9)
    assert_allclose(result.policy_elasticities().dropna(), process[3] + process[4] * u, atol=1e-7)
    middle = result.policy_percentiles()["estimate"][50]
    assert middle == pytest.approx(process[3] + process[4] * u.median())
    assert_allclose(result.quantity_params["estimate"], 1.15 * result.params[:3])


def test_kernel_jacobian_is_the_numerical_one():
    rng = np.random.default_rng(0)
    x, x_before, f, z = (rng.normal(size=(300, width)) for width in (2, 2, 3, 5))
    series, weights = rng.normal(size=(3, 300)), rng.integers(3, size=300).astype(float)
    problem = control.Problem(
        *series,
        x,
        x_before,
        f,
        z,
        weights,
        [0, 1, 2, 3, 0, 1, 0],
        [0, 0, 0, 0, 1, 1, 2],
        np.zeros(5),
    )
    beta = np.array([0.3, -0.2])
    numerical = optimize.approx_fprime(beta, lambda b: problem.solve(b, -1)[5], 1e-7)
    assert_allclose(problem.solve(beta, -1)[6], numerical, atol=1e-6)
    reduced = problem.reduced(np.array([0.1, 0.4]), 100)
    assert reduced is not problem
    assert problem.reduced(beta, 10) is problem
    for quick, plain in zip(reduced.solve(beta, -1), problem.solve(beta, -1), strict=True):
        assert_allclose(quick, plain, 1e-9)
    least = control.Problem(*series, x, x_before, f, z[:, :0].copy(), weights, [0, 2], [0, 1], [])
    assert_allclose(
        least.reduced(beta, 100).solve(beta, 1e-15)[3], least.solve(beta, 1e-15)[3], 1e-5
    )
    assert_allclose(weighted.gram(z, weights), z.T * weights @ z, atol=1e-10)
    with pytest.raises(ValueError, match="shape"):
        control.Problem(*series, x, x_before, f, z, weights, [0, 1], [0, 3], np.zeros(5))


def reweighting(formula, data, monkeypatch):
    kept = []
    monkeypatch.setattr(
        Reweighting,
        "together",
        lambda self, rngs: kept.append(self) or self.refits(np.ones((len(rngs), self.nclusters))),
    )
    fit(formula, data, bootstrap=2, n_jobs=1)
    return kept[0]


def refit(draw, counts):
    return draw.refits(counts[None])[0]()


@pytest.mark.parametrize(
    "formula",
    [
        f"{ACF} | {PROCESS}",
        "y ~ k + l + m | lp(m, k, 2) | fe(region)",
        "y ~ k + l + m | op(i, k, 2, survival=True) | markov(2)",
    ],
)
def test_weights_are_copies(firms, formula, monkeypatch):
    codes, labels = pd.factorize(firms.firm, sort=True)
    counts = np.random.default_rng(0).integers(3, size=len(labels))
    copies = pd.concat(firms[counts[codes] > c].eval(f"firm = 10 * firm + {c}") for c in range(2))
    drawn = refit(reweighting(formula, firms, monkeypatch), counts.astype(float))
    start = [round(float(value), 4) for value in drawn[:3]]
    again = fit(formula.replace(") |", f", start={start}) |", 1), copies)
    assert_allclose(drawn[:3], again.params, atol=2e-6)


def test_a_draw_does_not_depend_on_those_that_share_its_pass(firms, monkeypatch):
    draw = reweighting(f"{ACF} | {PROCESS}", firms, monkeypatch)
    monkeypatch.undo()
    together = draw.together([np.random.default_rng(seed) for seed in range(3)])
    for seed, finish in enumerate(together):
        assert finish().tolist() == draw(np.random.default_rng(seed)).tolist()
    assert seed == 2


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ k + l + m | acf(m, k, 2) | fe(region, year) | markov(2, shifter=lag(g))",
        "y ~ k + l + m | lp(m, k, 2) | fe(region)",
        "y ~ k + l + m | acf(m, k, 1, survival=True) | fe(region) | markov(2)",
    ],
)
def test_covariance_is_that_of_the_numerical_influence(formula, monkeypatch):
    data = pe.datasets.simulate_firms(60, 1, 6, 8, seed=3)
    draw = reweighting(formula, data, monkeypatch)
    steps = 1e-4 * np.eye(draw.nclusters)
    moved = np.array([refit(draw, 1 + step) - refit(draw, 1 - step) for step in steps]) / 2e-4
    expected = moved.T @ moved * len(moved) / (len(moved) - 1)
    assert_allclose(np.diag(fit(formula, data).estimate.theta_cov), np.diag(expected), rtol=1e-3)


def test_tfpr_recovers_the_truth_where_shortcuts_do_not(many):
    result = fit(f"{ACF} | {PROCESS}", many)
    assert (abs(result.params - TRUTH) < 3 * result.std_errors).all()
    assert result.std_errors.max() < 0.02
    truth = many.true_elasticity[result.resids.notna()].mean()
    assert result.policy_elasticities().mean() == pytest.approx(truth, abs=0.005)
    assert result.productivity.corr(many.true_productivity) > 0.99
    assert abs(fit("y ~ k + l + m", many).params["m"] - 0.55) > 0.1
    first = many.assign(omega=fit(ACF, many).productivity)
    assert abs(fit("omega ~ lag(g)", first).params["lag(g)"] - truth) > 0.02
    # The firms take prices as given, so the true markup is one.
    share = 0.55 * np.exp(many.eval("0.15 * k + 0.25 * l + 0.55 * m + true_productivity - y"))
    assert_allclose(result.markups("m", share).dropna(), 1, atol=0.06)


def test_tfpq_recovers_the_demand_effect():
    data = pe.datasets.simulate_firms(6000, 1, demand=0.05, seed=3)
    result = fit(f"{ACF} | {PROCESS} | demand(g, markup=1.15)", data)
    assert (abs(result.params - [*TRUTH, 0.05]) < 3 * result.std_errors).all()
    assert result.tstats["g"] > 5
    truth = 1.15 * data.true_elasticity[result.resids.notna()].mean()
    assert result.policy_elasticities().mean() == pytest.approx(truth, abs=0.006)


def test_the_spurious_root_is_listed_and_not_chosen():
    data = value_added(3000, 0)
    result = fit("y ~ l + k | acf(m, k, 1) | markov(1)", data)
    assert_allclose(result.params, [0.6, 0.4], atol=0.05)
    rivals = result.optima.query("root")[1:]
    assert len(rivals)
    assert "nearest to equal elasticities" in notes(result)
    start = rivals[["l", "k"]].iloc[0].round(3).tolist()
    led = fit(f"y ~ l + k | acf(m, k, 1, start={start}) | markov(1)", data)
    assert_allclose(led.params, start, atol=1e-3)
    assert "NOT the one that the rule picks" in notes(led)


def test_survival_removes_most_of_the_selection_bias():
    data = value_added(40_000, 1, selection=True)
    plain, corrected = (fit(f"y ~ l + k | op(i, k, 2, survival={s})", data) for s in (False, True))
    assert plain.params["l"] == pytest.approx(0.6, abs=0.005)
    assert abs(corrected.params["k"] - 0.4) < abs(plain.params["k"] - 0.4) / 2
    stays = 1 - pe.exits(data, index=INDEX)
    named = fit("y ~ l + k | op(i, k, 2, survival=stays)", data.assign(stays=stays))
    assert_array_equal(named.params, corrected.params)


def test_intervals_cover_and_hansen_has_its_size():
    formula = "y ~ l + k | acf(m, k, 1, instruments=lag(k) + lag(l, 2)) | markov(1)"
    fits = [fit(formula, value_added(500, seed), n_jobs=1) for seed in range(60)]
    covered = np.mean([abs(f.params - [0.6, 0.4]) < 1.96 * f.std_errors for f in fits])
    pvalues = np.array([f.diagnostics()["hansen"].pvalue for f in fits])
    assert covered > 0.85
    assert 0.35 < pvalues.mean() < 0.65
    invalid = fit(formula.replace("lag(k)", "l"), value_added(2000, 0))
    assert invalid.diagnostics()["hansen"].pvalue < 0.01 or abs(invalid.params["l"] - 0.6) > 0.2


def test_translog_finds_cobb_douglas():
    data = value_added(4000, 2)
    for clause in ("acf(m, k, 2)", "op(i, k, 2)"):
        result = fit(f"y ~ translog(l, k) | {clause} | markov(1)", data)
        means = result.elasticities().groupby("input")["estimate"].mean()
        assert_allclose(means[["l", "k"]], [0.6, 0.4], atol=0.06)
        assert result.production_tests()["cobb_douglas"].pvalue > 0.01


def test_draws_seed_and_threads_leave_the_estimate_alone(firms):
    formula = f"{ACF} | {PROCESS}"
    base = fit(formula, firms)
    one = fit(formula, firms, bootstrap=40, n_jobs=1, seed=4)
    two = fit(formula, firms[::-1], bootstrap=60, n_jobs=2, seed=4)
    assert_array_equal(one.params, base.params)
    assert_array_equal(one.draws, two.draws[: len(one.draws)])
    assert "in clusters of region" in notes(fit(formula, firms, bootstrap=20, cluster="region"))


def test_draws_agree_with_the_analytic_errors(many):
    """A standard error from 400 draws is itself uncertain by 3.5%."""
    base, drawn = (fit(f"{ACF} | {PROCESS}", many, bootstrap=count) for count in (None, 400))
    assert_allclose(drawn.std_errors, base.std_errors, rtol=0.12)
    assert_allclose(drawn.process["std_error"], base.process["std_error"], rtol=0.12)


def test_failed_draws_are_counted(chilean):
    result = fit("Y ~ fX1 + fX2 + sX | acf(pX, sX, 2)", chilean, bootstrap=50)
    assert f"{50 - len(result.draws)} draws of 50 gave no estimate" in notes(result)


@pytest.mark.parametrize("clause", ["acf(m, k, 2, survival=True)", "lp(m, k, 2)"])
def test_rows_predictions_and_units_of_measurement(firms, clause):
    data = firms.assign(m=firms.m.mask(np.arange(len(firms)) % 50 == 0))
    formula = f"y ~ k + l + m | {clause} | fe(region) | {PROCESS}"
    result = fit(formula, data, subset="year != 2001")
    assert result.nobs + len(result.dropped) == len(data)
    assert result.productivity[data.year == 2001].isna().all()
    used = result.resids.dropna().index
    assert_allclose(result.predict(data[::-1])[used], result.fitted_values[used], atol=1e-9)
    moved = fit(formula, data.eval("k = k + 1000\nv = v * 1e9"), subset="year != 2001")
    assert_allclose(moved.params, result.params, atol=1e-6)
    assert_allclose(moved.std_errors, result.std_errors, rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ l + m | acf(m, k)", "must be among the terms"),
        ("y ~ k + l | acf(m)", "needs a value for `state`"),
        ("y ~ k + l | acf(k, k)", "no state"),
        ("y ~ k + l | acf(mm, k)", "Did you mean `m`"),
        ("y ~ k + l | acf(m, k, 9)", "from 1 to 6"),
        ("y ~ k + l + I(2 * l) | acf(m, k)", "collinear"),
        ("y ~ k + l + g | acf(m, k) | demand(g, 1.2)", "adds g itself"),
        ("y ~ k + l | acf(m, k) | demand(g, 0.2)", "1 or more"),
        ("y ~ k + l | ols() | markov(2)", "goes with acf, lp, op"),
        ("y ~ k + l | acf(m, k) | fd()", "cannot be combined"),
        ("y ~ k + l | acf(m, k, instruments=k, default_instruments=False)", "as many"),
        ("y ~ k + l | acf(m, k, start=[1])", "a value for each"),
        ("y ~ k + l | op(i, k, survival=l)", "zeros and ones"),
        ("markup ~ k + l | acf(m, k)", "is constant"),
    ],
)
def test_refusals(firms, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, firms)


def test_a_control_such_as_age_does_not_decide_the_root():
    data = pe.datasets.simulate_firms(seed=9).query("industry == 2")
    formula = "y ~ l + k + m + age | acf(m, k + age, 2) | fe(region, year)"
    result = pe.fit(
        f"{formula} | markov(4, shifter=lag(g), control=v)", data, index=("firm", "year")
    )
    assert result.params["m"] == pytest.approx(0.55, abs=0.06)
    assert "implausible" not in notes(result)


def test_survival_uses_all_that_reveals_productivity():
    rng, n, rows = np.random.default_rng(0), 8000, []
    omega, wage, k, alive = *rng.normal(0, 0.3, (2, n)), rng.normal(2, 0.7, n), np.ones(n, bool)
    for year in range(6):
        omega, wage = 0.7 * omega + rng.normal(0, 0.2, n), 0.8 * wage + rng.normal(0, 0.2, n)
        alive &= (year == 0) | (omega + 0.25 * (k - 2) > -0.35)
        labour = 0.5 * k + omega - 2 * wage + rng.normal(0, 0.1, n)
        m = 0.6 * labour + 0.4 * k + omega
        columns = {"year": year, "y": m + rng.normal(0, 0.1, n), "l": labour, "k": k, "m": m}
        rows.append(pd.DataFrame({"firm": range(n)} | columns)[alive])
        k = 0.85 * k + 0.3 + 0.3 * omega + rng.normal(0, 0.2, n)
    result = fit("y ~ l + k | acf(m, k, 2, survival=True)", pd.concat(rows, ignore_index=True))
    assert_allclose(result.params, [0.6, 0.4], atol=0.03)


def test_physical_output_scales_errors_with_estimates(firms):
    result = fit(f"{ACF} | demand(g, markup=1.25)", firms)
    assert_allclose(result.quantity_params["std_error"], 1.25 * result.std_errors[:3])


def test_hansens_test_counts_the_surplus_instruments(firms):
    result = fit("y ~ k + l + m | acf(m, k, 2, instruments=lag(k) + lag(l, 2))", firms)
    assert result.diagnostics()["hansen"].df == 2


def test_following_the_root_equals_descending_to_it(many, monkeypatch):
    draw = reweighting(f"{ACF} | {PROCESS}", many, monkeypatch)
    counts = np.random.default_rng(0).poisson(size=(5, draw.nclusters)).astype(float)
    with monkeypatch.context() as only:
        only.delattr(Reweighting, "_descend")
        followed = np.array([refit(draw, own) for own in counts])
    monkeypatch.setattr(Reweighting, "_follow", lambda *_: None)
    descended = np.array([refit(draw, own) for own in counts])
    assert (abs(followed - descended) < 1e-4 * descended.std(axis=0)).all()
