"""Panels of unbroken time series, many draws at once, and regressions on their lags."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._kernels import components, series
from ...toolkit import Bools, Floats, Ints

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """Before Python 3.12 that of functools has one lock for all instances, so threads queue."""

        def __init__(self, function):
            self.function = function

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.function.__name__, self.function(instance))


LEVEL, DIFFERENCE, CONSTANT, TREND = range(4)
LEAST_DF = 3  # below this a t ratio has no variance


class Column(NamedTuple):
    """A regression column. A unit uses it if its lag order is at least `order`."""

    kind: int
    variable: int = 0
    lag: int = 0
    order: int = 0


def deterministic(trend: str) -> list[Column]:
    return [Column(CONSTANT), Column(TREND)][: {"n": 0, "c": 1, "ct": 2}[trend]]


def lagged_differences(variables: Iterable[int], most: int) -> list[Column]:
    return [Column(DIFFERENCE, v, j, j) for v in variables for j in range(1, most + 1)]


@dataclass(frozen=True)
class Batch:
    """`values[draw, unit, variable, t]`, which is zero outside `start[unit] <= t < stop[unit]`."""

    values: Floats
    start: Ints
    stop: Ints

    @property
    def lengths(self) -> Ints:
        return self.stop - self.start

    @property
    def nvariables(self) -> int:
        return int(self.values.shape[2])

    @property
    def balanced(self) -> bool:
        return not (
            np.count_nonzero(self.start - self.start[0])
            or np.count_nonzero(self.stop - self.stop[0])
        )

    def present(self, skip: Ints | int = 0) -> Bools:
        """By unit and period, without each unit's first `skip` periods."""
        t = np.arange(self.values.shape[-1])
        return (t >= (self.start + skip)[:, None]) & (t < self.stop[:, None])

    def holding(self, values: Floats) -> "Batch":
        """Other values on the same periods."""
        whole = not self.start.any() and (self.stop == self.values.shape[-1]).all()
        return replace(self, values=values if whole else values * self.present()[:, None])

    def units(self, chosen: Bools | Ints) -> "Batch":
        return Batch(self.values[:, chosen], self.start[chosen], self.stop[chosen])

    def differenced(self) -> "Batch":
        flat, changes = self.values.ravel(), np.empty(self.values.shape)
        np.subtract(flat[1:], flat[:-1], out=changes.ravel()[1:])
        return replace(self, start=self.start + 1).zeroed(changes)

    def zeroed(self, values: Floats) -> "Batch":
        """As `holding`, but it writes the zeros into `values`."""
        if self.balanced:
            values[..., : self.start[0]] = values[..., self.stop[0] :] = 0.0
        else:
            unit, t = np.nonzero(~self.present())
            values[:, unit, :, t] = 0.0
        return replace(self, values=values)

    def period_means(self) -> Floats:
        counts = np.maximum(self.present().sum(axis=0), 1)
        return np.asarray(self.values.sum(axis=1, keepdims=True) / counts)

    def demeaned(self) -> "Batch":
        return self.holding(self.values - self.period_means())

    def less_period_effects(self) -> "Batch":
        """As `demeaned`, with the effects of a two-way fit, which do not jump as units enter."""
        present = self.present().astype(float)
        shares = present / self.lengths[:, None]
        sums = self.values.sum(axis=1) - self.values.sum(axis=3).swapaxes(1, 2) @ shares
        normal = np.diag(present.sum(axis=0)) - present.T @ shares
        left = self.holding(self.values - (sums @ np.linalg.pinv(normal, 1e-10))[:, None]).values
        return self.holding(left - left.sum(axis=(1, 3), keepdims=True) / present.sum())

    def innovation_factors(self, centred: bool = True) -> Floats:
        """Lower triangular L, for each unit, such that LL' is the covariance of the differences."""
        changes = [Column(DIFFERENCE, v) for v in range(self.nvariables)]
        fit, p = Regression(self, [Column(CONSTANT)] * centred + changes), self.nvariables
        return fit.r[..., -p:, -p:].swapaxes(-1, -2) / np.sqrt(fit.nobs)[..., None, None]

    @cached_property
    def whitener(self) -> Floats:
        """The inverse of those factors."""
        return inverse(self.innovation_factors().swapaxes(2, 3)).swapaxes(2, 3)


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, but quick where the draws and units lie innermost, as in `Regression.r`."""
    return np.asarray(np.einsum("dnij,dnjk->dnik", left, right))


def solved(upper: Floats, right: Floats) -> Floats:
    """upper⁻¹ right, with a row of zeros for a pivot of zero."""
    x = np.empty((*right.shape[-2:], *upper.shape[:2])).transpose(2, 3, 0, 1)
    for j in range(upper.shape[2] - 1, -1, -1):
        known = np.einsum("dni,dnik->dnk", upper[..., j, j + 1 :], x[:, :, j + 1 :])
        pivot = upper[..., j, j, None]
        x[:, :, j] = (right[..., j, :] - known) / np.where(pivot == 0, np.inf, pivot)
    return x


def inverse(upper: Floats) -> Floats:
    return solved(upper, np.eye(upper.shape[2]))


def eigenvalues(matrices: Floats) -> Floats:
    """Of symmetric matrices, in rising order."""
    flat = np.ascontiguousarray(matrices.transpose(2, 3, 0, 1)).reshape(*matrices.shape[2:], -1)
    return _by_series(components.eigenvalues(flat), matrices.shape[:2])


def _by_series(values: Floats, shape: tuple[int, ...]) -> Floats:
    """A view in which the last axis has become the first two."""
    last = values.ndim - 1
    return values.reshape(*values.shape[:-1], *shape).transpose(last, last + 1, *range(last))


@dataclass(frozen=True)
class Regression:
    """For each draw and unit, the last column on the others.

    The rows leave out the unit's first `skip + lags` periods and its last `leads`.
    """

    batch: Batch
    columns: Sequence[Column]
    lags: Ints | int = 0
    skip: Ints | int = 1
    leads: Ints | int = 0

    def _each(self, values: Any) -> Ints:
        each = np.empty(self._shape, np.intp)
        each[:] = values
        return each.ravel()

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.batch.values.shape[:2]

    @cached_property
    def _arguments(self) -> tuple[Floats, Ints, Ints, Ints, Ints]:
        batch = self.batch
        return (
            np.ascontiguousarray(batch.values).reshape(-1, *batch.values.shape[2:]),
            np.array(self.columns, np.intp),
            self._each(self.lags),
            self._each(batch.start + self.skip + self.lags),
            self._each(batch.stop - self.leads),
        )

    @cached_property
    def r(self) -> Floats:
        """The triangular factor of the columns."""
        return _by_series(series.factor(*self._arguments)[0], self._shape)

    def with_lagged_products(self, most: int) -> tuple[Floats, Floats]:
        """`r`, and Σ_t u_(t+j) u_t' for j from 1 to `most`. u holds the columns after the first,
        each net of those before it.
        """
        r, lagged = series.factor(*self._arguments, most)
        return _by_series(r, self._shape), _by_series(lagged, self._shape)

    @cached_property
    def nobs(self) -> Ints:
        return np.broadcast_to(self.batch.lengths - self.skip - self.lags - self.leads, self._shape)

    @cached_property
    def used(self) -> Bools:
        """Which columns are neither beyond the unit's lag order nor collinear."""
        return np.diagonal(self.r, axis1=2, axis2=3) > 0

    @property
    def df(self) -> Ints:
        return np.asarray(self.nobs - self.used[..., :-1].sum(axis=2))

    @property
    def rss(self) -> Floats:
        """NaN where the fit is exact."""
        rss = self.r[..., -1, -1] ** 2
        return np.where(rss > 0, rss, np.nan)

    @property
    def last(self) -> tuple[Floats, Floats]:
        """x'x and x'y for the last regressor, net of the others; NaN where it is collinear."""
        length = np.where(self.used[..., -2], self.r[..., -2, -2], np.nan)
        return length**2, length * self.r[..., -2, -1]

    def t_ratio(self, corrected: bool = True) -> Floats:
        """That of the last regressor, with the error variance over df, or else over nobs."""
        square, cross = self.last
        return np.asarray(
            cross / np.sqrt(square * self.rss / (self.df if corrected else self.nobs))
        )

    @cached_property
    def coefficients(self) -> Floats:
        return solved(self.r[..., :-1, :-1], self.r[..., :-1, -1:])[..., 0]

    def residuals(self, coefficients: Floats | None = None) -> Floats:
        """By draw, unit and period, with zeros outside the rows."""
        weights = np.ones((*self._shape, len(self.columns)))
        weights[..., :-1] = -(self.coefficients if coefficients is None else coefficients)
        combined = series.combine(*self._arguments, weights.reshape(-1, len(self.columns)))
        return combined.reshape(*self._shape, -1)


@dataclass(frozen=True)
class Lags:
    """A fixed number of lagged differences or, with `ic`, the most that a unit may choose."""

    most: int
    ic: str | None = None

    @property
    def least(self) -> int:
        return 0 if self.ic else self.most

    def at_least_one(self) -> "Lags":
        return replace(self, most=max(self.most, 1))

    def __str__(self) -> str:
        return f"{self.ic.upper()}, 0 to {self.most}" if self.ic else str(self.most)

    def limits(self, batch: Batch, columns: Sequence[Column], leads: int = 0) -> Ints:
        """A short unit chooses among the orders that leave it a few degrees of freedom."""
        if not self.ic:
            return np.full(len(batch.start), self.most)
        orders = np.arange(self.most + 1)
        widths = np.searchsorted(sorted(column.order for column in columns), orders, "right")
        spare = batch.lengths[:, None] - leads - orders - widths
        return np.asarray((spare[:, 1:] >= LEAST_DF + 2).sum(axis=1))

    def regress(
        self, batch: Batch, columns: Sequence[Column], nresponses: int = 1, leads: int = 0
    ) -> Regression:
        """Candidates are compared on one sample. The choice is then fitted on all its rows."""
        limits = self.limits(batch, columns, leads)
        if not self.ic:
            return Regression(batch, columns, limits, leads=leads)
        k = len(columns) - nresponses
        nested = sorted(columns[:k], key=lambda column: column.order)
        longest = Regression(batch, [*nested, *columns[k:]], limits, leads=leads)
        n, scores = longest.nobs, []
        penalty = nresponses * (2.0 if self.ic == "aic" else np.log(n))
        taken = np.zeros(n.shape, np.intp)
        for order in range(self.most + 1):
            for j, column in enumerate(nested):
                if column.order == order:
                    taken += longest.used[..., j]
            width = sum(column.order <= order for column in nested)
            left = longest.r[..., width:, k:]
            if nresponses == 1:
                size = np.log(np.einsum("dnij,dnij->dn", left, left))
            else:
                size = np.linalg.slogdet(left.swapaxes(2, 3) @ left)[1]
            score = n * size + penalty * taken
            # A tie, as when a lag is collinear, goes to the shorter order.
            scores.append(np.where(order <= limits, score + 1e-8 * order, np.inf))
        return Regression(batch, columns, np.argmin(scores, axis=0), leads=leads)


def bandwidths(batch: Batch, given: int | None) -> Ints:
    """By default Newey and West's rule, 4(T/100)^(2/9)."""
    rule = np.round(4 * (batch.lengths / 100) ** (2 / 9)).astype(np.intp)
    return rule if given is None else np.full_like(rule, given)


def one_sided_sums(values: Floats, bandwidth: Ints) -> Floats:
    """Σ_j w_j Σ_t x_(t-j) x_t' from lag 0 on, for `values[draw, unit, variable, t]`."""
    widths = np.ascontiguousarray(np.broadcast_to(bandwidth, values.shape[:2]), np.intp).ravel()
    flat = np.ascontiguousarray(values).reshape(-1, *values.shape[2:])
    return series.one_sided_sums(flat, widths).reshape(*values.shape[:3], -1)


def long_run_sums(values: Floats, bandwidth: Ints) -> Floats:
    """The long-run covariance times the number of periods."""
    half = one_sided_sums(values, bandwidth)
    return np.asarray(half + half.swapaxes(2, 3) - values @ values.swapaxes(2, 3))


def long_run_sum(values: Floats, bandwidth: Ints) -> Floats:
    """The same for one variable, `values[draw, unit, t]`."""
    half = one_sided_sums(values[:, :, None], bandwidth)[..., 0, 0]
    return np.asarray(2 * half - np.einsum("dnt,dnt->dn", values, values))
