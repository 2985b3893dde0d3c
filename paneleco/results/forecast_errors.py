"""What a forecast cannot know: each unit's shocks, and what all units share in a period."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from .._errors import DataError
from .._typing import Floats
from ..design.table import Table
from ..inference.criteria import bartlett_smooth
from ..panel.index import Panel, show_period
from ..panel.least_squares import matrix_root
from .result import Result

_MOST_PRIOR_DF = 50


def shock_variances(fit: Result) -> tuple[Floats, Floats]:
    """For each unit, and last for any other, the variance and its degrees of freedom.

    Each unit's is drawn towards the others' as far as their spread looks like chance (Smyth).
    """
    design, resids = fit.design, np.nan_to_num(fit._unweighted_innovations())
    sizes, used = np.diff(design.offsets), (fit.estimate.nparams or 0) - design.nunits
    used = max(used, design.absorbed + len(fit._params))
    df = np.maximum(sizes - used / design.nunits, 1.0)
    own = np.maximum(np.bincount(design.unit, resids**2) / df, 1e-12 * np.mean(resids**2) + 1e-300)
    logs = np.log(own) - special.digamma(df / 2) + np.log(df / 2)
    beyond = logs.var() - special.polygamma(1, df / 2).mean()
    prior = min(1 + 2 / max(beyond, 1e-9), _MOST_PRIOR_DF) * (len(df) > 2) + 1e-9
    typical = (
        np.exp(logs.mean() + special.digamma(prior / 2) - np.log(prior / 2))
        if prior > 1
        else own.mean()
    )
    df, own = np.append(df, 1e-9), np.append(own, typical)
    return (prior * typical + df * own) / (prior + df), prior + df


class Periods:
    """Period means or effects, which go on as a random walk with drift after the fit's last period.

    `held` is the panel with all later periods under the label of that last one.
    """

    def __init__(self, fit: Result, panel: Panel) -> None:
        design, old = fit.design, fit.design.table.panel
        if getattr(design.clauses.get("fe"), "varying", ()):
            raise ValueError("Forecasts leave out the errors of varying slopes. Use predict.")
        self.held, self._ahead = panel, np.zeros(len(panel), np.intp)
        fitted = np.unique(old.period[design.sample.rows])
        name, effects = str(old.names[1]), getattr(fit, "effects", {})
        if name in effects and design.table.period_means is None:  # they may go beyond its rows
            fitted = np.sort(old.periods.get_indexer(effects[name].index))
        ahead = np.maximum((panel.ticks - old.ticks[fitted[-1]]) // old.step, 0)
        means = design.table.period_means
        parts = [] if means is None else [means[fitted]]
        self._means = 0 if means is None else means.shape[1]
        if name in effects:
            parts.append(effects[name].reindex(old.periods[fitted]).to_numpy()[:, None])
        self._changes = np.zeros((0, 0))
        if not ahead.any():
            return
        if design.table.averages is not None or (name in fit._about.effects and not parts):
            raise DataError(
                "This model's common factors or period terms are taken as unknown after "
                f"{show_period(old.periods[fitted[-1]])}. Forecast with period effects or demean()."
            )
        if parts:
            changes = np.diff(np.hstack(parts), axis=0)[np.diff(old.ticks[fitted]) == old.step]
            self._changes = changes[np.isfinite(changes).all(axis=1)]
            if len(self._changes) < 3:
                raise DataError("There are too few periods to carry the period effects forward.")
            own = old.periods[[fitted[-1]] * np.count_nonzero(ahead)]
            self.held = replace(panel, periods=panel.periods[ahead == 0].append(own))
            self._ahead = ahead[panel.period]

    def continued(self, table: Table, moved: Floats | None = None) -> tuple[Table, Floats | float]:
        """The table less the means' further rise, and the further rise in the effects."""
        if not self._changes.size:
            return table, 0.0
        rise = self._ahead[:, None] * self._changes.mean(axis=0) + (0.0 if moved is None else moved)
        if self._means:
            values, offset = table.values - rise[:, : self._means], table._offset + rise[:, 0]
            table = replace(table, values=values, _offset=offset)
        return table, rise[:, self._means :].sum(axis=1)

    def shocks(self) -> Iterator[Floats]:
        """Independent departures from that path: the drift's error, and each period's shock."""
        if not (count := len(self._changes)):
            return
        gaps = self._changes - self._changes.mean(axis=0)
        smooth = bartlett_smooth(gaps, np.zeros(count, np.intp), np.arange(count))
        for column in matrix_root((gaps.T @ smooth + smooth.T @ gaps) / (2 * count - 6 + 1)).T:
            yield np.outer(self._ahead, column) / np.sqrt(count)
            for step in range(1, self._ahead.max() + 1):
                yield np.outer(self._ahead >= step, column)
