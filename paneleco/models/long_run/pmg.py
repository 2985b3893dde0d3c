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
    """Pesaran, Shin and Smith's pooled mean group: one long run, and all else each unit's own. It
    needs `ardl`.

    Args:
        free: Terms whose long run is each unit's own too, as `z + s`.
        start: Climb from these coefficients, and report that maximum. The search still runs, and a
            note says if it found a better one.
        bias: Correct the long run's bias in short panels.
        effort: Multiplies the number of searches.

    Examples:
        >>> pe.fit("lny ~ lnk + lnh | ardl(1,1) | pmg(free=lnh)", data, index=index)
    """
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
