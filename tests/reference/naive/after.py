"""Marginal effects and forecasts, from a twin's equation alone."""

import re

import numpy as np

from .terms import LETTERS, Terms

_STEP = 1e-30


def _effect(twin, rows, shares, name):
    """The effect as a function of the coefficients: by a complex step, or between two levels."""

    def average(params, **columns):
        return shares @ twin.mean(rows.changed(**columns), params)[twin.used]

    if match := re.fullmatch(r"log\((\w+)\)", name):
        moved = {match[1]: rows[match[1]] * (1 + _STEP * 1j)}
        return lambda params: average(params, **moved).imag / _STEP
    if name.startswith("diff("):  # no lasting change moves it, so it is an input of its own
        moved = {name: Terms(rows).value(name, rows) + _STEP * 1j}
        return lambda params: average(params, **moved).imag / _STEP
    if name == "d" or "[" in name or ">" in name:
        variable, low, high = name, 0.0, 1.0
        if "[" in name:
            variable, low, high = name[0], rows[name[0]][twin.used].min(), LETTERS.index(name[2])
        return lambda params: (
            average(params, **{variable: np.full(rows.n, float(high))})
            - average(params, **{variable: np.full(rows.n, low)})
        )
    step = _STEP * (np.nanmax(np.abs(rows[name])) or 1.0)
    return lambda params: average(params, **{name: rows[name] + step * 1j}).imag / step


@np.errstate(invalid="ignore")  # complex division complains of missing values
def marginal_effect(model, twin, rows, name, at):
    """The estimate and its standard error, which is NaN where `cov` does not cover it."""
    shares = rows[model.weights][twin.used] if model.weights else np.ones(twin.used.sum())
    rows = rows.changed(**{key: np.full(rows.n, value) for key, value in at.items()})
    if twin.by_unit:  # each unit counts alike, as it does in the coefficients
        effects = []
        for unit, params in twin.by_unit.items():
            inside = rows["firm"][twin.used] == unit
            effects.append(_effect(twin, rows, inside / inside.sum(), name)(params))
        return np.mean(effects), np.std(effects, ddof=1) / np.sqrt(len(effects))
    effect = _effect(twin, rows, shares / shares.sum(), name)
    if twin.cov is None or twin.beyond_cov & set(re.findall(r"\w+", name)):
        return effect(twin.params), np.nan
    # Along each principal axis of the covariance. A linear model's differences are exact.
    errors = np.sqrt(np.diag(twin.cov))
    sizes, axes = np.linalg.eigh(twin.cov / np.outer(errors, errors))
    slopes = []
    for move in (axes * np.sqrt(np.abs(sizes))).T * errors:
        step = 1.0
        if model.estimator in ("poisson", "logit", "probit"):  # so that no mean moves by over 1e-5
            mean = twin.mean(rows, twin.params + move * _STEP * 1j)[twin.used]
            step = 1e-5 * _STEP / (np.abs(mean.imag / mean.real).max() or _STEP)
        rise = effect(twin.params + step * move) - effect(twin.params - step * move)
        slopes.append(rise / 2 / step)
    variance = np.sign(sizes) @ np.square(slopes)
    return effect(twin.params), np.sqrt(variance) if variance >= 0 else np.nan


def inputs(twin, rows):
    """The rows that a table of marginal effects must have."""
    held = " + ".join(twin.names).replace("[T.", "[")
    held = re.sub(r"\[.\]|(unit|time)_mean\(\w+\)", "", held)
    logged = set(re.findall(r"log\(\w+\)", held))
    bare = set(re.findall(r"\w+", re.sub(r"log\(\w+\)", "", held))) & {*rows} - {"year", "g"}
    names = logged | bare
    if re.search(r"\bg\b", held):
        names |= {f"g[{LETTERS[int(level)]}]" for level in np.unique(rows["g"][twin.used])[1:]}
    return names


def forecast(model, twin, rows, future):
    """The future rows' responses, each from those before it."""
    name = re.findall(r"\w+", model.response)[-1]
    rows = rows.joined(future)
    wanted = rows["year"] >= future["year"].min()
    forecasts = np.full(rows.n, np.nan)
    for year in np.unique(future["year"]):
        now = rows["year"] == year
        values = twin.step(rows)[now]
        values[np.isnan(rows.lag(rows[name])[now])] = np.nan  # a missing one takes all after it
        forecasts[now] = values
        if model.response.startswith("log("):
            values = np.exp(values)
        if model.response.startswith("diff("):
            values = values + rows.lag(rows[name])[now]
        rows[name][now] = values
    return forecasts[wanted]
