"""The `wooldridge(...)` clause: a production function in one step, by instruments."""

from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, Ints, listing
from .first_stage import Polynomial
from .productivity import Terms, require_degree
from .roles import Roles, assign_roles
from .roots import is_plausible

_WEAK = 10


class _OneStep(tk.Step):
    def lags(self, table: tk.Table) -> Ints:
        """A proxy that is an input too is instrumented by its second lag."""
        proxies = [table.terms[j] for j in table.columns_of("proxy")]
        lags = np.array([own.option != "instruments" for own in table.terms], np.intp)
        for j in range(1, 1 + table.nterms):
            lags[j] += any(table.terms[j].shape == proxy.shape for proxy in proxies)
        return np.append(0, lags[1:])


def _prepare(proxy: Terms, state: Terms, degree: int = 3, **options: Any) -> tk.Step:
    require_degree(degree)
    return _OneStep(
        terms={"proxy": proxy, "state": state, "instruments": options.get("instruments")}
    )


@tk.estimator(
    "wooldridge",
    accepts=["vcov", "fe"],
    refuses=["transformations"],
    step=_prepare,
    example="y ~ k + l + m | wooldridge(proxy=m, state=k, degree=2)",
    copy=False,
)
def wooldridge(
    design: Design,
    proxy: str | list[str],
    state: str | list[str],
    degree: int = 3,
    *,
    instruments: Terms = None,
) -> Estimate:
    """Wooldridge's production function in one step, as Petrin and Levinsohn use it.

    A polynomial in last period's states and proxy stands for expected productivity, and the other
    inputs are instrumented by their lags.

    Args:
        proxy: Terms that rise with productivity, such as materials or investment.
        state: The inputs that are chosen before the period's shock, as `k + age`.
        degree: Of that polynomial, up to 6.
        instruments: Further ones, as `lag(l, 2)`. A surplus gives Hansen's test.

    Examples:
        >>> pe.fit("y ~ l + k | wooldridge(proxy=m, state=k)", firms, index=("firm", "year"))
    """
    if design.vcov not in (None, "cluster"):
        raise ValueError(
            'The errors of `wooldridge` are clustered, so vcov= can only be "cluster".'
        )
    if design.effects and str(design.units.name) in design.effects.labels:
        raise DataError(
            "The control function stands for each firm's productivity. Remove its effect."
        )
    table, rows, roles = design.table, design.sample.rows, assign_roles(design, free_first=True)
    names = [table.names[j] for j in roles.terms]
    basis = _control_function(design, roles, degree, 1)

    def net(columns: Floats) -> tuple[Floats, Floats]:
        """Without effects and controls, and the lengths under which nothing is left."""
        left = design.absorb(columns - columns.mean(axis=0))
        floors = 1e-7 * np.linalg.norm(columns - columns.mean(axis=0), axis=0)
        return left - basis @ (basis.T @ left), floors + 1e-13 * np.linalg.norm(columns, axis=0)

    y, (X, floors) = net(table.values[rows, :1])[0][:, 0], net(table.values[rows][:, roles.terms])
    if not (kept := tk.least_squares(X, y, floors).kept).all():
        raise DataError(
            f"`{names[int(kept.argmin())]}` is collinear with the terms before it, the effects "
            "and the control function. Remove it."
        )
    Z, floors = net(_instruments(design, roles))
    first = tk.least_squares(Z, y, floors)
    Z = first.columns(Z) @ first.root
    projected = Z @ (Z.T @ X)
    second = tk.least_squares(projected, y, 1e-9 * np.linalg.norm(X, axis=0))
    if not second.kept.all():
        raise DataError(
            f"`{names[int(second.kept.argmin())]}` is not identified: its lag adds nothing to the "
            "control function. Name an instrument in instruments=."
        )
    resids, absorbed = y - X @ second.params, design.absorbed + basis.shape[1]
    cov = tk.covariance(design, projected, resids, second.root, kind="cluster", absorbed=absorbed)
    endogenous = [at for at, j in enumerate(roles.terms) if j not in roles.known]
    # The least canonical correlation of the terms with the instruments.
    least = np.linalg.svd(Z.T @ np.linalg.qr(X)[0], compute_uv=False)[-1] ** 2
    spare, surplus = len(y) - absorbed - Z.shape[1], Z.shape[1] - len(names)
    strength = spare * least / max(1 - least, 1e-300) / max(surplus + len(endogenous), 1)
    notes = [f"Instrumented: {listing([names[at] for at in endogenous])}."] * bool(endogenous)
    if strength < _WEAK:
        notes.append(
            tk.warning(
                f"Identification is weak (Cragg-Donald F = {strength:.1f}, below {_WEAK}), so the "
                "estimates are fragile and their standard errors unreliable."
            )
        )
    for at, j in enumerate(roles.terms):
        if j in roles.inputs and X[:, at].var() < 1e-4 * table.values[rows, j].var():
            notes.append(
                tk.warning(
                    f"Last period's states and proxy all but determine `{names[at]}`, so "
                    "its coefficient is unreliable. Use op(...)."
                )
            )
    elasticities = second.params[[roles.terms.index(j) for j in roles.inputs]]
    if not roles.products and not is_plausible(elasticities):
        shown = ", ".join(f"{value:.3f}" for value in elasticities)
        notes.append(
            tk.warning(
                f"The elasticities ({shown}) are implausible. The proxy may depend on more "
                "than the states and productivity."
            )
        )
    solow = table.values[rows, 0] - table.values[rows][:, roles.terms] @ second.params
    now, left = _control_function(design, roles, degree, 0), design.absorb(solow[:, None])[:, 0]
    productivity = solow - left + now @ (now.T @ left)
    return Estimate(
        second.params,
        cov,
        names=names,
        resids=resids,
        title="Wooldridge production function",
        statistics={"cragg_donald": float(strength)} if endogenous else {},
        notes=notes,
        tests={"hansen": _hansen(design, X, y, Z, resids, absorbed)} if surplus else {},
        fields={
            "productivity": design.aligned(productivity, "productivity"),
            "solow_residuals": design.aligned(solow, "solow"),
        },
        resampling=("units",),
        result=OneStepResult,
    )


class OneStepResult(tk.Result):
    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        raise ValueError("`wooldridge` does not predict. See fit.fitted_values, or use lp(...).")

    @property
    def effects(self) -> Any:
        raise AttributeError("The effects are part of fit.productivity.")

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test needs a long panel and least squares.")


def _control_function(design: Design, roles: Roles, degree: int, lag: int) -> Floats:
    """An orthonormal basis of the polynomial in the states and proxy, less any effects."""
    values = design.table.values[design.sample.rows - lag]
    columns = design.absorb(Polynomial.fit(values, roles.variables, degree, [])[1])
    span = tk.least_squares(columns, design.y, np.full(columns.shape[1], 1e-7 * design.nobs**0.5))
    return span.columns(columns) @ span.root


def _instruments(design: Design, roles: Roles) -> Floats:
    table, rows = design.table, design.sample.rows
    columns = [roles.instrument(j, table.values, rows) for j in roles.terms]
    if set(roles.proxies) & set(roles.terms):  # their first lags are in the control function
        columns += [
            np.prod(
                [
                    table.values[rows - 1 - (part in roles.proxies), part]
                    for part in roles.products.get(j, [j])
                ],
                axis=0,
            )
            for j in roles.second
            if j not in roles.known
        ]
    return np.column_stack([*columns, table.values[rows][:, table.columns_of("instruments")]])


def _hansen(
    design: Design, X: Floats, y: Floats, Z: Floats, resids: Floats, absorbed: int
) -> tk.HypothesisTest:
    spread = tk.covariance(design, Z, resids, np.eye(Z.shape[1]), kind="cluster", absorbed=absorbed)
    white = tk.inverse_root(np.nan_to_num(spread.matrix) / spread.factor).T @ Z.T
    whole = len(white) == Z.shape[1]
    return tk.HypothesisTest(
        "Hansen's J",
        float(np.square(tk.least_squares(white @ X, white @ y).resids).sum()) if whole else np.nan,
        Z.shape[1] - X.shape[1],
        null="all instruments are valid",
    )
