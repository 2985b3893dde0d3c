from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from paneleco._kernels import climb, long_run, mixture, objective, search, slopes, unit_qr
from paneleco.models.long_run.draws import Generator, Projection
from paneleco.models.long_run.model import ErrorCorrection
from tests import plain


def problem(nunits, dim, seed=0, balanced=False):
    rng = np.random.default_rng(seed)
    levels, change = rng.normal(size=(nunits, 12, dim)), rng.normal(size=(nunits, 12))
    change /= np.linalg.norm(change, axis=1, keepdims=True)
    cross, moments = np.einsum("nij,ni->nj", levels, change), levels.transpose(0, 2, 1) @ levels
    periods = rng.integers(10, 50, 1 if balanced else nunits) + np.zeros(nunits, int)

    def scores(v):
        return -periods / 2 * np.log(1 - (cross @ v) ** 2 / (moments @ v @ v))

    factors = np.dstack([levels, change])
    return long_run.LongRunObjective(factors, np.eye(dim), periods, cross), scores


@pytest.mark.parametrize("nunits", [5, 40])
def test_climbs_end_where_each_would_alone(nunits):
    target, stop = problem(nunits, 4)[0], objective.StopSignal()
    starts = np.random.default_rng(1).normal(size=(200, 1, 4))
    alone = [climb.climb_from(target, start[None], 1, stop)[0][0] for start in starts]
    assert np.ptp(alone) > 0.01
    assert_allclose(climb.climb_from(target, starts, 1, stop)[0], alone, atol=1e-8)


@pytest.mark.parametrize("dim", range(1, 9))
@pytest.mark.parametrize(("nunits", "balanced"), [(1, True), (4, False), (13, False), (53, True)])
def test_climb_ends_at_a_maximum(nunits, balanced, dim):
    target, scores = problem(nunits, dim, balanced=balanced)
    starts = np.random.default_rng(1).normal(size=(5, 1, dim))
    values, centers, _ = climb.climb_from(target, starts, 1, objective.StopSignal())
    for value, (center,) in zip(values, centers, strict=True):
        assert value == pytest.approx(scores(center).sum(), rel=1e-12)
        for step in 1e-5 * np.vstack([np.eye(dim), -np.eye(dim)]):
            assert scores(center + step).sum() <= value + 1e-11


@pytest.mark.parametrize("seed", range(10))
def test_assignment_under_a_minimum_size_solves_the_linear_programme(seed):
    target, scores = problem(23, 3, seed)
    starts = np.random.default_rng(seed).normal(size=(1, 4, 3))
    (value,), (centers,), (labels,) = climb.climb_from(target, starts, 5, objective.StopSignal())
    gains = np.array([scores(center) for center in centers])
    sizes, once = np.kron(np.eye(4), np.ones(23)), np.tile(np.eye(23), 4)
    best = optimize.linprog(-gains.ravel(), -sizes, [-5] * 4, once, np.ones(23))
    assert value == pytest.approx(-best.fun)
    assert np.bincount(labels).min() >= 5


def test_factor_skips_collinear_columns():
    columns = np.random.default_rng(0).normal(size=(12, 4))
    columns[:9, 2] = columns[:9, 0] - columns[:9, 1]
    r = unit_qr.factor(columns, np.array([0, 9, 9, 12]), np.arange(4))
    assert_allclose(r[0].T @ r[0], columns[:9].T @ columns[:9])
    assert (np.diagonal(r, axis1=1, axis2=2) != 0).tolist() == [[1, 1, 0, 1], [0] * 4, [1, 1, 1, 0]]


@pytest.mark.parametrize(
    "call",
    [
        lambda t, stop: unit_qr.factor(np.ones((3, 2)), np.array([0, 4]), np.arange(2)),
        lambda t, stop: unit_qr.factor(np.ones((3, 2)), np.array([0, 3]), np.array([0, 2])),
        lambda t, stop: unit_qr.combine(np.ones((3, 2)), np.array([2, 1]), np.ones((1, 2))),
        lambda t, stop: unit_qr.back_substitute(np.ones((1, 2, 2)), np.ones((1, 3))),
        lambda t, stop: unit_qr.invert(np.ones((1, 2, 3)), 0.0),
        lambda t, stop: unit_qr.project_out(np.ones((1, 2, 2)), np.ones((1, 3))),
        lambda t, stop: climb.climb_from(t, np.ones((1, 3, 2)), 2, stop),
        lambda t, stop: climb.climb_from(t, np.full((1, 1, 2), np.nan), 1, stop),
        lambda t, stop: search.walk(t, 2, 1, 0, 5, 0.1, 1.0, np.ones((1, 2)), stop),
        lambda t, stop: long_run.LongRunObjective(np.ones((2, 3, 3)), np.eye(2), [1], np.eye(2)),
    ],
)
def test_kernels_refuse_bad_arrays(call):
    with pytest.raises(ValueError, match=r"\w"):
        call(problem(5, 2)[0], objective.StopSignal())


def test_the_mixture_climbs_to_the_maximum_of_a_general_optimiser():
    rng = np.random.default_rng(0)
    means = np.r_[rng.normal(-1, 1, 40), rng.normal(2, 1, 20)]
    problem = slopes.SlopeObjective(means[:, None], np.ones((60, 1, 1)), means[:, None])
    powers = np.r_[np.zeros(5), np.ones(55)]

    def negative(p):
        odds = np.outer(p[:2], means[5:]) - p[:2, None] ** 2 / 2
        return -np.log(special.softmax([0, p[2]]) @ np.exp(odds)).sum()

    best = optimize.minimize(negative, [-1, 1, 0])
    starts, stop = np.array([[[-1.0], [1.0]]]), objective.StopSignal()
    values, centers, posterior = mixture.climb_mixture(
        problem, starts, np.full(2, 0.5), powers[None], 1e-10, 1000, stop
    )
    assert values[0] == pytest.approx(-best.fun, abs=0.02)
    assert_allclose(centers.ravel(), best.x[:2], atol=0.02)
    assert_allclose(posterior[0].sum(axis=0), powers)
    with pytest.raises(ValueError, match="do not suit"):
        mixture.climb_mixture(problem, starts, np.ones(3), powers[None], 0.1, 1, stop)


@pytest.mark.parametrize("lags", ["1,0", "3,2", "3,2, ic=bic, trend=True"])
def test_regenerated_factors_equal_those_of_a_rebuilt_panel(small, lags):
    data = small.drop([40, 41, 300]).assign(z=lambda d: d.z.where(d.country != "C03", 1.0))
    result = plain.fit(f"lny ~ lnk + z | ardl({lags})", data)
    design = result.design
    model = ErrorCorrection.of(design)
    directions = np.tile(np.append(-result.params, 1.0), (design.nunits, 1))
    generator = Generator.fitted(
        Projection(design, model), directions, "wild", np.random.default_rng(0)
    )
    drawn = generator.factors(np.random.default_rng(1), 5)[0]
    values = design.table.values.copy()
    values[design.sample.rows, 0] += generator.gap(np.random.default_rng(1))
    dynamics = design.clauses["ardl"].dynamics(
        replace(design.table, values=values), design.sample.rows
    )
    dynamics.columns[:, : model.nown] *= model.included[design.unit]
    rebuilt = ErrorCorrection.of(dynamics.into(design)).reduced
    assert_allclose(drawn.swapaxes(1, 2) @ drawn, rebuilt.swapaxes(1, 2) @ rebuilt, 1e-6, 1e-10)
