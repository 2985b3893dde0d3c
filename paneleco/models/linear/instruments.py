"""The `iv(x ~ z)` clause."""

from dataclasses import dataclass, replace

import numpy as np

from ..._errors import OptionError
from ...design.design import Design, Instruments
from ...design.steps import Step
from ...design.table import Table
from ...formula.parser import term_spans
from ...formula.registry import modifier
from ...formula.scanner import Span


@modifier("iv", default_estimator="tsls", refuses=["ardl", "cce"])
def iv(equation: str) -> Step:
    """Instrument the terms before the `~` with those after it, and the other regressors."""
    sides = term_spans(equation, "equation")[0].split("~")
    if len(sides) != 2 or not all(side.text for side in sides):
        raise OptionError(
            "equation", "Write the endogenous terms and their instruments: iv(x ~ z1 + z2)."
        )
    return _Instrumented(tuple(sides))


@dataclass(frozen=True)
class _Instrumented(Step):
    extra_terms: tuple[Span, ...] = ()
    stage = 40

    def finish(self, design: Design, table: Table) -> Design:
        """Endogenous terms join the regressors if the formula does not list them already."""
        first = 1 + table.nterms
        split = first + table.extra_counts[0]
        endogenous, excluded = table.names[first:split], table.names[split:]
        if used := [name for name in excluded if name in (*table.names[:split],)]:
            raise OptionError(
                "equation",
                f"`{used[0]}` is in the model, so it cannot be an excluded instrument. Exogenous "
                "regressors serve as instruments without being listed.",
            )
        values = table.values[design._sample.where]
        added = [j for j in range(first, split) if table.names[j] not in design.names]
        return replace(
            design,
            X=np.column_stack([design.X, values[:, added]]),
            names=(*design.names, *(table.names[j] for j in added)),
            _instruments=Instruments(endogenous, excluded, values[:, split:]),
        )
