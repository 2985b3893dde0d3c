"""The methods that read any fit of `y ~ lag(y) + ...` or `diff(y) ~ ...` as a growth regression."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Floats

_LEAST_PERSISTENCE = 0.1


@tk.method
@tk.saved
def convergence(
    fit: tk.Result,
    saving: str | None = None,
    human_capital: str | None = None,
    *,
    initial: str | None = None,
    span: float | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The yearly rate of convergence `lambda` and the `half_life`, with delta-method errors.

    Args:
        saving: The term ln s - ln(n+g+δ), or ln s. It adds the capital share `alpha`.
        human_capital: The term ln h. It adds its exponent `phi`.
        initial: The term with initial income, if it is no lag of the response's level.
        span: The years from initial to final income; by default read from the time index.
        level: The coverage of the intervals.

    Examples:
        >>> pe.fit("lny ~ lag(lny) + csh_i | fe()", data, index=index).convergence()
    """
    if human_capital is not None and saving is None:
        raise ValueError("The exponent of human capital needs the saving term too.")
    term, offset, lag = _initial_income(fit, initial)
    if span is None:
        years = fit.design.raw.panel.years
        if lag is None or years is None:
            raise ValueError("Say how many years a span covers, as in span=5.")
        span = lag * years
    if not 0 < span < np.inf:
        raise ValueError(f"span must be a positive number of years, not {span!r}.")
    params, names = fit.params, (term, saving, human_capital)
    grouped = params.index.nlevels == 2
    rows, values, jacobian = [], [], []
    for group in params.index.unique(0) if grouped else [None]:
        at = [None if name is None else _position(fit, name, group) for name in names]
        gamma, *slopes = (None if j is None else float(params.iloc[j]) for j in at)
        gamma = (gamma or 0.0) + offset
        if lag is None and gamma < _LEAST_PERSISTENCE:
            warnings.warn(
                f"gamma is only {gamma:.3f}. If the response is a growth rate and not the final "
                "level, these figures are wrong.",
                stacklevel=2,
            )
        for name, (value, parts) in structural(gamma, span, *slopes).items():
            gradient = np.zeros(len(params))
            for j, part in zip(at, parts, strict=True):
                if j is not None:
                    gradient[j] += part
            rows.append((group, name))
            values.append(value)
            jacobian.append(gradient)
    index = pd.MultiIndex.from_tuples(rows, names=["group", "parameter"])
    table = tk.delta_method(fit, np.array(values), np.array(jacobian), index, level)
    return table if grouped else table.droplevel("group")


@tk.method
@tk.saved
def country_effects(fit: tk.Result, *, initial: str | None = None) -> pd.DataFrame:
    """Each unit's effect `mu`, `ln_a0` = mu / (1 - γ), A(0) over its least value, and rank.

    Args:
        initial: The term that holds initial income, if it is not found by its values.

    Examples:
        >>> pe.fit("lny ~ lag(lny) + csh_i | fe()", data, index=index).country_effects()
    """
    effects = getattr(fit, "effects", {})
    name = str(fit.design.units.name)
    shifted = {"fd", "ar1"} & set(fit.design.clauses)
    if name not in effects or effects.keys() - {name, str(fit.design.periods.name)} or shifted:
        raise ValueError("This needs unit effects in levels: fe(), fe('twoways'), md or gmm.")
    term, offset, _ = _initial_income(fit, initial)
    gamma = float(fit.params.iloc[_position(fit, term, None)]) + offset
    if not abs(gamma) < 1:
        raise DataError(f"With gamma = {gamma:.4f} there is no steady state, and so no A(0).")
    return technology_levels(effects[name], gamma)


def _position(fit: tk.Result, name: str, group: object) -> int:
    index = fit.params.index
    terms = index.get_level_values(-1)
    same = terms.str.replace(" ", "") == name.replace(" ", "")
    same &= True if group is None else index.get_level_values(0) == group
    if not same.any():
        raise tk.FormulaError(
            f"`{name}` is not a term of this fit.{tk.suggest(name, terms.unique(), 'terms')}"
        )
    return int(same.argmax())


def _initial_income(fit: tk.Result, named: str | None) -> tuple[str, float, int | None]:
    """The term, what its coefficient lacks of γ, and its lag in periods if that is known."""
    table = fit.design.raw
    if fit.design.short_run is not None:
        raise ValueError("An error-correction model has half_lives() and multipliers() instead.")
    found = {table.names[j]: (0.0, lag) for j, lag in table.lags_of(0).items() if lag}
    found |= {table.names[j]: (1.0, 1) for j in table.initial_levels()}
    others = table.functions_of(0)
    if named is not None:
        spelled = {name.replace(" ", ""): value for name, value in found.items()}
        offset, known_lag = spelled.get(named.replace(" ", ""), (0.0, None))
        response = table.terms[0]
        if known_lag is None and (response.holds(named) or response.calls("diff")):
            raise ValueError(
                f"`{response.name}` is a growth rate. Fit the model with the final level as the "
                "response."
            )
        return named, offset, known_lag
    if len(found) != 1 or others - found.keys():
        raise ValueError(
            "The model must hold initial income once, as in `y ~ lag(y) + x`. If it is a "
            'column of its own, and the response is the final level, name it: initial="y1960".'
        )
    ((name, (offset, lag)),) = found.items()
    return name, offset, lag


@tk.plot_kind("convergence")
def _plot(fit: tk.Result, ax: Any, years: int = 100, **options: Any) -> Any:
    table = fit.convergence(**options)
    rates = table[table.index.get_level_values(-1) == "lambda"]
    rates = rates.rename(columns={"conf_low": "conf_high", "conf_high": "conf_low"})
    tables = {}
    for key, row in rates[["estimate", "conf_low", "conf_high"]].iterrows():
        group = f"Group {key[0]}: " if isinstance(key, tuple) else ""
        gaps = np.exp(-np.outer(np.arange(years + 1), row))
        tables[f"{group}{row['estimate']:.1%} a year"] = pd.DataFrame(gaps, columns=row.index)
    return tk.plots.paths(tables, "Years", "Share left of a gap from the steady state", ax)


def structural(
    gamma: float, span: float, saving: float | None, human: float | None
) -> dict[str, tuple[float, Floats]]:
    """Each parameter, and its gradient in γ and the slopes on saving and human capital.

    Without a steady state (γ outside 0 to 1), only a negative rate of convergence has a meaning.
    """
    missing = (np.nan, np.full(3, np.nan))
    found = dict.fromkeys(["lambda", "half_life"], missing)
    found |= {name: missing for name, v in (("alpha", saving), ("phi", human)) if v is not None}
    if gamma <= 0:
        return found
    rate, slope = -np.log(gamma) / span, np.array([-1 / (gamma * span), 0, 0])
    found["lambda"] = rate, slope
    if gamma >= 1:
        return found
    found["half_life"] = np.log(2) / rate, -np.log(2) / rate**2 * slope
    if saving is not None:
        total = 1 - gamma + saving
        found["alpha"] = saving / total, np.array([saving, 1 - gamma, 0]) / total**2
        if human is not None:
            found["phi"] = human / total, np.array([human, -human, total]) / total**2
    return found


def technology_levels(effects: pd.Series, gamma: float) -> pd.DataFrame:
    level = effects / (1 - gamma)
    with np.errstate(over="ignore"):
        index = np.exp(level - level.min())
    rank = level.rank(ascending=False, method="min").astype(int)
    return pd.DataFrame({"mu": effects, "ln_a0": level, "a0_index": index, "rank": rank})
