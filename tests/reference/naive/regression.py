"""From a static model to its columns: the terms, `fd`, `ar1`, and a dummy for all else."""

import numpy as np

from .algebra import lengths, net_of
from .periods import period_means
from .rows import complete
from .terms import Dummies, Terms, absorbed_effects, stacked, usable_for_effects
from .twin import Degenerate, Twin


class Regression:
    """`y`, `X`, the instruments `Z` and the dummies `D`, in the rows that are `used`.

    Units with `fewest` rows or less are left out.
    """

    def __init__(self, model, rows, selected, fewest=0):
        self.model, self.rows, self.terms = model, rows, Terms(rows)
        clauses, self.rho = model.clauses, None
        self.written = clauses["fe"]["effects"] if "fe" in clauses else ()
        self.endogenous, _, self.excluded = (
            clauses.get("iv", {}).get("equation", "").partition(" ~ ")
        )
        absorbs = clauses.keys() & {"fe", "demean", "cce"} and model.estimator != "mg"
        self.intercept = model.intercept and not absorbs
        self.regressors = " + ".join(filter(None, [model.terms, self.endogenous]))
        weights = rows[model.weights] if model.weights else np.ones(rows.n)

        known = complete(self._differenced(rows)) & selected & (weights > 0)
        used = known
        if self._loses_first():
            used = known & (rows.lag(complete(self._differenced(rows))) == 1)
        if "cce" in clauses:
            fewest += 1 + self._differenced(rows).shape[1] - self.intercept
        if fewest:
            used = without_short_units(rows, used, fewest, len(self._names(rows)))
        periods = ["year"] if self.written and "demean" in clauses else []
        self.used = used = usable_for_effects([*self.written, *periods], rows, used)
        depth = ("fd" in clauses) + self._loses_first()
        self.terms.sample = rows.with_lags(used, depth)
        self.sample, self.weights = rows.take(used), weights[used]
        self.effects = absorbed_effects(self.written, rows, used)
        self.names = self._names(rows)
        self.kept = np.ones(len(self.names), bool)

        columns = self._differenced(rows)
        averaging = clauses.get("demean") or clauses.get("cce") or {}
        self.means = period_means(columns, rows, used, **averaging)
        if "demean" in clauses and model.estimator != "mg":
            self.effects.append(Dummies("year", rows, used))
        if "cce" in clauses:
            self._add_averages()
        self.D = stacked(self.effects, self.sample)
        if "ar1" in clauses:
            self.rho = self._rho(columns, known)
            before, scale = self._autoregression(rows, columns, used)
            columns = (columns - before) * scale[:, None]
        k = len(self.names)
        y, X, outside = np.split(columns[used], [1, 1 + k], axis=1)
        self.kept = np.linalg.norm(net_of(self.D, X), axis=0) > 1e-9 * lengths(X)
        if not X.any(axis=0).all():
            raise Degenerate("a regressor is zero in every row")
        inside = self.kept & ~np.isin(self.names, list(self.terms.columns(self.endogenous, rows)))
        self.Z = np.hstack([X[:, inside], outside]) if self.excluded else None
        self.y, self.X = y[:, 0], X[:, self.kept]
        self.names = [name for name, kept in zip(self.names, self.kept, strict=True) if kept]

    def weighted(self):
        root = np.sqrt(self.weights)[:, None]
        Z = None if self.Z is None else self.Z * root
        return self.y * root[:, 0], self.X * root, Z, self.D * root

    def _names(self, rows):
        return self.terms.matrix(self.regressors, rows, self.intercept)[0]

    def in_levels(self, rows):
        return self.terms.matrix(self.regressors, rows, self.intercept)[1]

    def _differenced(self, rows):
        """The response, the regressors and the outside instruments. The intercept stays."""
        y = self.terms.value(self.model.response, rows)
        outside = self.terms.matrix(self.excluded, rows)[1]
        columns = np.column_stack([y, self.in_levels(rows), outside])
        if "fd" in self.model.clauses:
            columns = columns - rows.lag(columns)
            if self.intercept:
                columns[:, 1] = 1.0
        return columns

    def _add_averages(self):
        self.effects.append(Dummies("firm", self.rows, self.used))
        for mean in np.delete(self.means, [1] if self.intercept else [], axis=1).T:
            self.effects.append(
                Dummies("firm", self.rows, self.used, lambda rows, mean=mean: mean[rows["year"]])
            )

    def _loses_first(self):
        options = self.model.clauses.get("ar1")
        return options is not None and (bool(self.written) or "method" in options)

    def _rho(self, columns, known):
        rho = self.model.clauses["ar1"].get("rho", "dw")
        if not isinstance(rho, str):
            return rho
        rows, k = self.rows, len(self.names)
        known = known & complete(columns)
        D = stacked(absorbed_effects(self.written, rows, known), rows.take(known))
        resids = np.full(rows.n, np.nan)
        resids[known] = net_of(np.hstack([columns[known, 1 : 1 + k], D]), columns[known, 0])
        before = rows.lag(resids)
        pairs = complete(resids, before)
        if rho == "residuals":
            rho = resids[pairs] @ before[pairs] / np.sum(before[pairs] ** 2)
        else:  # a row after a gap counts like the mean consecutive one
            later = known.sum() - len(np.unique(rows["firm"][known]))
            rho = 1 - np.mean((resids - before)[pairs] ** 2) * later / np.nansum(resids**2) / 2
        if abs(rho) > 0.98:
            raise Degenerate("the errors have a unit root")
        return rho

    def _autoregression(self, rows, columns, known):
        """What each unit's last known row predicts of the columns, and the scale of the rest."""
        if self._loses_first():
            return self.rho * rows.lag(
                np.where(complete(columns)[:, None], columns, np.nan)
            ), np.ones(rows.n)
        before, carried, last = np.zeros(columns.shape), np.zeros(rows.n), None
        for row in range(rows.n):
            if last is not None and rows["firm"][last] == rows["firm"][row]:
                carried[row] = self.rho ** (rows["year"][row] - rows["year"][last])
                before[row] = carried[row] * columns[last]
            if known[row]:
                last = row
        return before, np.sqrt((1 - self.rho**2) / (1 - carried**2))

    def predicted(self, rows, slopes, effects):
        """One step ahead. `slopes` may have a row for each row, and `effects` has."""
        columns = self._differenced(rows)
        regressors = 1 + np.flatnonzero(self.kept)
        prediction = (columns[:, regressors] * slopes).sum(axis=1) + effects
        prediction[~complete(self.in_levels(rows))] = np.nan
        if self.rho is not None:
            before, _ = self._autoregression(rows, columns, complete(columns))
            prediction += before[:, 0] - (before[:, regressors] * slopes).sum(axis=1)
        if "fd" in self.model.clauses:
            prediction += rows.lag(self.terms.value(self.model.response, rows))
        return prediction

    def twin(self, params, cov, df, effects=()):
        sloped = {own.partition("[")[2].rstrip("]") for own in self.written} - {""}

        def mean(rows, params):
            mean = self.in_levels(rows)[:, self.kept] @ params
            return mean + stacked(self.effects, rows) @ effects if sloped else mean

        def predict(rows):
            return self.predicted(rows, params, stacked(self.effects, rows) @ effects)

        def step(rows):
            """Period effects go on from the last one by their mean change."""
            last = self.sample["year"].max()
            total = (
                stacked(self.effects, rows.changed(year=np.minimum(rows["year"], last))) @ effects
            )
            start = 0
            for own in self.effects:
                if own.key == "year":
                    values = effects[start : start + len(own.levels)]
                    drift = np.diff(values)[np.diff(own.levels) == 1].mean()
                    total += drift * np.maximum(rows["year"] - last, 0)
                start += len(own.levels)
            return self.predicted(rows, params, total)

        twin = Twin(self.names, params, cov, self.used, df, mean, predict, step, sloped)
        by_period = [own.key for own in self.effects if "year" in own.key]
        if any(own.slope for own in self.effects) or by_period not in ([], ["year"]):
            twin.step = None
        return twin


def without_short_units(rows, used, fewest, margin):
    """Whether a unit just above the limit can be fitted depends on the estimator's details."""
    sizes = np.bincount(rows["firm"], used)[rows["firm"]]
    if ((sizes > 2) & (sizes <= fewest + margin + 1)).any() or ((sizes == 2).any() and fewest < 2):
        raise Degenerate("a unit has hardly enough rows")
    return used & (sizes > fewest)
