"""What a model must offer for its units to be grouped."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints

# From a generator, a count, and what each draw adds to each unit's coefficients, if anything.
Draw = Callable[[np.random.Generator, int, Floats | None], list[tk.Surface]]


class Fitted(Protocol):
    """A fit with some number of groups, in the kernels' coordinates.

    The kernels' units are the design's units `order`, sorted by their fit, so that nothing random
    depends on their labels. All arrays here are in that order.
    """

    order: Ints
    labels: Ints
    centers: Floats

    def likelihood(self, runner: tk.Runner) -> tk.Surface:
        """The data, with powers that say how far a unit's preference can be believed."""

    def evidence(self, likelihood: tk.Surface, centers: Floats) -> Floats:
        """The log probability of each unit's data in each group (groups × units)."""

    def params_at(self, centers: Floats) -> Floats:
        """The coefficients that centers stand for."""


class Grouped(Fitted, Protocol):
    """A fit that can be drawn from, and so tested."""

    @property
    def reach(self) -> int:
        """How many further groups the test of these groups tries."""

    def surface(self) -> tk.Surface:
        """The data, as tests compare them with draws."""

    def draws(self, signs: str | None, rng: np.random.Generator) -> Draw:
        """Data in which these groups are true. `signs` asks for a wild bootstrap."""

    def derivatives(self) -> tk.Derivatives | None:
        """Each unit's, at its group's coefficients; None if it can have none of its own."""


class Family(Protocol):
    """A model whose units can be grouped."""

    @property
    def design(self) -> Design: ...
    @property
    def terms(self) -> tuple[str, ...]: ...

    def search(self, plan: tk.Search) -> tk.Maxima:
        """The maxima, as log likelihoods."""

    def given(self, labels: Ints, effort: float, runner: tk.Runner) -> tk.Maxima:
        """The maxima when the groups are known."""

    def counts(self, ngroups: int) -> tuple[int, int]:
        """The number of all parameters, and of those that belong to groups."""

    def likelihood_bias(self, found: tk.Maxima) -> float:
        """Lee and Phillips's ΣM_i."""

    def estimate(
        self, found: tk.Maxima, grouping: tk.Grouping | None, runner: tk.Runner
    ) -> tk.UnitEstimate:
        """With errors that take the groups as known."""

    def in_group(
        self, estimate: tk.UnitEstimate, found: tk.Maxima, group: int, cov: Floats
    ) -> tk.UnitEstimate:
        """The estimate with what is each unit's own refitted to one group's coefficients.

        `cov` is the covariance that the fit reports.
        """

    def grouped(self, found: tk.Maxima) -> Grouped: ...

    def for_tests(self) -> "Family":
        """This family, without any choices from the data that draws would not repeat."""
