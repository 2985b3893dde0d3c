"""The `pmg()` clause."""

from ... import toolkit as tk
from ...toolkit import Design, Estimate, OptionError
from .ardl import EXAMPLE
from .family import Bias, LongRunFamily
from .influence import wants_jackknife, with_jackknife
from .model import check_effort


@tk.estimator(
    "pmg",
    requires=["ardl"],
    accepts=["vcov", "jackknife"],
    example=f"{EXAMPLE} | pmg()",
    copy=False,
    final=True,
)
def pmg(
    design: Design,
    *,
    free: str | list[tk.Unquoted] | None = None,
    start: list[float] | None = None,
    bias: Bias | None = None,
    effort: float = 1.0,
) -> Estimate:
    """One long run for all units, but for the `free` terms; all else is each unit's own."""
    check_effort(effort)
    names = tk.pick_terms(free, "free", design.names, "long-run term")
    if len(names) == len(design.names):
        raise OptionError("free", "With every term free, nothing is pooled. Use mg() instead.")
    if names and bias:
        raise OptionError("bias", "bias= cannot be combined with free=.")
    jackknife = wants_jackknife(design)
    family = LongRunFamily.of(design, bias, names)
    with design.runner() as runner:
        found = family.search(tk.Search(1, runner, design.seed, effort=effort))
        if start is not None:
            found = family.from_start(start, found, 1, runner)
        estimate = family.estimate(found, None, runner)
    return with_jackknife(estimate) if jackknife else estimate
