"""The `hausman_taylor()` clause: random effects that are correlated with some regressors."""

from dataclasses import replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Estimate, Floats, OptionError, counted, listing
from .instruments import refuse_uninstrumented
from .random_effects import instrumented, two_stage, whiten
from .strength import Stages


def _step(endogenous: str) -> tk.Step:
    return tk.Step(terms={"endogenous": endogenous})


@tk.estimator(
    "hausman_taylor",
    accepts=["vcov", "jackknife", "no_time"],
    refuses=["transformations"],
    step=_step,
    example="lny ~ lnk + z | hausman_taylor(endogenous=lnk)",
    copy=False,
)
def hausman_taylor(design: Design, endogenous: str) -> Estimate:
    """Random effects that are correlated with some terms.

    Those that vary within units are instrumented by that variation, and those that do not by the
    unit means of the other terms.

    Args:
        endogenous: The terms that may be correlated with the unit effects, but not with the errors.

    Examples:
        >>> formula = "lny ~ lnk + lnh + unit_mean(labsh) | hausman_taylor(lnk + unit_mean(labsh))"
        >>> pe.fit(formula, data, index=index)
    """
    X, y, unit, names = design.X, design.y, design.unit, np.array(design.names)
    suspect, floors = _marked(design), design.floors(design.names)
    net = tk.Absorber([unit]).absorb([*X.T, y], design.n_jobs)
    floors = np.maximum(floors, net.floors[:-1])
    inner = net.resids[:, :-1]
    varies = np.linalg.norm(inner, axis=0) > floors
    within = tk.least_squares(inner, net.resids[:, -1], floors)
    if design.nobs - design.nunits <= len(within.params) or not within.resids.any():
        raise DataError("Random effects need variation within units, and none is left.")
    if design.nunits <= max((~varies).sum(), 1):
        raise DataError(f"The variance of the effects needs more units than {design.nunits}.")
    means = tk.means_by(X, unit)[unit]
    between = means.std(axis=0) > 1e-9 * np.abs(X).max(axis=0)
    useful, needy = varies & between & ~suspect, suspect & ~varies
    if useful.sum() < needy.sum():
        raise DataError(
            f"The model is not identified. Each endogenous term that is constant within units "
            f"({listing(names[needy])}) needs an exogenous one that varies within and between "
            f"them, and the model has {counted(int(useful.sum()), 'such term')}."
        )
    effects = tk.means_by((y - within.columns(X) @ within.params)[:, None], unit)[unit, 0]
    constant = X[:, ~varies]
    if constant.size:
        effects = two_stage(constant, effects, X[:, ~suspect], floors[~varies], "between").resids
    error = float(np.square(within.resids).sum()) / (design.nobs - design.nunits)
    variance = float(np.square(effects).sum() - design.nunits * error) / design.nobs
    excluded = np.column_stack([inner[:, suspect & varies], means[:, useful]])
    labels = [f"within({name})" for name in names[suspect & varies]]
    labels += [f"unit_mean({name})" for name in names[useful]]
    columns = whiten(np.column_stack([X, y, excluded]), [unit], [max(variance, 0) / error])[0]
    instruments = tk.Instruments(tuple(names[suspect].tolist()), tuple(labels), excluded)
    estimate = instrumented(
        design,
        instruments,
        columns,
        within.resids,
        lambda _: _between_stages(design, ~varies & ~suspect, needy, means[:, useful]),
    )
    return replace(
        estimate,
        title="Hausman-Taylor",
        statistics={"sigma_unit": np.sqrt(max(variance, 0)), "sigma_error": np.sqrt(error)},
        notes=[
            *estimate.notes,
            *["The unit variance came out negative, and is set to zero."] * (variance < 0),
        ],
        tests={name: test for name, test in estimate.tests.items() if name != "hausman"},
    )


def _between_stages(design: Design, known: Bools, needy: Bools, means: Floats) -> Stages | None:
    """Only the endogenous terms that are constant within units can be weakly instrumented."""
    if not needy.any():
        return None
    Z, X = np.column_stack([design.X[:, known], means]), design.X[:, needy]
    span = tk.least_squares(Z, design.y)
    basis, count = span.columns(Z) @ span.root, int(span.kept[: known.sum()].sum())
    X = X - basis[:, :count] @ (basis[:, :count].T @ X)
    return Stages(design, count, X, np.array(design.names)[needy].tolist(), design.y, basis, True)


def _marked(design: Design) -> Bools:
    """Which columns are endogenous."""
    table = design.table
    columns = table.coded_as_terms("endogenous")
    for j in columns:
        if table.terms[j].option:
            term = table.terms[j].written
            raise OptionError("endogenous", f"`{term}` is not a term of the model.")
    endogenous = [table.names[j] for j in columns]
    refuse_uninstrumented(design, endogenous, "endogenous={}")
    return np.isin(design.names, endogenous)
