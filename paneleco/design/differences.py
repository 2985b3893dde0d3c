"""The `fd()` and `ar1()` clauses: differences and quasi-differences along time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._errors import DataError, OptionError, counted, listing
from .._notes import routine, warning
from .._typing import Bools, Floats, Ints
from ..panel.codes import is_nested
from ..panel.effects import Absorber
from ..panel.least_squares import least_squares
from ..panel.transform import implied_rho, short_panel_warning
from .design import Design, Step
from .extending import clause
from .fixed_effects import Effects
from .sample import Sample
from .table import Table


@clause("fd", accepts=["fe", "weights"], final=True)
def fd() -> Step:
    """First differences of the finished columns. The intercept stays, as a drift.

    Examples:
        >>> pe.fit("lny ~ lnk | fd()", data, index=index)
    """
    return _Differences(shift=1)


class _Differences(Step):
    stage = 5

    def transform(self, table: Table, sample: Sample) -> Table:
        return self.replay(table, table)

    def replay(self, table: Table, fitted: Table) -> Table:
        before = table.panel.before(table.values)
        return replace(table, values=table.values - before, _offset=table._offset + before[:, 0])


@clause("ar1", accepts=["fd", "fe"], refuses=["demean"], final=True)
def ar1(
    method: Literal["cochrane_orcutt", "prais_winsten"] | None = None,
    *,
    rho: Literal["dw", "residuals"] | float = "dw",
    by_unit: bool = False,
) -> Step:
    """Remove first-order serial correlation, with ρ given, or estimated from least squares.

    Args:
        method: What becomes of a row without a lag: `"prais_winsten"` rescales it, and
            `"cochrane_orcutt"` loses it. The first is the default, but is wrong with `fe`, and
            refused there.
        rho: `"dw"` for 1 - DW/2, which without unit effects is biased up by about 1/T;
            `"residuals"` for their slope on their own lag; or a number.
        by_unit: Estimate a ρ for each unit.

    Examples:
        >>> pe.fit("lny ~ lnk | fe() | ar1()", data, index=index)
    """
    if not isinstance(rho, str) and not -1 < rho < 1:
        raise OptionError("rho", "rho must lie between -1 and 1. For 1, use fd().")
    if by_unit and not isinstance(rho, str):
        raise OptionError("by_unit", "by_unit estimates rho, so rho cannot be a number.")
    return _QuasiDifferences(method, rho, by_unit)


@dataclass(frozen=True)
class _QuasiDifferences(Step):
    method: str | None
    rho: str | float
    by_unit: bool
    effects: Effects | None = None
    stage = 25

    def beside(self, steps: Mapping[str, Step]) -> Step:
        effects = next((step for step in steps.values() if isinstance(step, Effects)), None)
        if effects and self.method == "prais_winsten":
            raise OptionError(
                "method",
                "Prais-Winsten is wrong with absorbed effects, since it scales each first period "
                "differently. Use cochrane_orcutt, or write the effects as C(...) terms.",
            )
        if effects and effects.varying:
            raise effects.varying[0].span.error(
                "`ar1` takes no varying slopes. Write them as terms, such as C(firm):year."
            )
        method = self.method or ("cochrane_orcutt" if effects else "prais_winsten")
        return replace(self, method=method, effects=effects, shift=int(method == "cochrane_orcutt"))

    def transform(self, table: Table, sample: Sample) -> Table:
        panel = table.panel
        if self.effects:
            self._check_effects(self.effects, table, sample)
        # Rows that Cochrane-Orcutt loses still count towards ρ.
        pool = sample.with_lags(sample.used, self.shift) | (
            sample.selected & ~np.isnan(table.values.sum(axis=1))
        )
        if isinstance(self.rho, str):
            rho = self._estimate(table, pool & sample.selected)
        else:
            rho = np.full(len(panel.units), float(self.rho))
        outside = ~(np.abs(rho) < 1) & (sample.unit_sizes > 0)
        if outside.any() and (not self.shift or np.isnan(rho[outside]).any()):
            where = f" in {listing(panel.units[outside])}" if self.by_unit else ""
            raise DataError(
                "rho is not between -1 and 1, or has no two consecutive periods to rest "
                f'on{where}. Try rho="dw", a common rho, or fd().'
            )
        return self._apply(table, rho, pool if self.shift else sample.used)

    def replay(self, table: Table, fitted: Table) -> Table:
        assert fitted._rho is not None
        rho = np.full(len(table.panel.units), fitted._rho[0])
        if self.by_unit:
            rho = np.append(fitted._rho, np.nan)[fitted.panel.units.get_indexer(table.panel.units)]
        return self._apply(table, rho, ~np.isnan(table.values.sum(axis=1)))

    def _apply(self, table: Table, rho: Floats, known: Bools) -> Table:
        """Take out what the unit's latest `known` row predicts, and scale to one variance.

        Across a gap this is Baltagi and Wu's transformation. Cochrane-Orcutt loses such a row.
        """
        panel, by_row = table.panel, rho[table.panel.unit]
        latest = np.maximum.accumulate(np.where(known, np.arange(len(panel)), -1))
        source = np.append(-1, latest[:-1])
        found = (source >= 0) & (panel.unit[source] == panel.unit)
        distance = np.where(found, panel.clock - panel.clock[source], 1)
        with np.errstate(all="ignore"):
            weight = found * by_row**distance
            others = np.nan if self.shift else np.sqrt((1 - by_row**2) / (1 - weight**2))
            scale = np.where(found & (distance == 1), 1.0, others)
            before = np.where(found[:, None], (scale * weight)[:, None] * table.values[source], 0.0)
        values = scale[:, None] * table.values - before
        offset = scale * table._offset + before[:, 0]
        constant = scale * (1 - weight)
        return replace(
            table, values=values, _constant=constant, _offset=offset, _scale=scale, _rho=rho
        )

    def _estimate(self, table: Table, pool: Bools) -> Floats:
        panel = table.panel
        if self.effects:
            for parts in self.effects.factors(table).values():
                pool = pool & np.all([codes >= 0 for codes, _ in parts], axis=0)
        rows = np.flatnonzero(pool)
        X, y, floors = table._regressors()[0][rows], table.values[rows, 0], None
        if self.effects:
            levels = self.effects.levels(table, rows)
            net = Absorber([codes for codes, _ in levels.values()]).absorb([*X.T, y])
            X, y, floors = net.resids[:, :-1], net.resids[:, -1], net.floors[:-1]
        resids = least_squares(X, y, floors).resids
        unit = panel.unit[rows]
        follows = panel.history(pool)[rows] > 1
        owner = unit if self.by_unit else np.zeros_like(unit)
        count = len(panel.units) if self.by_unit else 1
        if self.rho == "dw":
            return np.resize(implied_rho(resids, unit, follows, owner, count), len(panel.units))
        before = np.roll(resids, 1) * follows
        with np.errstate(divide="ignore", invalid="ignore"):
            rho = np.bincount(owner, resids * before, count) / np.bincount(owner, before**2, count)
        return np.resize(rho, len(panel.units))

    def _check_effects(self, effects: Effects, table: Table, sample: Sample) -> None:
        """A quasi-differenced effect must still be one constant for each of its levels."""
        rows: Ints = sample.rows
        for name, (codes, _) in effects.levels(table, rows).items():
            parts = effects.factors(table)[name]
            steady = all(is_nested(codes, column[rows - 1]) for column, _ in parts)
            if not steady or (self.by_unit and not is_nested(codes, table.panel.unit[rows])):
                raise OptionError(
                    "",
                    f"`ar1` cannot be combined with the effect `{name}`, which quasi-differencing "
                    "does not keep constant within its levels. Write it as a C(...) term instead.",
                )

    def finish(self, design: Design) -> Design:
        assert design.table._rho is not None
        rho = design.table._rho[design._unit_codes]
        value = (
            f"from {rho.min():.3f} to {rho.max():.3f} by unit" if self.by_unit else f"{rho[0]:.4f}"
        )
        source = {"dw": "1 - DW/2", "residuals": "the residuals on their lag"}.get(
            str(self.rho), "given"
        )
        method = "Cochrane-Orcutt" if self.shift else "Prais-Winsten"
        notes = [
            routine(
                f"{method} AR(1) correction with rho {value} ({source}). Fit statistics and "
                "residuals are those of the transformed model."
            )
        ]
        if self.rho == "dw" and not self.effects:
            short = short_panel_warning(design.nobs + self.shift * design.nunits, design.nunits)
            notes += [f'{note} Prefer rho="residuals".' for note in short]
        if explosive := int((np.abs(rho) >= 1).sum()):
            notes.append(
                warning(
                    f"rho is 1 or more in size for {counted(explosive, 'unit')}: the errors are "
                    "not stationary."
                )
            )
        return replace(design, notes=(*design.notes, *notes))
