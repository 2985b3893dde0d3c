"""`dependence`: how far each variable moves together across units."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from .._errors import DataError, counted, listing, require_whole, shared_notes
from .._typing import Floats, Ints
from ..design.series import Reader
from ..panel.codes import compact
from ..panel.effects import Absorber
from ..panel.transform import means_by
from ..report import numbers
from ..report.document import Document, Grid
from ..report.summary import Printable
from .correlations import Cells
from .defactored import CorrectedCD, corrected_cd
from .dependence import weighted_cd
from .factors import exponent
from .hypothesis import HypothesisTest

_NULL = "the units are uncorrelated with each other"
_TESTS = {"cd_scaled": "CD", "cdw": "CDw", "cdw_plus": "CDw+", "cd_star": "CD*"}


def dependence(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    factors: int | None = None,
    subset: Any = None,
    seed: int = 0,
    time_step: int | str | None = None,
) -> "DependenceTests":
    """Test each of `"y + x"`, or `"y + x | demean()"`, for dependence across units.

    Args:
        formula: The variables.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        factors: The principal components that CD* removes first; by default 4, or a fifth of the
            units or periods if that is fewer.
        subset: A query or mask that picks the rows.
        seed: Seeds the random signs of CDw.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.dependence("lny + diff(lny)", data, index=index)
    """
    require_whole("seed", seed, 0)
    if factors is not None:
        require_whole("factors", factors, 1)
    series, demean = Reader(data, index, time_step, capture_context(1)).formula(formula, 1, subset)
    panel, rows, notes = series.panel, {}, {}
    for name, column in zip(series.names, series.values.T, strict=True):
        known = series.selected & ~np.isnan(column)
        starts = np.flatnonzero(np.diff(panel.unit[known], prepend=-1))
        low, high = (end.reduceat(column[known], starts) for end in (np.minimum, np.maximum))
        present = panel.unit[known][starts]
        varying = present[high - low > 1e-12 * np.maximum(-low, high)]
        used = known & np.isin(panel.unit, varying)
        if len(varying) < 2 + bool(demean):
            raise DataError(
                f"`{name}` varies over time in {counted(len(varying), 'unit')}, too few."
            )
        unit, time = compact(panel.unit[used])[0], compact(panel.period[used])[0]
        rows[name], notes[name] = _row(name, column[used], unit, time, demean, factors, seed)
        if missing := int((series.selected & ~known).sum()):
            notes[name].append(f"{counted(missing, 'row')} without a value.")
        if len(still := panel.units[np.setdiff1d(present, varying)]):
            notes[name].append(
                f"{counted(len(still), 'unit')} left out as constant: {listing(still)}."
            )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")
    return DependenceTests(table, shared_notes(notes, notes), bool(demean))


def _row(
    name: str, values: Floats, unit: Ints, time: Ints, demean: str, factors: int | None, seed: int
) -> tuple[dict[str, float], list[str]]:
    raw, notes = Cells.of(values, unit, time), []

    def net(kind: str) -> Cells:
        left = values - means_by(values[:, None], time)[time, 0]
        left = Absorber([unit, time]).resids(values[:, None])[:, 0] if kind == "effects" else left
        cells = Cells.of(left, unit, time)
        if np.abs(cells.values).max() <= 1e-10 * np.abs(values).max():
            raise DataError(f"demean() leaves nothing of `{name}`: it is the same for all units.")
        return cells

    try:
        pairs = (net(demean) if demean else raw).pairs(seed)
    except DataError as error:
        raise DataError(str(error).replace("residuals", f"`{name}`")) from None
    if demean == "means" and not raw.seen.all():
        notes.append(
            "Units enter or leave, so the period means jump. Prefer demean(unit_effects=True). "
            f"That would move CD from {pairs.cd:.2f} to {net('effects').pairs().cd:.2f}."
        )
    count, star = len(raw.values), CorrectedCD(np.nan, np.nan)
    factors = factors or int(np.clip(min(count, raw.sizes.mean()) // 5, 1, 4))
    try:
        star = corrected_cd(raw, factors)
    except DataError as reason:
        notes.append(f"No CD*: {reason}.")
    stats = {
        "cd_scaled": np.nan if demean else pairs.cd / np.sqrt(pairs.inflation),
        "cdw": weighted_cd(pairs, count, bool(demean), False).stat,
        "cdw_plus": weighted_cd(pairs, count, bool(demean), True).stat,
        "cd_star": star.stat,
    }
    row = {"cd": pairs.cd}
    for key, stat in stats.items():
        label = "pvalue" if key == "cd_scaled" else f"{key}_pvalue"
        row |= {key: stat, label: float(2 * special.ndtr(-abs(stat)))}
    return row | {
        "cd_star_plain": star.plain,
        "factors": factors,
        "exponent": np.nan if demean else exponent(raw),
        "mean_correlation": pairs.plain / pairs.count,
        "mean_absolute": pairs.absolute / pairs.count,
        "units": count,
    }, notes


class DependenceTests(Printable, Mapping[str, HypothesisTest]):
    """Maps each variable to Pesaran's CD test, or after `demean()` to CDw+. `table` has them all.

    `stat` and `pvalue` are plain values for one variable, and Series for several.
    """

    def __init__(self, table: pd.DataFrame, notes: list[str], demeaned: bool) -> None:
        self.table, self.notes, self._demeaned = table, notes, demeaned

    def __getitem__(self, variable: str) -> HypothesisTest:
        row = self.table.loc[variable]
        stat, p = ("cdw_plus", "cdw_plus_pvalue") if self._demeaned else ("cd", "pvalue")
        scaled = f"The p-value is that of {row['cd_scaled']:.2f}, CD scaled for serial correlation."
        return HypothesisTest(
            f"{'Juodis-Reese CDw+' if self._demeaned else 'Pesaran CD'}: {variable}",
            float(row[stat]),
            null=_NULL,
            pvalue=float(row[p]),
            notes=[scaled] * bool(abs(row["cd_scaled"]) < abs(row["cd"])),
            distribution="z",
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.index)

    def __len__(self) -> int:
        return len(self.table)

    def _gather(self, name: str) -> Any:
        values = [getattr(test, name) for test in self.values()]
        return values[0] if len(values) == 1 else pd.Series(values, list(self), name=name)

    @property
    def stat(self) -> Any:
        return self._gather("stat")

    @property
    def pvalue(self) -> Any:
        return self._gather("pvalue")

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        """For `pe.table`: by row and column, a value and any p-value."""
        found: dict[tuple[str, str], tuple[Any, float | None]] = {}
        apart = not self.table["cd"].equals(self.table["cd_scaled"])
        for name, row in self.table.iterrows():
            own = {"CD": (row["cd"], None)} if apart else {}
            for key, label in _TESTS.items():
                if key != "cd_scaled" or not self._demeaned:
                    p = row["pvalue" if key == "cd_scaled" else f"{key}_pvalue"]
                    own[f"{label}, scaled" if label in own else label] = row[key], p
            own |= {} if self._demeaned else {"Exponent": (row["exponent"], None)}
            found |= {(str(name), column): cell for column, cell in own.items()}
        return found

    def _document(self) -> Document:
        cells = self.cells()
        header = list(dict.fromkeys(column for _, column in cells))

        def shown(value: float, p: float | None) -> str:
            return numbers.fixed(value) if p is None else numbers.stat_with_pvalue(value, p)

        rows = [[name, *(shown(*cells[name, column]) for column in header)] for name in self]
        removed = listing(sorted(set(self.table["factors"])))
        footnote = [
            "p-values in brackets.",
            "Serial correlation widens CD, so its p-value is that of the scaled one."
            * ("CD, scaled" in header),
            "CD has no p-value after demean()." * self._demeaned,
            "CDw and CDw+ see only strong correlations.",
            f"CD* tests what is left beyond {removed} principal components.",
            "An exponent near 1 means a factor that reaches all units." * (not self._demeaned),
        ]
        grid = Grid("", ["", *header], rows, " ".join(filter(None, footnote)))
        return Document(
            "Cross-section dependence", f"Null hypothesis: {_NULL}", (), [grid], self.notes
        )
