"""Terms as columns. Every function takes complex numbers, for exact derivatives."""

import re
from itertools import product

import numpy as np

from .rows import means_by

LETTERS = "abcdefgh"
_CATEGORY = re.compile(r"(g)|C\((\w+)\)|i\((\w+)(?:, (\w+))?(?:, ref=(.+))?\)")
_THRESHOLD = re.compile(r"I\((.+) > (.+)\)")


def split(terms):
    """The terms of a sum, with `a * b` written out."""
    parts = []
    for term in re.split(r" \+ (?![^(]*\))", terms) if terms else ():
        factors = re.split(r" \* (?![^(]*\))", term)
        parts += [*factors, ":".join(factors)] if len(factors) == 2 else factors
    return list(dict.fromkeys(parts))


class Terms:
    """Evaluates terms in any rows. Means and levels are always those of the fit's rows."""

    def __init__(self, rows):
        self.rows = rows
        self.sample = np.ones(rows.n, bool)  # the rows whose levels have dummies
        self._means = {}

    def columns(self, terms, rows):
        """The columns by name."""
        columns = {}
        for term in split(terms):
            factors = [self._factor(factor, rows).items() for factor in term.split(":")]
            for parts in product(*factors):
                names, values = zip(*parts, strict=True)
                columns[":".join(names)] = np.prod(values, axis=0)
        return columns

    def matrix(self, terms, rows, intercept=False):
        columns = self.columns(terms, rows)
        if intercept:
            columns = {"Intercept": np.ones(rows.n), **columns}
        if not columns:
            return [], np.empty((rows.n, 0))
        return list(columns), np.column_stack(list(columns.values()))

    def value(self, code, rows):
        def frozen(name, by):
            if (name, by) not in self._means:
                self._means[name, by] = means_by(self.rows[name], self.rows[by])
            fitted = self._means[name, by][rows[by]]
            if not np.isnan(fitted).any():
                return fitted
            new = means_by(rows[name].real, rows[by])[rows[by]]  # of units that the fit lacks
            return np.where(np.isnan(fitted), new, fitted)

        functions = {
            "I": lambda x: x,
            "log": np.log,
            "sqrt": np.sqrt,
            "lag": rows.lag,
            "lead": lambda x: rows.lag(x, -1),
            "diff": lambda x: x - rows.lag(x),
            "rolling": lambda x, k: sum(rows.lag(x, j) for j in range(k)) / k,
            "scale": lambda name: functions["center"](name) / np.nanstd(self.rows[name], ddof=1),
            "trend": lambda: rows["year"] - self.rows["year"].min() + 1.0,
            "center": lambda name: rows[name] - np.nanmean(self.rows[name]),
            "unit_mean": lambda name: frozen(name, "firm"),
            "time_mean": lambda name: frozen(name, "year"),
        }
        code = re.sub(r"(center|scale|_mean)\((\w+)\)", r"\1('\2')", code)
        return eval(code, functions, rows)

    def levels(self, name):
        values = self.rows[name][self.sample]
        return np.unique(values[~np.isnan(values)])

    def _orthogonal_powers(self, x):
        fitted = self.rows["x"][~np.isnan(self.rows["x"])]
        r = np.linalg.qr(np.vander(fitted / fitted.std(), 3, increasing=True), mode="r")
        powers = np.vander(x / fitted.std(), 3, increasing=True)
        columns = powers @ np.linalg.inv(r * np.sign(np.diag(r))[:, None])
        return {f"poly(x, 2)[{j}]": columns[:, j] for j in (1, 2)}

    def _factor(self, code, rows):
        if code in rows and code != "g":  # a column, or a factor that was given values
            return {code: rows[code]}
        if match := _THRESHOLD.fullmatch(code):
            values = self.value(match[1], rows).real
            return {code: np.where(np.isnan(values), np.nan, values > float(match[2]))}
        if code == "poly(x, 2)":
            return self._orthogonal_powers(rows["x"])
        if not (match := _CATEGORY.fullmatch(code)):
            return {code: self.value(code, rows)}
        name, by, base = match[1] or match[2] or match[3], match[4], match[5]
        levels = self.levels(name)
        times = rows[by] if by else np.ones(rows.n)
        times = np.where(np.isin(rows[name], levels) | (times == 0), times, np.nan)
        others = levels[1:] if base is None else levels[levels != int(base)]
        if name == "year":  # periods go by many names, so their dummies are only counted
            names = [f"{code[0]}(year)[{j}]" for j in range(len(others))]
        else:
            prefix = "" if match[3] else "T."
            names = [f"{code}[{prefix}{LETTERS[int(level)]}]" for level in others]
        return {n: (rows[name] == level) * times for n, level in zip(names, others, strict=True)}


class Dummies:
    """A dummy for each level of `key`, such as `region:year`, times any `slope(rows)`."""

    def __init__(self, key, rows, used, slope=None, varying=False):
        self.key, self.slope, self.varying = key, slope, varying
        self.levels = np.unique(codes(key, rows)[used])

    def matrix(self, rows):
        """A row is NaN if its level was not fitted."""
        dummies = codes(self.key, rows)[:, None] == self.levels
        dummies = np.where(dummies.any(axis=1, keepdims=True), dummies, np.nan)
        return dummies if self.slope is None else dummies * self.slope(rows)[:, None]


def codes(key, rows):
    return sum(rows[name] * 1000.0**j for j, name in enumerate(key.split(":")))


def stacked(effects, rows):
    return np.hstack([np.empty((rows.n, 0)), *(effect.matrix(rows) for effect in effects)])


def absorbed_effects(written, rows, used):
    """The dummies of effects as a formula has them: `firm`, `region:year` or `firm[w]`."""
    effects = []
    for effect in written:
        key, _, slope = effect.rstrip("]").partition("[")
        effects.append(Dummies(key, rows, used))
        if slope:
            effects.append(Dummies(key, rows, used, lambda rows, x=slope: rows[x], varying=True))
    return effects


def usable_for_effects(written, rows, used):
    """Without the rows that lack a level or a slope, or are alone in a level."""
    for name in re.findall(r"\w+", " ".join(written)):
        used = used & ~np.isnan(rows[name])
    while True:
        alone = np.zeros(rows.n, bool)
        for effect in written:
            own = codes(effect.partition("[")[0], rows)
            alone |= used & ((own[:, None] == own[used]).sum(axis=1) == 1)
        if not alone.any():
            return used
        used = used & ~alone
