"""Do coefficients differ across units?"""

import numpy as np
import pandas as pd
from scipy import special

from .._errors import DataError, counted, listing
from ..panel.least_squares import least_squares
from .hypothesis import HypothesisTest
from .unit_regressions import UnitRegressions


def pesaran_yamagata(model: UnitRegressions) -> HypothesisTest:
    """Swamy's dispersion of the units' slopes about the weighted pooled ones, standardised.

    With m own columns, a unit's term d_i is (T - m) times a Beta(k/2, (T - m - k)/2) variable under
    normal errors, which gives the adjusted statistic its variance.
    """
    k = model.reduced.shape[2] - 1
    usable = model.identified & (model.own_rss > 0)
    if k == 0 or usable.sum() < 2:
        raise DataError("The test needs a slope, and two units long enough to estimate their own.")
    x, y = model.reduced[usable, :, :-1], model.reduced[usable, :, -1]
    spare = (model.periods - model.estimable[:, : model.nown].sum(axis=1))[usable]
    pooled = least_squares(x.reshape(-1, k), y.ravel()).resids.reshape(y.shape)
    sigma = np.sqrt((pooled**2).sum(axis=1) / spare)[:, None]
    weighted = least_squares((x / sigma[:, :, None]).reshape(-1, k), (y / sigma).ravel())
    dispersion = (weighted.resids.reshape(y.shape)[:, :-1] ** 2).sum(axis=1)
    variances = {"delta": 2.0 * k, "delta_adjusted": 2 * k * (spare - k) / (spare + 2)}
    sums = {name: ((dispersion - k) / np.sqrt(v)).sum() for name, v in variances.items()}
    stats = pd.Series(sums) / np.sqrt(len(x))
    table = pd.DataFrame({"stat": stats, "pvalue": 2 * special.ndtr(-stats.abs())})
    notes = ["It assumes errors without serial correlation; with it, it rejects too often."]
    if not usable.all():
        notes.append(f"It omits {counted((~usable).sum(), 'unit')} without slopes of their own.")
    return HypothesisTest(
        name="Pesaran-Yamagata",
        null=f"all units have the same coefficients on {listing(model.names[model.nown :])}",
        stat=float(table["stat"].iloc[1]),
        pvalue=float(table["pvalue"].iloc[1]),
        table=table,
        notes=notes,
        distribution="z",
    )


def compare_means(values: pd.Series, by: pd.Series) -> HypothesisTest:
    """Welch's test that `values` has the same mean in the classes of `by`.

    A numeric `by` with more than two values is split at its median, unless it is named `group`.
    """
    if not by.index.is_unique:
        raise DataError("`by` must have one value for each unit, with the units as its index.")
    by = by.reindex(values.index).infer_objects()
    if by.isna().any():
        raise DataError(f"`by` has no value for {listing(by.index[by.isna()])}.")
    notes = []
    if by.dtype.kind in "iuf" and by.nunique() > 2 and by.name != "group":
        if (by % 1 == 0).all() and 2 * by.nunique() <= len(by):
            notes.append(
                f"`by` is split at its median, {by.median():g}. If its {by.nunique()} values are "
                'labels, pass by.astype("category").'
            )
        by = (by > by.median()).map({True: "high", False: "low"})
    finite = np.isfinite(values)
    table = values[finite].groupby(by[finite], observed=True).agg(["mean", "sem", "size"])
    table = table.set_axis(["mean", "std_error", "units"], axis=1).rename_axis(by.name)
    if len(table) < 2 or table["units"].min() < 2:
        raise DataError(
            "`by` must split the units into two classes or more, each of two units or more."
        )
    notes += [f"No estimate for {listing(values.index[~finite])}."] * (not finite.all())
    parts = table["std_error"].to_numpy() ** 2
    if len(table) > 2:
        return _welch_anova(table, str(values.name), notes)
    stat = (table["mean"].iloc[0] - table["mean"].iloc[1]) / np.sqrt(parts.sum())
    df = parts.sum() ** 2 / (parts**2 / (table["units"].to_numpy() - 1)).sum()
    return HypothesisTest(
        name="Difference in means, with unequal variances",
        null=f"`{values.name}` has the same mean in both classes of units",
        stat=float(stat),
        df=float(df),
        table=table,
        notes=notes,
        distribution="t",
    )


def _welch_anova(table: pd.DataFrame, name: str, notes: list[str]) -> HypothesisTest:
    means, errors, sizes = table.to_numpy(float).T
    if not (errors > 0).all():
        raise DataError(f"`{name}` does not vary within a class, so the means cannot be compared.")
    weights, k = errors**-2, len(table)
    spread = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
    doubt = ((1 - weights / weights.sum()) ** 2 / (sizes - 1)).sum() / (k**2 - 1)
    return HypothesisTest(
        name="Differences in means, with unequal variances",
        null=f"`{name}` has the same mean in all {k} classes of units",
        stat=float(spread / (1 + 2 * (k - 2) * doubt)),
        df=(k - 1, float(1 / (3 * doubt))),
        table=table,
        notes=notes,
        distribution="F",
    )
