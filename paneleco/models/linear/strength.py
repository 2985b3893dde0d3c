"""How well instruments identify a model, and inference that holds however badly they do.

`basis` is an orthonormal basis of the excluded instruments. It and all other columns are net of
the exogenous regressors, of which there are `nknown`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Design, Floats, listing
from .result import clustered_kind

_WEAK = 10.0
_LEVEL = 0.95


@dataclass(frozen=True)
class Stages:
    design: Design
    nknown: int
    endogenous: Floats
    names: list[str]
    y: Floats
    instruments: Floats  # an orthonormal basis of all, the excluded ones last
    clustered: bool = False  # whatever the fit's covariance: the first stage has effects of its own

    @property
    def basis(self) -> Floats:
        return self.instruments[:, self.nknown :]

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    @property
    def between_units(self) -> bool:
        """Whether no excluded instrument varies within a unit."""
        firsts = self.basis[self.design.offsets[:-1]][self.design.unit]
        return bool(np.abs(self.basis - firsts).max() <= 1e-9 * np.abs(self.basis).max())

    def _covariance(self, column: Floats, kind: str | None = None) -> tk.Covariance:
        """That of a column's coefficients on the excluded instruments."""
        resids = column - self.basis @ (self.basis.T @ column)
        over_periods = self.design.vcov in ("driscoll_kraay", "pcse") and self.between_units
        clustered = over_periods or (self.clustered and self.design.vcov in (None, "iid"))
        if kind is None and (clustered or self.design.option("bootstrap")):
            kind = clustered_kind(self.design)
        identity = np.eye(self.instruments.shape[1])
        found = tk.covariance(self.design, self.instruments, resids, identity, kind=kind)
        return found[self.nknown :]

    def _f_test(self, columns: Floats, df: int, name: str, null: str) -> tk.HypothesisTest:
        """The smallest of the columns' F, with the fit's kind of covariance if it has the rank."""
        explained = self.basis.T @ columns
        for kind in (None, "iid"):
            covs = [self._covariance(column, kind) for column in columns.T]
            pairs = zip(explained.T, covs, strict=True)
            F = np.array([tk.zero_test([""] * self.size, b, c.matrix).stat for b, c in pairs]) / df
            if not np.isnan(F).any():
                break
        left = np.linalg.norm(columns - self.basis @ explained, axis=0)
        F = np.where(left > 1e-10 * np.linalg.norm(columns, axis=0), F, np.inf)
        table = pd.DataFrame(
            {
                "stat": F,
                "pvalue": special.fdtrc(df, covs[0].df, F),
                "partial_r2": np.square(explained).sum(axis=0) / np.square(columns).sum(axis=0),
            },
            self.names,
        )
        classical = kind is not None and (self.clustered or self.design.vcov not in (None, "iid"))
        return tk.HypothesisTest(
            name=name + ", classical" * classical + " (smallest)" * (len(F) > 1),
            null=null,
            stat=float(F.min()),
            df=(df, covs[0].df),
            table=table,
            notes=["The robust covariance is singular, as with more instruments than clusters."]
            * classical,
            distribution="F",
            if_rejected="The instruments are relevant; they are strong only if F is well above 10.",
            if_not="The instruments are irrelevant, and the estimates meaningless.",
        )

    def tests(self) -> dict[str, Any]:
        null = "the excluded instruments do not explain the endogenous term"
        tests = {"first_stage": self._f_test(self.endogenous, self.size, "First-stage F", null)}
        if (count := len(self.names)) == 1:
            return tests
        X, explained, df = self.endogenous, self.basis.T @ self.endogenous, self.size - count + 1
        left = np.empty_like(X)
        for j, others in enumerate(~np.eye(count, dtype=bool)):
            slopes = tk.least_squares(explained[:, others], explained[:, j]).params
            left[:, j] = X[:, j] - X[:, others] @ slopes
        null = "the instruments move some endogenous term only along with the others"
        tests["sanderson_windmeijer"] = self._f_test(left, df, "Sanderson-Windmeijer F", null)
        if self.clustered:
            return tests
        share = np.linalg.svd(self.basis.T @ np.linalg.qr(X)[0], compute_uv=False)[-1] ** 2
        spare = len(X) - self.instruments.shape[1] - self.design.absorbed
        stat = float(share / max(1 - share, 1e-16) * spare)
        tests["cragg_donald"] = tk.HypothesisTest(
            "Cragg-Donald F, classical",
            stat / self.size,
            null=null,
            pvalue=float(special.chdtrc(df, stat)),
            distribution="CD",
        )
        return tests

    def notes(self, tests: dict[str, Any]) -> list[str]:
        several = len(self.names) > 1
        test = tests["sanderson_windmeijer" if several else "first_stage"]
        weak = test.table.index[test.table["stat"] < _WEAK]
        note = tk.warning(
            f"The instruments are weak{f' for {listing(weak)}' * several}: the "
            f"{'Sanderson-Windmeijer' if several else 'first-stage'} F is {test.stat:.1f}, under "
            f"{_WEAK:.0f}. The estimates lean towards least squares, and the tests are unreliable."
        )
        return [note] * bool(len(weak))

    def anderson_rubin(self) -> pd.DataFrame | None:
        """The values of the one coefficient that Anderson and Rubin's test accepts, as intervals.

        With g(b) the instruments' coefficients for y - bx, and V(b) their covariance, the test is
        on its edge where cV(b) - g(b)g(b)' is singular: a quadratic eigenvalue problem.
        """
        from scipy import linalg

        x, y = self.endogenous[:, 0], self.y
        unit = np.linalg.norm(y) / np.linalg.norm(x)
        x, y = x / np.linalg.norm(x), y / np.linalg.norm(y)
        yy, xx, both = (self._covariance(column) for column in (y, x, y - x))
        V = [yy.matrix, both.matrix - yy.matrix - xx.matrix, xx.matrix]
        gy, gx = self.basis.T @ y, self.basis.T @ x
        critical = self.size * special.fdtri(self.size, yy.df, _LEVEL)

        def stat(b: float) -> float:
            return tk.zero_test([""] * self.size, gy - b * gx, V[0] + b * V[1] + b * b * V[2]).stat

        if np.isnan(stat(0.5)):
            return None
        G = [np.outer(gy, gy), -np.outer(gy, gx) - np.outer(gx, gy), np.outer(gx, gx)]
        A, B, C = (critical * v - g for v, g in zip(V, G, strict=True))
        one, zero = np.eye(self.size), np.zeros_like(A)
        roots = linalg.eigvals(
            np.block([[zero, one], [-A, -B]]), np.block([[one, zero], [zero, C]])
        )
        edges = np.sort(roots[np.isfinite(roots) & (roots.imag == 0)].real)
        reach = 1 + 2 * np.abs(edges).max(initial=0.0)
        probes = (np.append(-reach, edges) + np.append(edges, reach)) / 2
        pieces = np.column_stack([np.append(-np.inf, edges), np.append(edges, np.inf)]) * unit
        pieces = pieces[[stat(b) <= critical for b in probes]]
        return pd.DataFrame(pieces, [self.names[0]] * len(pieces), ["lower", "upper"])
