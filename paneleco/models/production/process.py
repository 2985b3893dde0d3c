"""The law of motion of productivity."""

from dataclasses import dataclass
from math import comb

import numpy as np

from ..._typing import Floats


@dataclass(frozen=True)
class Process:
    """Term b is u^powers[b] times factor `factors[b]`, where u is lagged ω less its mean.

    Factor 0 is the constant. The shifters come next, and all factors are net of their `means`.
    """

    powers: tuple[int, ...]
    factors: tuple[int, ...]
    factor_names: tuple[str, ...]
    means: Floats
    nshifters: int

    @property
    def names(self) -> list[str]:
        names = []
        for power, factor in zip(self.powers, self.factors, strict=True):
            lagged = ["lag(omega)" + f"^{power}" * (power > 1)] * (power > 0)
            names.append(":".join(lagged + [self.factor_names[factor]] * (factor > 0)))
        return [name or "Intercept" for name in names]

    def position(self, power: int, factor: int) -> int | None:
        terms = list(zip(self.powers, self.factors, strict=True))
        return terms.index((power, factor)) if (power, factor) in terms else None

    def basis(self, u: Floats, factors: Floats, derivative: bool = False) -> Floats:
        """The terms, or their derivatives in u."""
        ladder, powers = np.vander(u, max(self.powers) + 1, increasing=True), np.array(self.powers)
        columns = ladder[:, powers - 1] * powers if derivative else ladder[:, powers]
        return np.asarray(columns * factors[:, list(self.factors)])

    def uncentred(self, gamma: Floats, level: Floats) -> Floats:
        """Each row of `gamma` as coefficients on the terms as named. `level` is the mean of ω."""
        raw = np.zeros_like(gamma)
        raw[:, 0] = level
        for b, (power, factor) in enumerate(zip(self.powers, self.factors, strict=True)):
            for lower in range(power + 1):
                part = gamma[:, b] * comb(power, lower) * (-level) ** (power - lower)
                raw[:, self.position(lower, factor)] += part
                raw[:, self.position(lower, 0)] -= part * self.means[factor]
        return raw
