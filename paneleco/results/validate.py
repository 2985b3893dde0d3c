"""Checks what an estimator returned, and fills in the defaults."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._distribute import Portable
from .._notes import warning
from ..design.design import Design
from ..inference.hypothesis import HypothesisTest
from ..io import archive
from .estimate import Estimate
from .members import REPLACEABLE
from .result import Result

_TAKEN = ("formula", "design", "estimate", "resampled", "df_resid")


def complete(estimate: Estimate, design: Design, clause: str) -> Estimate:
    """A copy with float arrays, names, residuals and a title."""

    def wrong(problem: str) -> ValueError:
        return ValueError(f"The estimator `{clause}` returned {problem}.")

    params = np.array(estimate.params, dtype=float)
    labelled = (
        isinstance(estimate.params, pd.Series) and estimate.params.index.dtype.kind not in "iu"
    )
    default_names = estimate.params.index if labelled else design.names
    names = tuple(map(str, default_names if estimate.names is None else estimate.names))
    if params.shape != (len(names),):
        raise wrong(
            f"params of shape {params.shape} for {len(names)} names; pass names= if they differ"
        )
    size = len(params)
    if isinstance(estimate.cov, pd.DataFrame) and set(estimate.cov.index) == set(names):
        estimate = replace(estimate, cov=estimate.cov.loc[list(names), list(names)])
    cov = np.full((size, size), np.nan) if estimate.cov is None else np.array(estimate.cov, float)
    if cov.shape != (size, size):
        raise wrong(f"a cov of shape {cov.shape} for {size} params")
    if estimate.resids is not None:
        resids = np.asarray(estimate.resids, dtype=float)
    elif set(names) <= set(design.names) and design.short_run is None:
        resids = design.y - design.X[:, [design.names.index(name) for name in names]] @ params
    else:
        resids = np.full(design.nobs, np.nan)
    if resids.shape != (design.nobs,):
        raise wrong(f"resids of shape {resids.shape} for {design.nobs} rows")
    for name, value in estimate.fields.items():
        if (
            not name.isidentifier()
            or name[0] == "_"
            or name in _TAKEN
            or (hasattr(estimate.result or Result, name) and name not in REPLACEABLE)
        ):
            raise wrong(f"the field `{name}`, whose name is taken or not valid")
        if not archive.holds(value):
            raise wrong(f"the field `{name}`, which no saved file can hold")
    if not all(isinstance(t, HypothesisTest) or callable(t) for t in estimate.tests.values()):
        raise wrong("a test that is no HypothesisTest")
    notes = [estimate.notes] if isinstance(estimate.notes, str) else list(estimate.notes)
    if (cov.diagonal() < 0).any():
        notes.append(warning("Some variances are negative, so their standard errors are missing."))
    root, same = estimate._root, False
    if root is not None and len(root) == size:
        errors = np.sqrt(abs(cov.diagonal()))
        same = bool((abs(root @ root.T - cov) <= 1e-9 * np.outer(errors, errors)).all())
    return replace(
        estimate,
        _root=root if same else None,
        params=params,
        cov=cov,
        names=names,
        resids=resids,
        title=estimate.title or clause,
        notes=notes,
        sections={title: pd.DataFrame(frame) for title, frame in estimate.sections.items()},
        tests={k: Portable(test) if callable(test) else test for k, test in estimate.tests.items()},
        plots={name: Portable(draw) for name, draw in estimate.plots.items()},
    )
