"""The `hierarchical()` clause."""

from functools import partial
from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError
from ..long_run.ardl import EXAMPLE, form_of
from ..long_run.result import assemble
from .comparison import Likelihoods
from .long_run import PooledLongRunEstimate
from .posterior import Population, Units
from .regressions import Regressions, fitted_exactly, raw_regressions
from .sampler import sample
from .static import PooledSlopesEstimate, whitened
from .traits import Traits

_FEWEST_UNITS = 3


class UnitTraits(tk.Step):
    own_slopes = True
    traits = ("explain",)


def _step(explain: object = None) -> tk.Step:
    return UnitTraits(terms={"explain": explain})


@tk.estimator(
    "hierarchical",
    accepts=["ardl"],
    refuses={
        "fe": "It has unit effects already; for period effects add `demean()`.",
        "ar1": "It allows for serial correlation already.",
    },
    step=_step,
    example=f"{EXAMPLE} | hierarchical()",
    copy=False,
)
def hierarchical(design: Design, *, explain: str | list[tk.Unquoted] | None = None) -> Estimate:
    """Partial pooling: each unit has its own coefficients, drawn from a fitted population. With
    `ardl` these are its long and short run, and without it slopes with serially correlated errors.

    Args:
        explain: Traits of the units, as `income + region`, on which the population's mean depends.

    Examples:
        >>> pe.fit("lny ~ lnk | ardl(1,1) | hierarchical()", data, index=index).spread
    """
    _refuse_unsuitable(design)
    design, raw = tk.on_usable_units(design, raw_regressions, fitted_exactly)
    if design.nunits < _FEWEST_UNITS:
        raise DataError(
            f"`hierarchical` needs {_FEWEST_UNITS} units or more to tell how they differ, and the "
            f"sample has {design.nunits}."
        )
    model = Regressions(design, raw, Traits.of(design))
    with design.runner() as runner:
        draws, precision = sample(model, runner)
    population, units = Population.of(model, draws, precision), Units.of(model, draws)
    shared = {
        "params": population.mean,
        "cov": population.cov,
        "errors": "posterior standard deviations",
        "nparams": round(units.nparams),
        "population": population,
        "unit_posteriors": units,
        "likelihoods": Likelihoods.of(model, draws),
    }
    return _long_run(model, units, shared) if model.dynamic else _slopes(model, units, shared)


def _refuse_unsuitable(design: Design) -> None:
    if "ardl" in design.clauses:
        if form_of(design).ic:
            raise OptionError(
                "",
                "`hierarchical` gives all units the same lags, and shrinks those that are not "
                "needed. Remove ic= from `ardl`.",
            )
        if form_of(design).p == 0:
            raise OptionError(
                "", "With no lag of the response, write `y ~ x + diff(x) | hierarchical()`."
            )
    elif not design.table.nterms:
        raise DataError("`hierarchical` needs a regressor, whose slope differs by unit.")
    elif lagged := sorted(design.raw.functions_of(0)):
        raise OptionError(
            "",
            f"`{lagged[0]}` holds the response. `hierarchical` takes its lags through `ardl`, as "
            "in `y ~ x | ardl(1, 0) | hierarchical()`.",
        )


def _long_run(model: Regressions, units: Units, shared: dict[str, Any]) -> Estimate:
    raw = model.raw
    estimate = assemble(
        model.design,
        raw,
        units.coefficients,
        units.slopes,
        "Partial pooling",
        _omitted(model),
        partial(np.asarray, units.roots),
        model.terms,
        PooledLongRunEstimate,
        spare=PooledLongRunEstimate.normal_df(len(raw.periods)),
        **shared,
    )
    by_unit = _logliks(model, units, estimate.resids)
    estimate.unit_statistics = dict(estimate.unit_statistics)
    estimate.unit_statistics |= {"sigma2": units.variances, "loglik": by_unit}
    estimate.loglik = float(by_unit.sum())
    return estimate


def _slopes(model: Regressions, units: Units, shared: dict[str, Any]) -> Estimate:
    design, raw, correlations = model.design, model.raw, 1 + units.speeds
    resids = raw.resids(units.coefficients)
    by_unit = _logliks(model, units, whitened(design, resids, correlations))
    by_unit += model.runs / 2 * np.log(1 - correlations**2)
    statistics = raw.statistics(resids) | {"sigma2": units.variances, "loglik": by_unit}
    df = PooledSlopesEstimate.normal_df(design.nunits)
    factors = ", common correlated effects" if design.controls else ""
    return PooledSlopesEstimate(
        names=model.terms,
        resids=resids,
        loglik=float(by_unit.sum()),
        title=f"Partial pooling, AR(1) errors{factors}",
        notes=_omitted(model),
        design=design,
        unit_statistics={"rho": correlations, **statistics},
        unit_params=dict(zip(raw.names, units.coefficients.T, strict=True)),
        own=partial(tk.OwnErrors, raw.names, units.coefficients, units.roots, df),
        **shared,
    )


def _logliks(model: Regressions, units: Units, innovations: Floats) -> Floats:
    """Each unit's, at its own coefficients and variance."""
    squares = np.add.reduceat(innovations**2, model.raw.offsets[:-1])
    constants = model.raw.periods * np.log(2 * np.pi * units.variances)
    return np.asarray(-(constants + squares / units.variances) / 2)


def _omitted(model: Regressions) -> list[str]:
    names = [name for name, ok in zip(model.raw.names, model.identified, strict=True) if not ok]
    if not names:
        return []
    return [f"Constant or collinear within all units, and omitted: {tk.listing(names)}."]
