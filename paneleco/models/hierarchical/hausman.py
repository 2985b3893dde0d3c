"""The test of the partly pooled mean against the mean group."""

from dataclasses import replace

import numpy as np
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, counted, listing
from ..long_run.dynamics import dynamics_of
from ..long_run.pooled import long_run_of
from .posterior import Population
from .regressions import raw_regressions


def mean_group_is_biased(design: Design) -> bool:
    return "ardl" in design.clauses and dynamics_of(design).nown > 1


def against_mean_group(
    design: Design, terms: list[str], population: Population, influences: Floats
) -> tk.HypothesisTest:
    """Partial pooling gives precise units more weight, which misleads if their slopes differ from
    the others'. The mean group weighs all alike.

    The variance of the difference comes from leaving out each unit, by its `influences` on the
    partly pooled mean. It holds the sampler's error too, since the two can all but coincide.
    """
    raw, k = raw_regressions(design), len(terms)
    if "ardl" in design.clauses:
        alone = long_run_of(raw.own_coefficients[:, -k - 1 :])
    else:
        alone = raw.own_coefficients[:, -k:]
    usable = np.isfinite(alone).all(axis=1) & (raw.periods > raw.estimable.sum(axis=1))
    count = int(usable.sum())
    if count < max(k + 2, design.nunits / 2):
        raise DataError(
            f"There is no Hausman test: the mean group needs a regression for each unit, and only "
            f"{count} of {counted(design.nunits, 'unit')} can have one."
        )
    mean = alone[usable].mean(axis=0)
    falls = np.where(usable[:, None], alone - mean, 0.0) / (count - 1) - influences
    falls -= falls.mean(axis=0)
    of_difference = falls.T @ falls * (1 - 1 / count) + np.diag(population.simulation_errors**2)

    contrast = tk.Contrast(terms, mean, of_difference, population.mean, np.zeros((k, k)))
    test = tk.hausman_test(
        {None: contrast},
        "Hausman test: mean group against partial pooling",
        "a unit's coefficients are unrelated to how precisely its data tell them",
    )
    # Hotelling's T², since that variance rests on the units.
    stats, sizes = test.table["stat"].to_numpy(), test.table["df"].to_numpy()
    pvalues = special.fdtrc(sizes, count - sizes, stats * (count - sizes) / ((count - 1) * sizes))
    notes = list(test.notes)
    if not usable.all():
        omitted = design.units[~usable]
        notes.append(
            f"The Hausman test's mean group omits {counted(len(omitted), 'unit')} that cannot be "
            f"fitted alone: {listing(omitted)}."
        )
    if pvalues[-1] < 0.05 and mean_group_is_biased(design):
        notes.append(
            "With averages or a trend of each unit's own, the mean group is biased in series of "
            "this length, and the Hausman test rejects too often."
        )
    table = test.table.assign(pvalue=pvalues)
    return replace(test, pvalue=float(pvalues[-1]), table=table, notes=notes)
