"""The `pmg()` clause."""

from ..._errors import OptionError, suggest
from ..._parallel import Runner
from ...design.design import Design
from ...formula.parser import Unquoted, term_spans
from ...formula.registry import estimator
from ...results.estimate import Estimate
from ...search.walks import check_effort
from .errors import wants_jackknife, with_jackknife
from .family import Bias, LongRunFamily


@estimator("pmg", requires=["ardl"], accepts=["vcov", "jackknife"])
def pmg(
    design: Design,
    *,
    free: str | list[Unquoted] | None = None,
    start: list[float] | None = None,
    bias: Bias | None = None,
    effort: float = 1.0,
) -> Estimate:
    """One long run for all units, but for the `free` terms; all else is each unit's own."""
    check_effort(effort)
    names = _free_terms(free, design)
    if names and bias:
        raise OptionError("bias", "bias= cannot be combined with free=.")
    jackknife = wants_jackknife(design)
    family = LongRunFamily.of(design, bias, names)
    with Runner(design.n_jobs, design._settings.progress) as runner:
        found = family.search(1, 1, effort, runner)
        if start is not None:
            found = family.from_start(start, found, 1, runner)
        estimate = family.estimate(found, None, runner)
    return with_jackknife(estimate) if jackknife else estimate


def _free_terms(free: object, design: Design) -> list[str]:
    known = {"".join(name.replace("`", "").split()): name for name in design.names}
    names = []
    for place in (part for span in term_spans(free, "free") for part in span.split("+")):
        written = "".join(place.text.replace("`", "").split())
        if written not in known:
            hint = suggest(place.text, design.names, "long-run terms")
            raise place.error(f"`{place.text}` is not a long-run term.{hint}")
        names.append(known[written])
    if set(names) == set(design.names):
        raise OptionError("free", "With every term free, nothing is pooled. Use mg() instead.")
    return [name for name in design.names if name in names]
