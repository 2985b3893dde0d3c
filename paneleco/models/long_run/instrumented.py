"""Two-stage least squares for each unit."""

from functools import cached_property
from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, Ints, counted, listing

_WEAK = 10


class Instrumented(tk.UnitRegressions):
    """`columns` holds the regressors, the excluded instruments and the response.

    What the base class factors is each unit's projection on its instruments.
    """

    def __init__(
        self, columns: Floats, names: Any, offsets: Ints, nown: int, *_: Any, suspect: Any
    ) -> None:
        k, self._suspect = len(names), np.asarray(suspect)
        self._data, marked = np.ascontiguousarray(columns), np.flatnonzero(suspect)
        order = [*np.flatnonzero(~self._suspect), *range(k, columns.shape[1] - 1), *marked, -1]
        first = tk.UnitRegressions(columns[:, order], (), offsets, 0)
        span = len(order) - len(marked) - 1
        places = np.argsort(np.array(order) % len(order))[[*range(k), -1]]
        top = first.r[:, :span][:, :, places].reshape(-1, k + 1)
        super().__init__(top, names, np.arange(0, len(top) + 1, span), nown)
        self.columns, self.offsets, self.periods = self._data, offsets, np.diff(offsets)
        self._first, self._span, self._known = first, span, k - len(marked)
        self.own_rss = np.add.reduceat(
            self.resids(self.own_coefficients) ** 2, offsets[:-1].clip(max=len(columns) - 1)
        )

    @classmethod
    def of(cls, design: Design) -> "Instrumented":
        instruments, plain = design.instruments, tk.UnitRegressions.of(design)
        assert instruments is not None
        if len(instruments.names) < len(instruments.endogenous):
            raise DataError(
                "The model is not identified: "
                f"{counted(len(instruments.endogenous), 'endogenous term')} and "
                f"{counted(len(instruments.names), 'instrument')}."
            )
        columns = np.hstack([plain.columns[:, :-1], instruments.columns, plain.columns[:, -1:]])
        suspect = [name in instruments.endogenous for name in plain.names]
        return cls(columns, plain.names, design.offsets, plain.nown, suspect=suspect)

    @property
    def options(self) -> dict[str, Any]:
        return {"suspect": self._suspect}

    def resids(self, coefficients: Floats, response: float = 1.0) -> Floats:
        unused = np.zeros((len(coefficients), self.columns.shape[1] - 1 - len(self.names)))
        return super().resids(np.hstack([coefficients, unused]), response)

    def without_residual(self) -> dict[int, str]:
        reason = f"too short for its {self._span} instruments"
        return dict.fromkeys(np.flatnonzero(self.periods <= self._span).tolist(), reason)

    @cached_property
    def _strength(self) -> Floats:
        """Each unit's lowest first-stage F statistic."""
        r, span = self._first.r, self._span
        used = self._first.estimable[:, :span]
        explained = (r[:, self._known : span, span:-1] ** 2).sum(axis=1)
        left = np.maximum((r[:, span:, span:-1] ** 2).sum(axis=1), 1e-300)
        counts = used[:, self._known :].sum(axis=1).clip(min=1)
        return np.asarray(
            (explained / left).min(axis=1) * (self.periods - used.sum(axis=1)) / counts
        )

    def statistics(self, resids: Floats) -> dict[str, Floats | Ints]:
        found = super().statistics(resids)
        return {"nobs": found["nobs"], "sigma2": found["sigma2"], "first_stage_f": self._strength}

    def notes(self, design: Design, own_variances: bool = True) -> list[str]:
        assert design.instruments is not None
        weak = design.units[self._strength < _WEAK]
        return [
            tk.routine(
                f"Instrumented: {listing(design.instruments.endogenous)}. Excluded instruments: "
                f"{listing(design.instruments.names)}."
            ),
            *[
                tk.warning(
                    f"The first-stage F is under {_WEAK} in {counted(len(weak), 'unit')} "
                    f"({listing(weak)}). Their estimates lean towards least squares, or "
                    "are erratic."
                )
            ]
            * bool(len(weak)),
            *super().notes(design, own_variances),
        ]
