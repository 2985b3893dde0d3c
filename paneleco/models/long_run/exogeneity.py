"""Do the regressors react to departures from the long run?"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Floats, counted

_DRAWS = 199


def weak_exogeneity(
    design: Design,
    long_run: Floats,
    lags: int,
    responses: Callable[[np.random.Generator], Floats],
) -> tk.HypothesisTest:
    """Equation 5 of Calderón et al.: each Δx on lagged differences and the equilibrium error.

    A unit's equations have the same regressors, so SUR is least squares on each. The mean over
    units of the error's coefficients is tested against zero. Each has a bias of order 1/T, which
    averaging keeps, so the mean is compared with draws of the response that leave x as it is.
    `responses` gives a draw less the observed response.
    """
    if isinstance(lags, bool) or not isinstance(lags, (int, np.integer)) or lags < 0:
        raise ValueError(f"lags must be a whole number, 0 or more, not {lags!r}.")
    table, k = design.table, len(design.names)
    levels, panel = table.values[:, : 1 + k], table.panel
    history = panel.history(~np.isnan(levels.sum(axis=1)))[design.sample.rows]
    keep = (history > lags + 1) & np.isfinite(long_run.sum(axis=1))[design.unit]
    if not keep.any():
        raise DataError(
            f"No row has a long-run estimate and {counted(lags + 1, 'earlier period')}."
        )
    rows, unit = design.sample.rows[keep], design.unit[keep]
    offsets = np.concatenate([[0], np.bincount(unit, minlength=design.nunits).cumsum()])
    fixed = np.column_stack([np.ones(len(rows)), *table.unit_terms(rows).values()])

    def loadings(levels: Floats) -> tuple[Floats, Bools]:
        past = [levels[rows - lag] for lag in range(lags + 2)]
        error = past[1][:, 0] - (past[1][:, 1:] * long_run[unit]).sum(axis=1)
        changes = [now - before for now, before in pairwise(past)]
        # The levels come last, only as yardsticks for their differences.
        columns = np.column_stack([fixed, *changes[1:], error, changes[0][:, 1:], past[0]])
        nown = fixed.shape[1] + lags * (1 + k)
        yardsticks = np.arange(columns.shape[1])
        yardsticks[fixed.shape[1] : nown] = nown + 1 + k + np.tile(np.arange(1 + k), lags)
        r = tk.UnitRegressions(columns, (), offsets, nown, yardsticks).r
        usable = (r[:, nown, nown] != 0) & (np.diff(offsets) > nown + 1)
        return r[usable, nown, nown + 1 : nown + 1 + k] / r[usable, nown, nown, None], usable

    observed, usable = loadings(levels)
    if usable.sum() <= k:
        raise DataError(f"Only {counted(usable.sum(), 'unit')} can be tested with {lags} lags.")
    x = levels[rows, 1:]
    random = np.ptp(x - levels[rows - 1, 1:], axis=0) > 1e-10 * np.abs(x).max(axis=0)  # no trends
    if not random.any():
        raise DataError("All the regressors are deterministic.")
    names = [name for name, ok in zip(design.names, random, strict=True) if ok]
    mean, cov = tk.mean_group(observed[:, random])
    classical = tk.zero_test(names, mean, cov)

    def draw(number: int) -> tuple[Floats, Floats]:
        drawn = levels.copy()
        drawn[design.sample.rows, 0] += responses(np.random.default_rng([design.seed, 2, number]))
        return tk.mean_group(loadings(drawn)[0][:, random])

    with design.runner() as runner:
        draws = runner.map(draw, range(_DRAWS), "Weak exogeneity")
    bias = np.mean([drawn for drawn, _ in draws], axis=0)
    stats = np.array([_statistics(m - bias, v) for m, v in [(mean, cov), *draws]])
    joint, *singles = (~(stats < stats[0])).mean(axis=0)
    parts = classical.table.rename_axis("equation")
    omitted = [f"It omits {counted((~usable).sum(), 'unit')} too short or without a long run."]
    simulated = (
        f"The p-values are from {_DRAWS} draws, and allow for the bias of the means. The classical "
        f"one, which rejects too often, is {tk.numbers.pvalue(classical.pvalue)}."
    )
    return replace(
        classical,
        name="Weak exogeneity",
        null="no regressor responds to the lagged equilibrium error",
        pvalue=float(joint),
        table=parts.assign(pvalue=singles, bias=bias, classical_pvalue=parts["pvalue"]),
        notes=[*classical.notes, simulated, *omitted * (not usable.all())],
    )


def _statistics(gap: Floats, cov: Floats) -> Floats:
    """The joint Wald statistic, then each equation's."""
    singles = gap**2 / np.maximum(np.diag(cov), 1e-300)
    return np.append(np.square(gap @ tk.inverse_root(cov)).sum(), singles)
