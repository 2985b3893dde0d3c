"""Integrated panels in which every unit keeps the autocovariances of its own changes.

Those are sufficient for the unit's VAR, so no estimate of its dynamics enters the p-value. The
draws come from Markov chains, by a blend of Besag and Clifford's (1989) two schemes. Arms leave a
hub with one long step, and go on with short ones; each step gives a panel. The data take a place at
random among those, and the chain runs backward from there to find the hub. Data and draws are then
exchangeable under the null however slowly the chains mix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import redraw
from ...toolkit import Bools, Floats, Ints
from .batch import Batch, Lags
from .null import dynamics_notes, repetition_notes
from .sample import Sample

_HIGHEST_ODDS, _EVEN_ODDS = 230, 128
_LEAST_ARMS, _LONGEST_ARM = 20, 20
_SHORT_STEPS = 8  # in a long one
_MOST_SWEEPS = 100
_DRIFT_DRAWS = 12
# The chains amplify rounding errors, so they start from a grid that units of measurement miss.
_GRID = 2.0**20


@dataclass(frozen=True)
class Conditional:
    """Call it to draw panels, in arms from the hub. `near` has the others on the data's own arm."""

    sample: Sample
    chains: tuple[Floats, Ints, Floats]
    arm: int
    hub: Floats
    near: Floats
    stuck: Bools
    notes: list[str]
    finish: Callable[[Batch], Batch] = lambda batch: batch

    @classmethod
    def of(
        cls,
        sample: Sample,
        lags: Lags,
        drift: bool,
        seed: int,
        count: int,
        regressors: Sequence[Floats] = (),
    ) -> "Conditional":
        """The changes follow a VAR with the test's lags or, in a short unit, as many as it allows.

        They may also depend on `regressors`, each a series that all units share.
        """
        batch = sample.batch
        changes, factors = batch.differenced(), batch.innovation_factors(centred=drift)[0]
        white = _on_grid(np.linalg.solve(factors, changes.values[0]))
        fixed = np.ones((white.shape[2], drift + len(regressors)))
        for j, series in enumerate(regressors):
            fixed[:, j] = _on_grid(series / (np.abs(series).max() or 1.0))
        slowest = _largest_autocorrelations(changes.holding(white[None]), drift)
        arm = min(max((count + 1) // _LEAST_ARMS, 1), _LONGEST_ARM)
        plans = _plans(changes, lags.most, fixed.shape[1], slowest)
        first = batch.values[0, np.arange(len(batch.start)), :, batch.start]
        chains = fixed, plans, np.ascontiguousarray(np.dstack([factors, first]))
        generator = np.random.default_rng([seed, 0x687562])
        place = int(generator.integers(count + 1))
        inward, outward = place % arm, min(arm - 1 - place % arm, count - place)
        before, hub = redraw.redraw(white, *chains, inward + 1, arm, inward, _bits(generator), True)
        after, _ = redraw.redraw(white, *chains, outward, arm, -1, _bits(generator), False)
        whole_lags = plans[:, 3 if batch.nvariables > 1 else 2]
        # Changes of sign cannot move a lone step or two short mirror images. They get white noise.
        stuck = _mostly_equal(changes.holding(white[None]))
        stuck |= (plans[:, 2] == 0) & (bool(sample.demean) and len(white) == 2)
        notes = dynamics_notes(lags, whole_lags, slowest) + repetition_notes(changes, sample.names)
        return cls(sample, chains, arm, hub, np.concatenate([before[:-1], after]), stuck, notes)

    def __call__(self, generator: np.random.Generator, count: int) -> Batch:
        draws = redraw.redraw(self.hub, *self.chains, count, self.arm, 0, _bits(generator), False)
        return self.panels(generator, draws[0])

    def panels(self, generator: np.random.Generator, values: Floats) -> Batch:
        raw = self.sample.raw
        if (stuck := self.stuck).any():
            mixtures = self.chains[2][stuck]
            white = generator.standard_normal(values[:, stuck].shape) * raw.present(1)[stuck, None]
            levels = mixtures[..., -1:] + (mixtures[..., :-1] @ white).cumsum(axis=3)
            values[:, stuck] = levels * raw.present()[stuck, None]
        return self.finish(self.sample.prepared(replace(raw, values=values)))


def has_drift(sample: Sample, lags: Lags) -> bool:
    """Whether some variable's mean changes, over all units, exceed those of draws without drift.

    A drift too slight to see in any one unit still distorts a panel test.
    """

    def squares(batch: Batch) -> Floats:
        changes = batch.differenced().values
        return np.asarray(changes.sum(axis=3) ** 2 / (changes**2).sum(axis=3))

    if sample.drifting():
        return True
    draw = Conditional.of(sample, lags, False, 0, _DRIFT_DRAWS)
    draws = squares(draw(np.random.default_rng(0), _DRIFT_DRAWS))
    excess = (squares(sample.batch)[0] - draws.mean(axis=0)).sum(axis=0)
    variance = draws.var(axis=0, ddof=1).sum(axis=0) * (1 + 1 / _DRIFT_DRAWS)
    return bool((excess > 2.5 * np.sqrt(variance)).any())


def _mostly_equal(white: Batch) -> Bools:
    """The units in which every variable has one and the same change in all but two periods."""
    x = np.where(white.present()[:, None], white.values[0], np.nan)
    same = np.abs(x - np.nanmedian(x, axis=2, keepdims=True)) < 10 / _GRID
    return np.asarray((same.sum(axis=2) >= white.lengths[:, None] - 2).all(axis=1))


def _on_grid(values: Floats) -> Floats:
    return np.ascontiguousarray(np.round(values * _GRID) / _GRID)


def _bits(generator: np.random.Generator) -> int:
    return int(generator.integers(2**63))


def _largest_autocorrelations(white: Batch, drift: bool) -> Floats:
    """Of any mixture of a unit's changes. The chains keep it, so it may set their length."""
    x, n = white.values, white.lengths[:, None, None]
    x = white.holding(x - drift * x.sum(axis=3, keepdims=True) / n).values[0]
    lagged = x[..., 1:] @ x[..., :-1].swapaxes(1, 2) / n
    return np.asarray(np.linalg.eigvalsh(lagged + lagged.swapaxes(1, 2))[:, -1].clip(0, 1.98) / 2)


def _plans(changes: Batch, order: int, nfixed: int, slowest: Floats) -> Ints:
    """For each unit the richest dynamics that leave its chain room to move."""
    p, n = changes.nvariables, changes.lengths
    orders, directed, room = np.zeros_like(n), np.zeros_like(n), np.ones(len(n))
    # A lag that is not directed keeps only the symmetric part of its autocovariance.
    for k in range(1, order + 1):
        for d in (k - 1, k) if p > 1 else (0,):
            rows = (n - 2 * k) // (k + 1)
            free = rows - nfixed - p * (k + d)
            fits = (free >= 2) & (5 * free >= rows)
            orders[fits], directed[fits], room[fits] = k, d, free[fits] / rows[fits]
    sweeps = np.ceil(2.5 / np.sqrt(room) * (1 + slowest) / (1 - slowest)).clip(max=_MOST_SWEEPS)
    # Mostly changing signs overshoots, which moves slow swings much faster than even odds do, and
    # fast ones more slowly. The balance is that of successive over-relaxation.
    gap = 0.7 * np.sqrt(room) * (1 - slowest**2) / (1 + slowest**2)
    odds = np.round(256 / (1 + gap)).clip(max=_HIGHEST_ODDS)
    odds[orders == 0], sweeps[orders == 0] = _EVEN_ODDS, 1
    moves = odds, sweeps, np.ceil(sweeps / _SHORT_STEPS)
    return np.column_stack([changes.start, changes.stop, orders, directed, *moves]).astype(np.intp)
