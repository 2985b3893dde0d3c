"""What the data say of a family's latent groups. Each answer is worked out once, when needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ... import toolkit as tk
from ...toolkit import Floats
from ..long_run.influence import with_jackknife
from .family import Family, Grouped
from .halves import Halves
from .heterogeneity import judge, rejects
from .simulated import compare_shapes, one_more_group

# The least reach of the tests for a fit that names one number of groups.
_MOST_GROUPS = 8


@dataclass
class Inquiry:
    """`draws` and `signs` are the user's choices for the tests, if any."""

    family: Family
    candidates: range
    min_size: int
    effort: float
    draws: int | None = None
    signs: str | None = None
    hints: Floats | None = None
    found: dict[int, tk.Maxima] = field(default_factory=dict)
    tests: dict[int, tk.Simulated] = field(default_factory=dict)
    _halves: Halves | None = None  # this and the next are of the G that the fit reports
    _probabilities: Floats | None = None
    _verdict: tk.HypothesisTest | None = None

    def search(self, ngroups: int, runner: tk.Runner) -> tk.Maxima:
        if ngroups not in self.found:
            options = (self.family.design.seed, self.min_size, self.effort, self.hints)
            self.found[ngroups] = self.family.search(tk.Search(ngroups, runner, *options))
        return self.found[ngroups]

    def grouped(self, ngroups: int, runner: tk.Runner) -> Grouped:
        return self.family.grouped(self.search(ngroups, runner))

    @cached_property
    def _for_tests(self) -> "Inquiry | None":
        family = self.family.for_tests()
        if family is self.family:
            return None
        return Inquiry(family, self.candidates, self.min_size, self.effort)

    def _tested(self, ngroups: int, runner: tk.Runner) -> Grouped:
        return (self._for_tests or self).grouped(ngroups, runner)

    def test(self, ngroups: int, runner: tk.Runner) -> tk.Simulated:
        if ngroups not in self.tests:
            fit, seed = self._tested(ngroups, runner), self.family.design.seed
            self.tests[ngroups] = one_more_group(fit, seed, runner, self.draws, self.signs)
        return self.tests[ngroups]

    def accepted(self, candidates: range, runner: tk.Runner) -> Iterator[int]:
        """The numbers of groups that one more does not improve on, the fewest first."""
        for ngroups in candidates:
            test = self.test(ngroups, runner)
            if not rejects(ngroups, test.pvalue, len(test.values)):
                yield ngroups

    def with_jackknife(
        self, ngroups: int, estimate: Callable[[], tk.UnitEstimate], runner: tk.Runner
    ) -> tk.UnitEstimate:
        """The kernels climb on the half samples while `estimate` does its own work."""
        if ngroups == 1 or not self.family.terms:
            return with_jackknife(estimate())
        fit = self.grouped(ngroups, runner)
        pending, classical = Halves.start(fit, runner), estimate()
        assert classical.influence is not None
        influence, self._halves = classical.influence(), pending()
        return with_jackknife(classical, self._halves.jackknife(fit, influence, classical.cov))

    def probabilities(self, ngroups: int) -> Floats:
        if ngroups == 1:
            return np.ones((self.family.design.nunits, 1))
        if self._probabilities is None:
            with self.family.design.runner() as runner:
                fit = self.grouped(ngroups, runner)
                halves = self._halves or Halves.start(fit, runner)()
                self._probabilities = halves.probabilities(fit, runner)
        return self._probabilities

    def in_group(self, estimate: tk.UnitEstimate, group: int, cov: Floats) -> tk.UnitEstimate:
        assert estimate.grouping is not None
        return self.family.in_group(estimate, self.found[len(estimate.grouping.names)], group, cov)

    @property
    def checked(self) -> bool:
        """Whether the verdict belongs to the fit: it has a range of G, or the user has asked."""
        return len(self.candidates) > 1 or self._verdict is not None

    def heterogeneity(self) -> tk.HypothesisTest:
        if self._verdict is not None:
            return self._verdict
        design, most = self.family.design, self.candidates[-1]
        if len(self.candidates) == 1:
            most = max(most, min(_MOST_GROUPS, design.nunits // self.min_size))
        with self.family.design.runner() as runner:
            enough = next(self.accepted(range(1, most + 1), runner), None)
            shapes, ngroups = None, enough or most
            if ngroups > 1:
                fits = self._tested(1, runner), self._tested(ngroups, runner)
                shapes = compare_shapes(*fits, design.seed, runner)
        self._verdict = judge(self.tests[1], ngroups, enough is not None, shapes, self.family.terms)
        return self._verdict
