"""The `between()` clause."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Estimate
from .regression import means_by, regress, weighted

tk.statistic("durbin_watson", "Durbin-Watson")


@tk.estimator(
    "between",
    accepts=["vcov", "weights", "no_time"],
    refuses=["fe", "ar1", "cce"],
    copy=False,
    final=True,
)
def between(design: Design, over: Literal["unit", "time"] = "unit") -> Estimate:
    """Least squares on the means of each unit or each period.

    With weights, the means are weighted, and each then counts by its rows' mean weight.

    Args:
        over: Whose means.

    Examples:
        >>> pe.fit("lny ~ lnk | between()", data, index=index)
    """
    if design.vcov not in (None, "iid", "hc1", "hc3"):
        raise ValueError('`between` has one row for each mean, so vcov is "iid", "hc1" or "hc3".')
    if design.absorbed and over == "time":
        raise ValueError('demean() leaves between("time") nothing but zeros.')
    design.table.panel.require(1 + (over == "time"), f'`between("{over}")`')
    codes = design.unit if over == "unit" else design.time
    X, y = means_by(design, design.X, codes), means_by(design, design.y[:, None], codes)[:, 0]
    weights = None if design.weights is None else tk.means_by(design.weights[:, None], codes)[:, 0]
    own = replace(design, absorbed=min(design.absorbed, 1), weights=weights)
    title = f"Between {'units' if over == 'unit' else 'periods'}" + ", weighted" * (
        weights is not None
    )
    estimate = regress(own, weighted(own, X), weighted(own, y), design.names, title=title)
    if over == "time" and (total := np.square(scaled := weighted(own, estimate.resids)).sum()):
        clock = np.unique(design.clock)
        changes = np.diff(scaled)[np.diff(clock) == 1]
        estimate.statistics = {**estimate.statistics, "durbin_watson": changes @ changes / total}
    resids, fitted = estimate.resids[codes], (y - estimate.resids)[codes]
    return replace(estimate, resids=resids, nmeans=len(y), fitted=fitted, resampling=("units",))
