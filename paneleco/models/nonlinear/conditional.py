"""Chamberlain's conditional logit."""

from dataclasses import replace

import numpy as np
from scipy import special

from ... import toolkit as tk
from ..._kernels import choices
from ...toolkit import DataError, Design, Estimate, Floats, OptionError
from .result import IndexEstimate, levels_of

_MAX_STEPS = 100


def conditional_logit(design: Design) -> Estimate:
    if len(levels := levels_of(design)) > 1:
        raise OptionError(
            "", "A logit can condition on one effect. Write the others as C(...) terms."
        )
    if design.vcov in ("hc1", "jackknife"):
        raise ValueError('For a conditional logit, vcov is "iid" or "cluster".')
    ((name, (codes, _)),) = levels.items()
    shares = tk.means_by(design.y[:, None], codes)[codes, 0]
    design = design.without_rows(
        shares % 1 == 0, f"the same response in all of its level of {name}"
    )
    codes = levels_of(design)[name][0]
    net = tk.Absorber([codes]).resids(design.X)
    ordinary, names, notes = tk.solve(design, net, design.y, design.names)
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    X, y = np.ascontiguousarray((ordinary.columns(net) @ ordinary.root)[order]), design.y[order]
    offsets, centres = (
        np.append(0, sizes.cumsum()),
        special.logit(np.bincount(codes, design.y) / sizes).repeat(sizes),
    )

    def at(params: Floats) -> tuple[float, Floats, Floats]:
        return choices.conditional(X, y, X @ params + centres, offsets)

    params = np.zeros(len(names))
    loglik, scores, information = at(params)
    null, converged = loglik, False
    for _ in range(_MAX_STEPS):
        if not np.linalg.eigvalsh(information)[0] > 1e-10:
            break
        step = np.linalg.solve(information, scores.sum(axis=0))
        if converged := np.abs(X @ step).max() < 1e-9:
            break
        while not loglik - 1e-9 * abs(loglik) <= (trial := at(params + step))[0] <= 0:
            step /= 2
        params, (loglik, scores, information) = params + step, trial
    if not (np.linalg.eigvalsh(information)[0] > 1e-10 and converged):
        raise DataError("The logit has no maximum: the terms predict some outcomes perfectly.")
    rows = np.zeros((design.nobs, len(names)))
    rows[order[offsets[:-1]]] = scores
    if design.vcov == "cluster":
        for column in np.atleast_1d(design.option("cluster") or design.units.name).tolist():
            own = design.table.codes(column)[0][design.sample.rows][order]
            if (own != own[offsets[:-1]].repeat(sizes)).any():
                raise DataError(f"Each level of {name} must lie within one cluster of {column}.")
    cov = tk.sandwich(design, rows, np.linalg.inv(information))
    index = X @ params
    chance, grouped = centres.copy(), codes[order]
    for _ in range(50):  # the effects that fit each level's count, for the residuals alone
        p = special.expit(index + chance)
        chance += np.clip(
            np.bincount(grouped, y - p) / np.bincount(grouped, p * (1 - p) + 1e-12), -2, 2
        )[grouped]
    return IndexEstimate(
        ordinary.root @ params,
        replace(cov, matrix=ordinary.root @ cov.matrix @ ordinary.root.T, df=None),
        names=names,
        resids=(y - p)[np.argsort(order)],
        loglik=loglik,
        title=f"Conditional logit ({name})",
        statistics={"pseudo_r2": 1 - loglik / null},
        notes=notes,
        design=design,
        link=None,
    )
