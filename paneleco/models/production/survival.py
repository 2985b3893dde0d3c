"""Olley and Pakes's probability that a firm is still there next period."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._errors import DataError
from ..._kernels import weighted
from ..._typing import Bools, Floats

_MAX_STEPS = 60


@dataclass(frozen=True)
class Survival:
    """A probit on the first stage's rows. The outcome is `observed` before the last period."""

    columns: Floats
    survives: Bools
    observed: Bools

    def index(self, coefficients: Floats) -> Floats:
        return np.asarray(np.einsum("ij,j->i", self.columns, coefficients))

    def scores(self, index: Floats) -> tuple[Floats, Floats]:
        """Each row's first derivative of the log likelihood in the index, and minus its second."""
        sign = 2.0 * self.survives - 1
        mills = np.exp(-(index**2) / 2 - special.log_ndtr(sign * index)) / np.sqrt(2 * np.pi)
        return sign * mills * self.observed, mills * (mills + sign * index) * self.observed

    def fit(self, weights: Floats, start: Floats | None = None) -> Floats:
        k, sign = self.columns.shape[1], 2.0 * self.survives - 1
        weights = weights * self.observed
        coefficients = np.zeros(k) if start is None else start
        index = self.index(coefficients)
        loglik = (weights * special.log_ndtr(sign * index)).sum()
        for _ in range(_MAX_STEPS):
            score, curvature = self.scores(index)
            moments = np.zeros((k + 1, k + 1))
            moments[:k, :k] = weighted.gram(self.columns, weights * curvature)
            moments[k, :k] = np.einsum("i,ij->j", weights * score, self.columns)
            step = weighted.solve_gram(moments, 1e-11 * moments.diagonal()[:k])[0][0]
            if np.abs(step).max() < 1e-8:
                return np.asarray(coefficients + step)
            for _ in range(30):
                index = self.index(coefficients + step)
                trial = (weights * special.log_ndtr(sign * index)).sum()
                if trial >= loglik * (1 + 1e-12):
                    break
                step = step / 2
            coefficients, loglik = coefficients + step, trial
        raise DataError(
            "The survival probit has no maximum: its polynomial predicts some exits perfectly. "
            "Lower the degree, or leave out survival=."
        )
