"""The functions that terms can call, beyond or instead of formulaic's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from .._errors import is_whole
from ..formula.terms import MAX_LAG
from ..panel.index import Panel
from .dummies import dummies
from .dummies import whole_as_integers as whole_as_integers

ALONG_TIME = ("lag", "lead", "diff", "trend", "spatial")
FROM_THE_START = ("cumsum", "pos", "neg")
_MAX_DEGREE = 100
_INCOMPARABLE: dict[str, Any] = {"string": (int, float), "integer": str, "floating": str}


class NumpyWith:
    """NumPy with some functions replaced."""

    def __init__(self, module: Any, **replacements: Any) -> None:
        self._module = module
        vars(self).update(replacements)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def panel_functions(panel: Panel, index: pd.Index) -> dict[str, Callable[..., Any]]:
    """`lag`, `lead`, `diff` and `trend` on columns in the data's own row order."""

    def lag(x: Any, k: int = 1) -> pd.Series:
        if isinstance(k, bool) or not isinstance(k, (int, np.integer)):
            raise ValueError(f"the number of periods must be a whole number, not {k!r}")
        if hasattr(x, "__formulaic_metadata__"):
            if x.__formulaic_metadata__.kind.value == "categorical":
                raise ValueError("take the lag first, as in C(lag(x))")
            x = x.__wrapped__
        if np.shape(x) != (len(panel),):
            raise ValueError("only a single column can be lagged")
        column = pd.Series(x)
        column = column.astype("boolean") if column.dtype == bool else column
        source = panel.shifted(int(k))[panel.position]
        rows = np.where(source >= 0, panel.order[source], -1)
        return pd.Series(column.array.take(rows, allow_fill=True), index)

    def lead(x: Any, k: int = 1) -> pd.Series:
        return lag(x, -k)

    def diff(x: Any, k: int = 1) -> pd.Series:
        now, before = lag(x, 0), lag(x, k)
        return now.astype(float) - before.astype(float) if now.dtype.kind == "b" else now - before

    def trend() -> pd.Series:
        return pd.Series(panel.clock[panel.position] + 1.0, index)

    return {"lag": lag, "lead": lead, "diff": diff, "trend": trend}


def summaries(panel: Panel, index: pd.Index) -> dict[str, Callable[..., Any]]:
    """Sums and means over time and units, on columns in the data's own row order."""

    def numbers(x: Any) -> pd.Series:
        if np.shape(x) != (len(panel),):
            raise ValueError("the function takes a single column")
        return pd.Series(panel.sort(pd.Series(x).to_numpy(dtype=float, na_value=np.nan)))

    def back(values: pd.Series) -> pd.Series:
        return pd.Series(values.to_numpy()[panel.position], index)

    def cumsum(x: Any) -> pd.Series:
        values = numbers(x)
        known = values.notna()
        unbroken = known.groupby(panel.unit).cumsum() == panel.history(known.to_numpy())
        return back(values.groupby(panel.unit).cumsum().where(unbroken))

    def partial_sums(x: Any, part: Callable[..., Any]) -> pd.Series:
        """Across a gap, the net change counts as one rise or fall."""
        known = (values := numbers(x)).dropna()
        unit = panel.unit[known.index]
        changes = part(known.groupby(unit).diff().fillna(0.0), 0.0)
        return back(changes.groupby(unit).cumsum().reindex(values.index))

    def pos(x: Any) -> pd.Series:
        return partial_sums(x, np.maximum)

    def neg(x: Any) -> pd.Series:
        return partial_sums(x, np.minimum)

    def rolling(x: Any, k: int) -> pd.Series:
        if not is_whole(k) or not 1 <= k <= MAX_LAG:
            raise ValueError(f"the window is a whole number from 1 to {MAX_LAG}, not {k!r}")
        values = numbers(x)
        total = sum((values.shift(lag) for lag in range(1, k)), values)
        return back((total / k).where(panel.history(values.notna().to_numpy()) >= k))

    def unit_mean(x: Any) -> pd.Series:
        return back(numbers(x).groupby(panel.unit).transform("mean"))

    def time_mean(x: Any) -> pd.Series:
        return back(numbers(x).groupby(panel.period).transform("mean"))

    return {f.__name__: f for f in (cumsum, pos, neg, rolling, unit_mean, time_mean)}


def by_unit(function: Callable[..., Any], panel: Panel, index: pd.Index) -> Callable[..., Any]:
    """A registered function, on columns in the data's own row order."""
    bounds = np.searchsorted(panel.unit, np.arange(len(panel.units) + 1))
    steps = panel.clock - panel.clock[bounds[panel.unit]]

    def call(*args: Any, **kwargs: Any) -> pd.Series:
        given: dict[Any, Any] = dict(enumerate(args)) | kwargs
        columns = {
            k: panel.sort(np.asarray(v)) for k, v in given.items() if np.shape(v) == steps.shape
        }
        if not columns:
            raise ValueError("the function needs a column")
        if steps[bounds[1:] - 1].sum() > 50 * len(panel) + 1_000_000:
            raise ValueError("the units' series are nearly all gaps; see time_step=")
        parts = []
        for rows in map(slice, bounds[:-1], bounds[1:]):
            every = pd.RangeIndex(steps[rows][-1] + 1)
            own = given | {
                k: pd.Series(v[rows], steps[rows], copy=True).reindex(every)
                for k, v in columns.items()
            }
            found = function(*(own[k] for k in range(len(args))), **{k: own[k] for k in kwargs})
            if np.shape(found) != every.shape:
                raise ValueError(
                    f"it gave {np.size(found)} values for a unit's {len(every)} periods"
                )
            aligned = isinstance(found, pd.Series) and found.index.sort_values().equals(every)
            parts.append(np.asarray(found.sort_index() if aligned else found)[steps[rows]])
        return pd.Series(np.concatenate(parts)[panel.position], index).infer_objects()

    return call


def refuse_text_against_number(operands: Sequence[Any]) -> None:
    """pandas takes `"Yes" != 1` as true in every row."""
    for column in (operand for operand in operands if isinstance(operand, pd.Series)):
        values = column.cat.categories if column.dtype == "category" else column
        kind = pd.api.types.infer_dtype(values)
        wrong = _INCOMPARABLE.get(kind, ()) if column.notna().any() else ()
        for other in (operand for operand in operands if isinstance(operand, wrong)):
            holds = "text" if kind == "string" else "numbers"
            raise ValueError(f"a column of {holds} is compared with {other!r}")


@stateful_transform
def _polynomial(x: Any, degree: int = 1, *args: Any, _state: Any = None, **kwargs: Any) -> Any:
    if degree > _MAX_DEGREE:
        raise ValueError(f"the degree of a polynomial is at most {_MAX_DEGREE}")
    return TRANSFORMS["poly"](x, degree, *args, _state=_state, **kwargs)


def _categorical(data: Any, *args: Any, **kwargs: Any) -> Any:
    return TRANSFORMS["C"](whole_as_integers(data), *args, **kwargs)


def _tensor_product(*args: Any, **kwargs: Any) -> Any:
    raise ValueError('`te` needs engine="patsy"')


def _skipping_missing(name: str) -> Callable[..., Any]:
    """One missing value would otherwise make the whole of `center(x)` missing."""

    @stateful_transform
    def transform(data: Any, *args: Any, _state: Any = None, **kwargs: Any) -> Any:
        values = np.array(data, dtype=float)
        known = np.isfinite(values)
        values[known] = TRANSFORMS[name](values[known], *args, _state=_state, **kwargs)
        return values

    return transform


FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **{name: _skipping_missing(name) for name in ("center", "scale", "standardize")},
    "C": _categorical,
    "exp10": lambda x: np.power(10.0, x),  # formulaic's returns x**10
    "i": dummies,
    "poly": _polynomial,
    "sqrt": np.sqrt,
    "te": _tensor_product,
}
