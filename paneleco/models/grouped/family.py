"""What a model must offer for its units to be grouped."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._parallel import Runner
from ..._typing import Floats, Ints
from ...design.design import Design
from ...inference.jackknife import Derivatives
from ...results.by_unit import HeterogeneousEstimate
from ...results.grouping import Grouping
from ...search.mixture import Surface
from ...search.walks import Maxima

# From a generator, a count, and what each draw adds to each unit's coefficients, if anything.
Draw = Callable[[np.random.Generator, int, Floats | None], list[Surface]]


class Grouped(Protocol):
    """A fit with some number of groups, in the kernels' coordinates.

    The kernels' units are the design's units `order`, sorted by their fit, so that nothing random
    depends on their labels. All arrays here are in that order.
    """

    order: Ints
    labels: Ints
    centers: Floats

    @property
    def reach(self) -> int:
        """How many further groups the test of these groups tries."""

    def surface(self) -> Surface:
        """The data, as tests compare them with draws."""

    def likelihood(self, runner: Runner) -> Surface:
        """The data, with powers that say how far a unit's preference can be believed."""

    def evidence(self, likelihood: Surface, centers: Floats) -> Floats:
        """The log probability of each unit's data in each group (groups × units)."""

    def params_at(self, centers: Floats) -> Floats:
        """The coefficients that centers stand for."""

    def draws(self, signs: str | None, rng: np.random.Generator) -> Draw:
        """Data in which these groups are true. `signs` asks for a wild bootstrap."""

    def derivatives(self) -> Derivatives | None:
        """Each unit's, at its group's coefficients; None if it can have none of its own."""


class Family(Protocol):
    """A model whose units can be grouped."""

    @property
    def design(self) -> Design: ...
    @property
    def terms(self) -> tuple[str, ...]: ...

    def search(
        self,
        ngroups: int,
        min_size: int,
        effort: float,
        runner: Runner,
        hints: Floats | None = None,
    ) -> Maxima:
        """The maxima, as log likelihoods. `hints` are centers from which a short search will do."""

    def given(self, labels: Ints, effort: float, runner: Runner) -> Maxima:
        """The maxima when the groups are known."""

    def counts(self, ngroups: int) -> tuple[int, int]:
        """The number of all parameters, and of those that belong to groups."""

    def likelihood_bias(self, found: Maxima) -> float:
        """Lee and Phillips's ΣM_i."""

    def estimate(
        self, found: Maxima, grouping: Grouping | None, runner: Runner
    ) -> HeterogeneousEstimate:
        """With errors that take the groups as known."""

    def grouped(self, found: Maxima) -> Grouped: ...

    def for_tests(self) -> "Family":
        """This family, without any choices from the data that draws would not repeat."""
