"""`unit_table`: each unit's coefficients in a row."""

from collections.abc import Sequence

from .._errors import require_whole
from ..report import numbers
from ..report.document import Document, Grid
from ..report.summary import Table
from .derived import method
from .figures import one_of
from .result import Result
from .short_run import is_average
from .table import writer_for


@method
def unit_table(fit: Result, keep: Sequence[str] | None = None, digits: int = 3) -> Table:
    """`unit_coefficients()` as a table to print or save, of the terms to `keep`.

    Args:
        keep: By default all but the cross-section averages.
        digits: Decimal places.

    Examples:
        >>> long_run.unit_table(["phi"])
    """
    require_whole("digits", digits, 1, 12)
    if not hasattr(fit, "unit_coefficients"):
        raise ValueError(f"{fit._about.title} gives no unit any slopes of its own.")
    found, rows = fit.unit_coefficients(), []
    terms = list(found.index.unique("term"))
    if keep is None:
        terms = [term for term in terms if not is_average(term)]
    else:
        terms = [
            one_of(term, terms, "keep") for term in ([keep] if isinstance(keep, str) else keep)
        ]
    writers = [writer_for(found.xs(term, level="term"), digits) for term in terms]
    for unit, part in found.groupby(level=0, sort=False, observed=True):
        own = list(zip(part.droplevel(0).loc[terms].itertuples(), writers, strict=True))
        top = (write(c.estimate) + numbers.stars(c.p_value) for c, write in own)
        rows += [
            [str(unit), *top],
            ["", *(f"({write(c.std_error)})" for c, write in own)],
        ]
    legend = f"Standard errors in parentheses. {numbers.STARS_LEGEND}"
    grid = Grid("", [str(found.index.names[0]), *terms], rows, legend)
    return Table(Document(f"{fit._about.title}, by unit", fit.formula, grids=[grid]))
