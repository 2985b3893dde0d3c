"""The `csdl()` clause: the cross-sectionally augmented distributed lag."""

from dataclasses import dataclass, replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Estimate, Ints
from . import bartlett
from .levels import REFUSALS, Levels, check_orders, combined, levels_of, regressions


@dataclass(frozen=True, kw_only=True)
class _Augmented(tk.Averages, Levels):
    """Δx has lags 0 to p - 1, the regressors' averages 0 to p, and the response's none."""

    def _order(self, table: tk.Table) -> int:
        return (
            self.asked
            if isinstance(self.asked, int)
            else int(np.cbrt(len(table.panel.periods)) + 1e-9)
        )

    def depths(self, table: tk.Table) -> dict[int, int]:
        return {0: 0} | dict.fromkeys(range(1, 1 + table.nterms), self._order(table))

    def lags(self, table: tk.Table) -> Ints:
        return self.resolved(table).lags(table)

    def resolved(self, table: tk.Table) -> Levels:
        return Levels(trend=self.trend, steps=range(self._order(table)))

    def finish(self, design: Design) -> Design:
        own = replace(
            self, asked=self._order(design.table), steps=self.resolved(design.table).steps
        )
        return replace(design, clauses={**design.clauses, "csdl": own})


def _step(
    lags: int | None = None, *, trend: bool = False, unit_effects: bool = True, **_: object
) -> tk.Step:
    check_orders(lags=lags)
    return _Augmented(asked=lags, unit_effects=unit_effects, trend=trend)


@tk.estimator(
    "csdl",
    accepts=["vcov", "jackknife"],
    refuses=REFUSALS | {"fe": "It has unit effects and common factors already."},
    step=_step,
    example="lny ~ lnk + z | csdl(lags=1)",
    copy=False,
)
def csdl(
    design: Design,
    lags: int | None = None,
    *,
    pooled: bool = False,
    trend: bool = False,
    unit_effects: bool = True,
) -> Estimate:
    """The long run from y on x, lags of its changes and cross-section averages (Chudik, Mohaddes,
    Pesaran and Raissi).

    Args:
        lags: By default the cube root of the number of periods.
        pooled: One long run for all units, in place of the mean of theirs.
        trend: Give each unit a linear trend.
        unit_effects: Take the averages from a two-way fit, so that they do not jump as units enter
            or leave.

    Examples:
        >>> pe.fit("lny ~ lnk | csdl(2)", data, index=index)
    """
    design, model = tk.on_usable_units(
        design, regressions, tk.UnitRegressions.not_separately_estimable
    )
    variances = bartlett.variances(design, model, None)
    order = len(levels_of(design).steps)
    return combined(design, model, variances, pooled, f"CS-DL({order})", statistics={"lags": order})


tk.statistic("lags", "Lags")
