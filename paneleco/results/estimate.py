"""What an estimator returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from ..design.design import Design
from ..design.resample import WildModel


@dataclass(eq=False)
class Estimate:
    """An estimator's numbers. Only `params` is required.

    Attributes:
        params: The coefficients, one for each column of `design.X` unless `names` is given.
        cov: Their covariance matrix. Without it, standard errors are NaN.
        names: The coefficients' names.
        resids: One for each row of the design. The default is `y - X @ params`.
        loglik: The log likelihood, needed by `ic()`.
        nparams: The parameters that `ic()` counts. The default is the number of coefficients.
        df_resid: Use Student's t with these degrees of freedom instead of the normal distribution.
        title: The summary's heading.
        errors: How the standard errors were made, in a few words for the summary.
        statistics: Further numbers for the summary and `glance()`.
        notes: Sentences for the end of the summary.
        design: The design that was used, if it came from `Design.without_units`.
    """

    __module__ = "paneleco"

    params: Any
    cov: Any = None
    _: KW_ONLY
    names: Sequence[str] | None = None
    resids: Any = None
    loglik: float | None = None
    nparams: int | None = None
    df_resid: int | None = None
    title: str | None = None
    errors: str | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    design: Design | None = None

    def _resampling(self, design: Design) -> tuple[str, ...]:
        """The bootstrap methods that suit this estimate, the default first."""
        wild = design._dynamics is None and np.isfinite(self.resids).all()
        return ("units", "wild_unit", "wild", "wild_period") if wild else ("units",)

    def _weighted_draw(self) -> Callable[[np.random.Generator], Floats] | None:
        """The estimator's own way to redo itself on resampled clusters. `params` lead its
        answer."""
        return None

    def _wild_model(self, design: Design) -> WildModel:
        spare = max(design.nobs - design.absorbed - len(self.params), 1)
        return WildModel(design, self.resids, np.sqrt(design.nobs / spare))

    def _generating_params(self) -> Floats:
        """The coefficients behind the residuals, and so the truth in wild draws."""
        return np.asarray(self.params)

    def _latent_labels(self) -> Ints | None:
        return None

    def _align(self, draw: "Estimate", origin: Ints) -> tuple[Floats, Ints | None]:
        """A draw's coefficients in this estimate's order. Its unit i is unit `origin[i]` here."""
        found = dict(zip(draw.names or (), draw.params, strict=True))
        return np.array([found.get(name, np.nan) for name in self.names or ()]), None
