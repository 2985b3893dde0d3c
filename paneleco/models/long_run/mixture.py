"""A fitted long run as a surface to climb, in the data and in draws."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from ... import toolkit as tk
from ..._kernels import unit_qr
from ...toolkit import Design, Floats, Ints
from .draws import Generator, Projection
from .influence import derivatives
from .model import ErrorCorrection
from .pooled import long_run_of

# These affect only the power of the tests, since the draws are treated as the data are.
_LEAST_SPREAD = 0.03  # of φ across units
_LOOSENESS = 1.5  # the prior's standard deviation over that spread
_SHARPNESS = 1.5  # the power of each unit's likelihood


class GroupedLongRun:
    reach = 1

    def __init__(
        self, design: Design, model: ErrorCorrection, directions: Floats, labels: Ints
    ) -> None:
        self.design, self._model, self._directions = design, model, directions[labels]
        self.order = model.space.order
        self.labels, self.centers = labels[self.order], model.space.inward(directions)
        self._reduced, self._spare = model.reduced[self.order], model.spare[self.order]

    def surface(self) -> tk.Surface:
        return self._with_prior(self._model.reduced[None])[0]

    def likelihood(self, runner: tk.Runner) -> tk.Surface:
        """A unit counts its residual degrees of freedom, not its periods."""
        model = self._model
        return tk.Surface(model.space.objective()[0], self._spare / model.periods[self.order])

    @cached_property
    def _prior(self) -> Floats:
        """A further row for each unit, which says that its φ is like the others'.

        Without it, a unit in the wrong group switches its error correction off at little cost,
        and the tests have little power.
        """
        model = self._model
        phi = model.coefficients_at(self._directions)[:, -1]
        variances = model.own_rss / np.maximum(model.spare - len(model.terms), 1)
        gaps = np.einsum("nij,nj->ni", model.reduced[:, :, :-1], self._directions)
        doubt = variances * self._directions[:, -1] ** 2 / np.maximum((gaps**2).sum(axis=1), 1e-300)
        spread = _LOOSENESS * np.sqrt(
            max(phi.var() - doubt.mean(), phi.var() / 9, _LEAST_SPREAD**2)
        )
        rows = np.zeros((len(phi), 1, model.reduced.shape[2]))
        rows[:, 0, -2:] = np.outer(np.sqrt(variances) / spread, [1.0, np.median(phi)])
        return rows

    def _with_prior(self, factors: Floats) -> list[tk.Surface]:
        width = factors.shape[-1]
        prior = np.broadcast_to(self._prior, (len(factors), *self._prior.shape))
        rows = np.concatenate([factors, prior], axis=2).reshape(-1, width)
        r = unit_qr.factor(rows, np.arange(0, len(rows) + 1, width + 1), np.arange(width))
        space, powers = self._model.space, np.full(len(self.labels), _SHARPNESS)
        return [tk.Surface(space.objective_of(draw), powers) for draw in r.reshape(factors.shape)]

    def evidence(self, likelihood: tk.Surface, centers: Floats) -> Floats:
        """With φ integrated over the negative values. At its best value instead, a wrong group
        would cost a unit too little: it could switch its error correction off.
        """
        directions = centers @ self._model.space.restore.T
        response = directions[:, -1:]
        gaps, change = self._reduced[:, :, :-1] @ directions.T, self._reduced[:, :, -1]
        size = np.maximum(np.einsum("nig,nig->gn", gaps, gaps), 1e-300)
        along = np.einsum("nig,ni->gn", gaps, change) / np.sqrt(size)
        total = np.einsum("ni,ni->n", change, change)
        rss = np.maximum(total - along**2, 1e-15 * total)
        corrects = special.log_ndtr(-np.sign(response) * along * np.sqrt(self._spare / rss))
        width = np.log(np.maximum(np.abs(response), 1e-300)) - np.log(size) / 2
        return np.asarray(corrects + width - self._spare / 2 * np.log(rss))

    def params_at(self, centers: Floats) -> Floats:
        return np.clip(long_run_of(centers @ self._model.space.restore.T), -1e100, 1e100)

    def draws(self, signs: str | None, rng: np.random.Generator) -> Callable[..., list[tk.Surface]]:
        space, projection = self._model.space, Projection(self.design, self._model)
        generator = Generator.fitted(projection, self._directions, signs or "wild_period", rng)

        def draw(rng: np.random.Generator, count: int, moved: Floats | None) -> list[tk.Surface]:
            moved = None if moved is None else moved[:, space.position]
            return self._with_prior(generator.factors(rng, count, moved))

        return draw

    def derivatives(self) -> tk.Derivatives:
        return derivatives(self._reduced, self._spare, self.params_at(self.centers)[self.labels])
