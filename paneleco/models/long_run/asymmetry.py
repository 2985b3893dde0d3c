"""The nonlinear ARDL of Shin, Yu and Greenwood-Nimmo: do rises and falls act alike?"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints
from .dynamics import dynamics_of


def pairs(design: Design) -> dict[str, tuple[int, int]]:
    """For each variable that is split, the positions of `pos` and `neg` in the long run."""
    found: dict[str, dict[str, int]] = {}
    for j, term in enumerate(design.table.terms[1 : 1 + len(design.names)]):
        for name in ("pos", "neg"):
            if (inner := term.argument_of(name)) is not None:
                found.setdefault(inner, {})[name] = j
    return {name: (own["pos"], own["neg"]) for name, own in found.items() if len(own) == 2}


def changes(design: Design) -> tuple[pd.MultiIndex, Floats]:
    """A rise, a fall and both, for each variable: how each moves the regressors."""
    if not (found := pairs(design)):
        raise ValueError("This needs both pos(x) and neg(x) among the terms.")
    pick, kinds = np.eye(len(design.names)), ["rise", "fall", "asymmetry"]
    weights = [(pick[up], -pick[down], pick[up] - pick[down]) for up, down in found.values()]
    return pd.MultiIndex.from_product([found, kinds], names=["term", "change"]), np.vstack(weights)


def symmetry(
    design: Design,
    cov: tk.Covariance,
    params: Floats,
    means: Sequence[tuple[Floats, Floats]],
    sizes: Ints,
    groups: Sequence[Hashable] | None,
) -> tk.HypothesisTest:
    """`means` has each group's mean coefficients in the regression of Δy, and their covariance.

    The bracket holds x and not its lag, so the impact of x is the sum of its coefficients in
    levels and in differences. The coefficient on Δx alone would mix in any long-run asymmetry.
    """
    index, weights = changes(design)
    form, names = dynamics_of(design), index.unique("term")
    long = np.kron(np.eye(len(means)), weights[2::3])
    joint = tk.linear_test(long, params, cov)
    rows = {}
    for g, (mean, spread) in enumerate(means):
        for v, (name, gap) in enumerate(zip(names, weights[2::3], strict=True)):
            key = (groups[g], name) if groups else (name,)
            rows[(*key, "long run")] = joint.table.to_numpy()[g * len(names) + v]
            signs = np.append(0.0, gap)[form.variable.clip(min=0)]
            spans = {"impact": form.lag == 0, "short run": form.lag >= 0}
            for span, lags in list(spans.items())[: 1 + bool(signs[form.lag > 0].any())]:
                w = np.concatenate([signs * lags, gap, [0.0]])
                value, error = w @ mean, np.sqrt(w @ spread @ w)
                stat = (value / error) ** 2
                rows[(*key, span)] = value, error, stat, special.fdtrc(1, sizes[g] - 1 or 1e9, stat)
    levels = pd.MultiIndex.from_tuples(rows, names=["group"] * bool(groups) + ["term", "span"])
    return replace(
        joint,
        name="Long-run symmetry",
        null=f"rises and falls in {tk.listing(names)} have the same long-run effect",
        table=pd.DataFrame(
            list(rows.values()), levels, ["difference", "std_error", "stat", "pvalue"]
        ),
    )


def grid(test: tk.HypothesisTest, digits: int) -> tk.Grid:
    jackknife = any("jackknife" in note for note in test.notes)
    notes = ["The long run has the jackknife's errors."] * jackknife
    footnote = " ".join(notes + [note for note in test.notes if "omits" in note])
    return tk.frame_grid("Symmetry: rises less falls", test.table, digits, footnote)
