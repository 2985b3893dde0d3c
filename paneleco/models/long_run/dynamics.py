"""The columns of the error-correction form, as the estimators find them in a design."""

from dataclasses import dataclass, replace

from ...toolkit import Bools, Design, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The error-correction form. `columns` holds the short run, X, the lagged response and Δy.

    `yardsticks[j]` is the column that holds the level behind column j. Short-run column j is lag
    `lag[j]` of the difference of variable `variable[j]` (0 is the response); both are -1 for
    columns of other kinds. The first `nown` columns (intercept, averages, trend) have unit
    coefficients in every model. Where orders were chosen, `included` says which short-run columns
    each unit uses; the others are zero in its rows. A unit with no lag of the response is `pinned`
    at φ = -1.
    """

    columns: Floats
    short_run_names: tuple[str, ...]
    long_run_names: tuple[str, ...]
    yardsticks: Ints
    variable: Ints
    lag: Ints
    nown: int
    label: str
    included: Bools | None = None
    pinned: Bools | bool = False

    def into(self, design: Design) -> Design:
        short = len(self.short_run_names)
        return replace(
            design,
            y=self.columns[:, -1],
            X=self.columns[:, short:-2],
            names=self.long_run_names,
            lagged_response=self.columns[:, -2],
            short_run=self.columns[:, :short],
            short_run_names=self.short_run_names,
            parts={**design.parts, "dynamics": self},
        )


def dynamics_of(design: Design) -> Dynamics:
    found: Dynamics = design.parts["dynamics"]
    return found
