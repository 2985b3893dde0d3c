"""The `iv(x ~ z)` clause."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, OptionError


@tk.clause(
    "iv",
    estimator="tsls",
    accepts=["transformations", "no_index"],
    refuses=["ardl", "ar1"],
    example="lny ~ z | iv(lnk ~ lag(lnk))",
    final=True,
)
def iv(equation: str) -> tk.Step:
    """Instrument the terms before the `~` with those after it, and the other regressors.

    Args:
        equation: The endogenous terms and their instruments, as `x ~ z1 + z2`.

    Examples:
        >>> pe.fit("lny ~ lnh | fe() | iv(lnk ~ lag(csh_i))", data, index=index)
    """
    if len(sides := tk.split_sides(equation)) != 2 or not all(sides):
        raise OptionError(
            "equation", "Write the endogenous terms and their instruments: iv(x ~ z1 + z2)."
        )
    return _Instrumented(terms={"iv_endogenous": sides[0], "iv_excluded": sides[1]})


class _Instrumented(tk.Step):
    stage = 40
    regressors = ("iv_endogenous",)

    def finish(self, design: Design) -> Design:
        """Endogenous terms join the regressors if the formula does not list them already."""
        table, rows = design.table, design.sample.rows
        left, right = (table.columns_of(option) for option in self.terms)
        listed = range(1, 1 + table.nterms)

        def same(i: int, j: int) -> bool:
            return table.terms[i].shape == table.terms[j].shape

        # As in iv(x ~ z*w): an exogenous term of the model is an instrument already.
        exogenous = [i for i in listed if not any(same(i, j) for j in left)]
        right = [j for j in right if not any(same(j, i) for i in exogenous)] or right
        excluded = tuple(table.names[j] for j in right)
        if used := [table.names[j] for j in right if any(same(j, i) for i in (0, *listed, *left))]:
            raise OptionError(
                "equation",
                f"`{used[0]}` is in the model, so it cannot be an excluded instrument. Exogenous "
                "regressors serve as instruments without being listed.",
            )
        added = [j for j in left if not any(same(i, j) for i in listed)]
        marked = [i for i in listed if any(same(i, j) for j in left)]
        endogenous = tuple(table.names[j] for j in (*marked, *added))
        refuse_uninstrumented(design, endogenous)
        more, columns = (table.values[:, own][rows] for own in (added, right))
        if controls := design.controls:
            raw = np.hstack([controls.raw[:, :-1], more, controls.raw[:, -1:]])
            design = replace(design, controls=replace(controls, raw=raw))
            more, columns = design.absorb(more), design.absorb(columns)
        instruments = tk.Instruments(endogenous, excluded, columns)
        return replace(
            design,
            X=np.column_stack([design.X, more]),
            names=(*design.names, *(table.names[j] for j in added)),
            parts={**design.parts, "instruments": instruments},
        )


def refuse_uninstrumented(
    design: Design, endogenous: Sequence[str], form: str = "iv({} ~ ...)"
) -> None:
    """A product or power of an endogenous term is endogenous. Its lag need not be."""
    terms = {term.name: term for term in design.table.terms}
    for name in filter(terms.get, design.names):
        for suspect in endogenous if name not in endogenous else ():
            if terms[name].holds(terms[suspect], lagged=False):
                both = f"{terms[suspect].written} + {terms[name].written}"
                raise OptionError(
                    "",
                    f"`{name}` holds the endogenous `{suspect}`, and would be its own instrument. "
                    f"Instrument it too, as in {form.format(both)}.",
                )
