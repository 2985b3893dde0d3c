"""A finished fit with other errors, or another formula on its rows."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from formulaic.utils.context import capture_context

from ._errors import DataError
from ._pipeline import clauses_of, finish
from .design.build import Source, prepare, require_index
from .design.table import Data
from .formula.parser import parse_formula
from .io.read import as_frame
from .results.derived import method
from .results.result import Result


@method
def with_vcov(
    fit: Result,
    vcov: str | None = None,
    *,
    cluster: Hashable | Sequence[Hashable] | None = None,
    vcov_lags: int | None = None,
    data: Any = None,
) -> Result:
    """The same fit with other errors, which are asked for as in `pe.fit`.

    Terms are not evaluated, effects not absorbed and a Poisson model not iterated again. A column
    to cluster by that the fit has not read comes from its data frame if that still exists, or else
    from `data`.

    Args:
        vcov: The kind.
        cluster: What to cluster by.
        vcov_lags: The lags of `"newey_west"` and `"driscoll_kraay"`.
        data: The fit's data, if its frame no longer exists.

    Examples:
        >>> fit.with_vcov("driscoll_kraay").std_errors
    """
    design, kept = fit.design, fit.design.table._data
    asked = {"vcov": vcov, "cluster": cluster, "vcov_lags": vcov_lags}
    settings = replace(design._settings, bootstrap=None, bootstrap_method=None, **asked)  # type: ignore[arg-type]
    frame = kept.source() if data is None else as_frame(data)
    if frame is not None and not frame.index.equals(kept.index):
        raise DataError("The data no longer have the fit's rows. Pass those as data=.")
    panel, own = design.table.panel, Data(frame, kept.index, dict(kept.fetched))
    for name in panel.names[: panel.known]:
        codes, labels = design.table.codes(name)
        if (
            frame is not None
            and name in frame
            and not (frame[name].to_numpy() == labels.to_numpy()[codes[panel.position]]).all()
        ):
            raise DataError(f"`{name}` has changed since the fit. Pass its data as data=.")
    require_index(panel, settings)
    index = replace(settings, index=panel.names[: panel.known] or None)
    clause = clauses_of(
        parse_formula(fit.formula), index, design.weights is not None, fit._recipe.frame(design.raw)
    )[0]
    tables = {"table": replace(design.table, _data=own), "raw": replace(design.raw, _data=own)}
    again = replace(design, _settings=settings, _read=set(), earlier=fit.estimate, **tables)  # type: ignore[arg-type]
    return finish(clause, fit.formula, fit._recipe, lambda: again)


@method
def refit(fit: Result, model: str, without: Sequence[str] = ()) -> Result:
    """Another model on this fit's rows, with its keywords and clauses. It can use the columns that
    this fit has read.

    Args:
        model: The response and terms, as `"x ~ z"`.
        without: The names of clauses to leave out.

    Examples:
        >>> fit.refit("lny ~ lnk").params
    """
    design, panel = fit.design, fit.design.raw.panel
    parts = [c.span.text for c in parse_formula(fit.formula).clauses if c.name not in without]
    parsed = parse_formula(text := " | ".join([model, *parts]))
    settings = replace(design._settings, index=panel.names[: panel.known] or None)
    weights = None if design.raw._weights is None else design.raw._weights[panel.position]
    frame = (
        fit._recipe.data(design.raw)
        .set_axis(design.raw._data.index)
        .rename_axis(index=lambda _: None)
    )
    source = Source(
        frame,
        design.sample.used[panel.position],
        weights,
        settings,
        fit._recipe.scope(capture_context(1)),
    )
    clause, steps = clauses_of(parsed, settings, weights is not None, frame)
    return finish(clause, text, *prepare(parsed, steps, source))
