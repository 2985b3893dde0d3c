"""The `groups(...)` clause: units share coefficients within groups, known or found in the data."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Ints, OptionError, counted
from ..long_run.ardl import EXAMPLE
from ..long_run.family import Bias
from ..long_run.influence import wants_jackknife, with_jackknife
from ..long_run.model import check_effort
from .choice import Groups
from .family import Family
from .heterogeneity import AMPLE
from .inquiry import Inquiry
from .long_run import GroupedLongRunResult, LongRunGroups
from .profile import unit_traits
from .slopes import GroupedSlopes
from .time_effects import GroupedTimeEffects

_MAX_GROUPS = 100


@tk.estimator(
    "groups",
    accepts=["ardl", "vcov", "jackknife"],
    refuses=["fe", "ar1"],
    example=f"{EXAMPLE} | groups(2)",
    copy=False,
    final=True,
)
def groups(
    design: Design,
    G: int | range | str,
    *,
    ic: Literal["test", "lee_phillips", "liu", "aic", "bic"] | None = None,
    bias: Bias | None = None,
    min_size: int | None = None,
    effort: float = 1.0,
    effects: Literal["unit", "time"] = "unit",
    slopes: Literal["common", "group"] | None = None,
    start: list[float | list[float]] | None = None,
    test: int | None = None,
) -> Estimate:
    """Known or latent groups of units. With `ardl` a group shares a long run, and without it slopes
    or time effects.

    Args:
        G: A number of latent groups, a range to choose from, or a column of known groups.
        ic: What picks G from a range; by default a test that holds its level.
        bias: With `ardl`, correct the long run's bias in short panels.
        min_size: The fewest units in a group; by default 2.
        effort: Multiplies the number of searches.
        effects: Without `ardl`: each unit's own effect, or each group's in each period.
        slopes: With time effects, whether groups have their own slopes too.
        start: With `ardl`, a list of coefficients for each group. Climb from those, and report that
            maximum.
        test: Test every G that is fitted against one more, with exactly this many draws.

    Examples:
        >>> pe.fit("lny ~ lnk | ardl(1,1) | groups(2)", data, index=index)
    """
    check_effort(effort)
    make_family = _choose_family(design, effects, slopes, bias, start)
    known = isinstance(G, str) or (G == 1 and "ardl" not in design.clauses)
    jackknife = wants_jackknife(design, by_default=not known)
    if isinstance(G, str):
        for name, value in {"ic": ic, "min_size": min_size, "start": start, "test": test}.items():
            if value is not None:
                raise OptionError(name, f"{name}= is for latent groups, and these are known.")
        estimate = _known_groups(make_family(design), G, effort)
        return with_jackknife(estimate) if jackknife else estimate

    candidates = G if isinstance(G, range) else range(G, G + 1)
    min_size = 2 if min_size is None else min_size
    if test is not None and test < 19:
        raise OptionError("test", "test is a number of bootstrap draws, at least 19.")
    if start is not None and candidates[0] != candidates[-1]:
        raise OptionError("start", "start= needs a single number of groups, not a range.")
    family = make_family(design)
    original, hints = design.original, None
    if original is not None:  # a bootstrap draw keeps the number of groups
        hints, test = original.grouping.centers, None
        candidates = range(len(hints), len(hints) + 1)
    check_room(range(candidates[0], candidates.stop + (test is not None)), min_size, family.design)
    signs = design.option("bootstrap_method") if test else None
    if signs == "units":
        raise OptionError("test", 'test= needs wild draws, not bootstrap_method="units".')
    inquiry = Inquiry(family, candidates, min_size, effort, test, signs, hints)
    with design.runner() as runner:
        found = {g: inquiry.search(g, runner) for g in candidates}
        if start is not None and isinstance(family, LongRunGroups):
            found = {g: family.from_start(start, found[g], min_size, runner) for g in found}
            inquiry.found |= found
        best, criteria = _choose(inquiry, ic or "test", runner)
        labels, names, traits = found[best].labels[0], range(1, best + 1), _traits(family.design)
        grouping = Groups(labels, names, criteria, True, rule=ic or "test", inquiry=inquiry)
        grouping = replace(grouping, traits=traits, centers=found[best].centers[0])
        make = partial(_estimate, family, found[best], grouping, runner)
        estimate = inquiry.with_jackknife(best, make, runner) if jackknife else make()
    if unsure := [str(g) for g in found if g not in (1, best) and found[g].hits[0] < 3]:
        estimate.notes = [
            *estimate.notes,
            f"Fewer than 3 searches reached the best maximum for G = {', '.join(unsure)}, so the "
            "likelihood there may be too low. Raise effort= to search longer.",
        ]
    return estimate


def _choose(
    inquiry: Inquiry, rule: str, runner: tk.Runner
) -> tuple[int, dict[int, dict[str, float]]]:
    """The number of groups, and each candidate's criteria and tests."""
    candidates, found = inquiry.candidates, inquiry.found
    criteria = {g: _criteria(inquiry.family, found[g]) for g in candidates}
    best = min(candidates, key=lambda g: criteria[g].get(rule, 0.0))
    if rule == "test" and len(candidates) > 1:
        best = next(inquiry.accepted(candidates, runner), candidates[-1])
        for g in range(best, candidates[-1] + 1):  # as far as the data leave G open
            if inquiry.test(g, runner).pvalue > AMPLE:
                break
    for g in candidates if inquiry.draws else ():
        inquiry.test(g, runner)
        criteria[g]["lr"] = 2 * float(inquiry.search(g + 1, runner).values[0] - found[g].values[0])
    for g, test in inquiry.tests.items():
        criteria[g] |= {
            "lr_mixture": test.stat,
            "lr_pvalue": test.pvalue,
            "lr_draws": len(test.values),
        }
    return best, criteria


def _traits(design: Design) -> dict[Hashable, Any] | None:
    return unit_traits(design) if design.original is None else None


def _choose_family(
    design: Design, effects: str, slopes: str | None, bias: Bias | None, start: object
) -> Callable[[Design], Family]:
    if slopes == "common" and effects != "time":
        raise OptionError("slopes", 'With common slopes, groups need effects="time" to differ in.')
    if "ardl" in design.clauses:
        if effects == "time":
            raise OptionError("effects", 'effects="time" cannot be combined with `ardl`.')
        return partial(LongRunGroups.of, bias=bias)
    for name, value in {"bias": bias, "start": start}.items():
        if value is not None:
            raise OptionError(name, f"{name}= is for the long run. Add `| ardl(p, q)`.")
    if effects == "unit":
        return GroupedSlopes
    if design.controls:
        raise OptionError("effects", 'effects="time" cannot be combined with `cce`.')
    return partial(GroupedTimeEffects, shared=slopes != "group")


def _criteria(family: Family, found: tk.Maxima) -> dict[str, float]:
    loglik, nobs = float(found.values[0]), family.design.nobs
    if family.design.original is not None:
        return {"loglik": loglik}
    nparams, nshared = family.counts(found.centers.shape[1])
    # The first is equation 4 of Iziga and Takagi, with their ΣM_i. The form of the second is
    # inferred from their Table 2; they do not print it.
    corrected = loglik - family.likelihood_bias(found)
    return tk.classical_criteria(loglik, nparams, nobs) | {
        "lee_phillips": (-2 * corrected + nobs ** (3 / 8) * nshared) / nobs,
        "liu": (-loglik + nshared * float(np.log(nobs))) / nobs,
    }


def _known_groups(family: Family, column: str, effort: float) -> tk.UnitEstimate:
    design = family.design
    labels, names = _read_groups(design, column)
    with design.runner() as runner:
        found = family.given(labels, effort, runner)
        criteria = {len(names): _criteria(family, found)}
        return _estimate(
            family, found, Groups(labels, names, criteria, traits=_traits(design)), runner
        )


def _estimate(
    family: Family, found: tk.Maxima, groups: Groups, runner: tk.Runner
) -> tk.UnitEstimate:
    estimate = family.estimate(found, groups, runner)
    if isinstance(family, LongRunGroups):
        estimate.result = GroupedLongRunResult
    return estimate


def _read_groups(design: Design, column: str) -> tuple[Ints, list[object]]:
    try:
        values = design.column(str(column))
    except DataError as error:
        if isinstance(column, tk.Unquoted) and "has no column" in str(error):
            raise OptionError("G", f"{error} G is a number, a range or a column.") from None
        raise
    if values.dtype.kind == "f" and (values % 1 == 0).all():
        values = values.astype(np.int64)
    codes, names = pd.factorize(values, sort=True)
    labels = codes[design.offsets[:-1]]
    if (changes := np.flatnonzero(codes != labels[design.unit])).size:
        where = design.locate(changes[0])
        raise DataError(f"`{column}` must be constant within each unit, but changes at {where}.")
    if len(names) > _MAX_GROUPS:
        raise DataError(
            f"`{column}` has {len(names)} values, and {_MAX_GROUPS} groups is the limit."
        )
    return labels, names.tolist()


def check_room(candidates: range, min_size: int, design: Design) -> None:
    if candidates[0] < 1:
        raise OptionError("G", "The number of groups G must be at least 1.")
    if min_size < 1:
        raise OptionError("min_size", "min_size must be at least 1.")
    ngroups = candidates[-1]
    if ngroups * min_size > design.nunits:
        left_out = len(design.sample.excluded)
        raise DataError(
            f"G = {ngroups} is impossible: {counted(ngroups, 'group')} of at least min_size="
            f"{min_size} need {counted(ngroups * min_size, 'unit')}, and the sample has "
            f"{design.nunits}" + (f" ({left_out} more could not be fitted)." if left_out else ".")
        )
    if ngroups > _MAX_GROUPS:
        raise OptionError("G", f"The number of groups G can be at most {_MAX_GROUPS}.")
