"""The `probit()` clause, and its marginal effects."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats

_MAX_STEPS = 100


@tk.estimator(
    "probit",
    accepts=["vcov", "jackknife"],
    refuses={
        "transformations": "",
        "fe": "Effects bias a probit in short panels; write a few as C(...) terms.",
    },
    example="I(diff(lny) > 0.02) ~ lnk + z | probit()",
    copy=False,
    final=True,
)
def probit(design: Design) -> Estimate:
    """P(y = 1) = Φ(x'β), by Newton's method. Each step is a weighted least-squares fit."""
    kind = design.vcov or "iid"
    if kind not in ("iid", "hc1", "cluster", "jackknife"):
        raise ValueError('For `probit`, vcov is "iid", "hc1", "cluster" or "jackknife".')
    y = design.y
    if (other := np.flatnonzero((y != 0) & (y != 1))).size:
        where = design.locate(other[0])
        raise DataError(f"`{design.response}` must be 0 or 1, but is {y[other[0]]:g} at {where}.")
    if y.min() == y.max():
        raise DataError(f"`{design.response}` is always {y[0]:g} in the sample.")
    ordinary, names, notes = tk.solve(design, design.X, y, design.names)
    X, sign = ordinary.columns(design.X), 2 * y - 1
    params, index = np.zeros(len(names)), np.zeros(len(y))
    loglik = len(y) * np.log(0.5)
    for _ in range(_MAX_STEPS):
        mills = np.exp(-(index**2) / 2 - special.log_ndtr(sign * index)) / np.sqrt(2 * np.pi)
        root = np.sqrt(np.maximum(mills * (mills + sign * index), 1e-300))
        fit = tk.least_squares(X * root[:, None], sign * mills / root)
        # Under separation, the rows that inform some direction all lose their weight.
        _, information, directions = np.linalg.svd(fit.r @ ordinary.root)
        step, moved = fit.params, X @ fit.params
        if information[-1] < 1e-5 or np.abs(moved).max() < 1e-9:
            break
        while (trial := special.log_ndtr(sign * (index + moved)).sum()) < loglik - 1e-9 * abs(
            loglik
        ):
            step, moved = step / 2, moved / 2
        params, index, loglik = params + step, index + moved, trial
    if information[-1] < 1e-5 or not np.abs(moved).max() < 1e-9:
        separator = names[
            int((np.abs(ordinary.root @ directions[-1]) * np.ptp(X, axis=0)).argmax())
        ]
        raise DataError(
            f"The probit has no maximum: `{separator}` or a combination with it "
            "predicts some outcomes perfectly. Remove it, or leave those rows out."
        )
    if kind == "jackknife":  # one Newton step from the estimate, without each cluster
        cov = tk.covariance(design, X * root[:, None], sign * mills / root, fit.root)
    else:
        cov = tk.sandwich(design, X @ fit.root * (sign * mills)[:, None], np.eye(len(names)))
        cov = replace(cov, matrix=fit.root @ cov.matrix @ fit.root.T, df=None)
    n = design.nobs
    share = design.y.mean()
    null = n * (share * np.log(share) + (1 - share) * np.log(1 - share))
    return Estimate(
        params,
        cov,
        names=names,
        resids=design.y - special.ndtr(X @ params),
        loglik=float(loglik),
        title="Probit",
        statistics={"pseudo_r2": float(1 - loglik / null)},
        notes=notes,
        resampling=("units",),
        result=ProbitResult,
    )


class ProbitResult(tk.Result):
    """Fitted values and predictions are probabilities."""

    @tk.saved
    def marginal_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each variable's average effect on the probability, through all the terms that hold it.

        It is a derivative for a continuous variable, and the change from the base for a dummy or a
        category.
        """
        inputs, beta = tk.Inputs(self, capture_context(1)), self.params.to_numpy()

        def density(index: Floats) -> Floats:
            return np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)

        X = self.design.X[:, [self.design.names.index(name) for name in self.params.index]]
        index = X @ beta
        effects: dict[str, tuple[float, Floats]] = {}
        for name, step in inputs.continuous().items():
            change = inputs.gradient(name, step=step, strict=False)
            slope = density(index) * (change @ beta)
            gradient = density(index) @ change - (slope * index) @ X
            effects[name] = slope.mean(), gradient / len(X)
        for name in inputs.discrete():
            settings = inputs.settings(name)
            base, low = next(settings)
            for value, high in settings:
                gradient = density(high @ beta) @ high - density(low @ beta) @ low
                change = special.ndtr(high @ beta) - special.ndtr(low @ beta)
                label = name if (base, value) == ("0", "1") else f"{name}[{value}]"
                effects[label] = change.mean(), gradient / len(X)
        jacobian = np.array([g for _, g in effects.values()]).reshape(len(effects), len(beta))
        values = np.array([value for value, _ in effects.values()])
        return tk.delta_method(
            self, values, jacobian, pd.Index(list(effects), name="variable"), level
        )

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        return np.asarray(special.ndtr(super().predict_rows(table, **added)))

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test is for linear models.")

    def elasticities(self, *_: Any, **__: Any) -> pd.DataFrame:
        raise ValueError("A probit is no production function. Use marginal_effects().")

    marginal_products = cross_derivative = allen_elasticities = sign_counts = elasticities
