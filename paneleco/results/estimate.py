"""What an estimator returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..design.design import Design
from ..design.identification import Unidentified
from ..inference.clusters import RestrictedDraws
from ..inference.covariance import Covariance


@dataclass(eq=False)
class Estimate:
    """An estimator's numbers. Only `params` is required.

    Attributes:
        params: The coefficients, one for each column of `design.X` unless `names` is given.
        cov: Their covariance matrix, or a `Covariance`, which also sets `errors` and `df_resid`.
            Without it, standard errors are NaN.
        names: The coefficients' names.
        resids: One for each row of the design. The default is `y - X @ params`.
        loglik: The log likelihood, needed by `ic()`.
        nparams: The parameters that `ic()` counts. The default is the number of coefficients.
        df_resid: Use Student's t with these degrees of freedom instead of the normal distribution.
        df_tests: Without those, the residual degrees of freedom of Wald tests' F forms.
        title: The summary's heading.
        errors: How the standard errors were made, in a few words for the summary.
        statistics: Further numbers for the summary and `glance()`.
        notes: Sentences for the end of the summary.
        design: The design that was used, if it came from `without_units` or `without_rows`.
        sections: Further frames for the summary, by title.
        tests: For the summary, `diagnostics()` and tables, by name: each a `HypothesisTest`, or a
            function that makes one when it is needed.
        plots: For `fit.plot(name)`: functions `(fit, ax, **options)` that draw on `ax`.
        fields: Further attributes of the result, which `save` keeps: numbers, text, arrays and
            pandas objects, or lists and dictionaries of them.
        absorbs: The fixed effects that tables list, if they are not those of the clauses.
        resampling: The bootstrap methods that suit it, the default first.
        redraw: Its own way to redo itself on resampled clusters, from a random generator to an
            array that begins with `params`. Draws can share work through a method `together`, from
            several generators to a function without arguments for each, which returns its array.
        correct_bias: Whether to make draws in any case, and subtract the bias that they show.
        uncorrected: The coefficients behind the residuals, if `params` are corrected for a bias.
        restricted: For least squares, the `RestrictedDraws` that give p-values and intervals.
        result: A subclass of `Result` to wrap it in.
    """

    __module__ = "paneleco"

    params: Any
    cov: Any = None
    _: KW_ONLY
    names: Sequence[str] | None = None
    resids: Any = None
    loglik: float | None = None
    nparams: int | None = None
    df_resid: Any = None
    df_tests: int | None = None
    title: str | None = None
    errors: str | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    design: Design | None = None
    sections: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    tests: Mapping[str, Any] = field(default_factory=dict)
    plots: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    fields: Mapping[str, Any] = field(default_factory=dict)
    absorbs: Sequence[str] | None = None
    resampling: Sequence[str] | None = None
    redraw: Callable[[np.random.Generator], Floats] | None = None
    correct_bias: bool = False
    uncorrected: Floats | None = None
    restricted: RestrictedDraws | None = None
    result: type | None = None
    _root: Floats | None = None
    _variance: float | None = None
    # Where coefficients are missing since they are not identified, `_solved` is the result with one
    # of the solutions that fit equally well, for predictions.
    _unidentified: Unidentified = field(default_factory=Unidentified)
    _solved: Any = None

    def __post_init__(self) -> None:
        self.notes = [self.notes] if isinstance(self.notes, str) else list(self.notes)
        if isinstance(cov := self.cov, Covariance):
            self.cov, self.errors, self._root = cov.matrix, self.errors or cov.label, cov._root
            self._variance = cov._variance
            self.df_resid, self.notes = self.df_resid or cov.df, [*self.notes, *cov.notes]

    def wild_draw(self, design: Design, signs: Floats) -> Design:
        """The design of a wild bootstrap draw, given a sign for each residual."""
        spare = max(design.nobs - design.absorbed - len(self.params), 1)
        return design.with_shocks((signs * np.sqrt(design.nobs / spare) - 1.0) * self.resids)

    def match(self, draw: "Estimate", origin: Ints) -> tuple[Floats, Any]:
        """A draw's coefficients in this estimate's order, and anything else to keep of it.

        The draw's unit i is unit `origin[i]` here.
        """
        found = dict(zip(draw.names or (), draw.params, strict=True))
        return np.array([found.get(name, np.nan) for name in self.names or ()]), None
