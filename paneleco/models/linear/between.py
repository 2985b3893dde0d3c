"""The `between()` clause."""

from dataclasses import replace
from typing import Literal

from ...design.design import Design
from ...formula.registry import estimator
from ...panel.transform import means_by
from ...results.estimate import Estimate
from .regression import regress


@estimator("between", accepts=["vcov"], refuses=["fe", "ar1", "cce"])
def between(design: Design, over: Literal["unit", "time"] = "unit") -> Estimate:
    """Least squares on the means of each unit or each period, all weighted alike."""
    if design._settings.covariance not in (None, "iid", "hc1", "hc3"):
        raise ValueError('`between` has one row for each mean, so vcov is "iid", "hc1" or "hc3".')
    if design.absorbed and over == "time":
        raise ValueError('demean() leaves between("time") nothing but zeros.')
    codes = design.unit if over == "unit" else design.time
    X, y = means_by(design.X, codes), means_by(design.y[:, None], codes)[:, 0]
    collapsed = replace(design, absorbed=min(design.absorbed, 1))
    estimate = regress(
        collapsed, X, y, design.names, title=f"Between {'units' if over == 'unit' else 'periods'}"
    )
    return replace(
        estimate,
        resids=estimate.resids[codes],
        nmeans=len(y),
        fitted=(y - estimate.resids)[codes],
        resampling=("units",),
    )
