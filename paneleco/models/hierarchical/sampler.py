"""Runs the chains until their simulation error is small."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import toolkit as tk
from ..._kernels import pooling
from ...toolkit import Floats
from .regressions import Regressions

_CHAINS = 4
_WARM_UP = 150
# Each chain's sweeps in the first round, and in all.
_FIRST_ROUND, _MOST_SWEEPS = 600, 10_000
# The chains have settled when the simulation errors of the means and the traits' effects average
# under this share of their standard errors, and each spread rests on this many effective draws.
_MOST_ERROR = 0.06
_LEAST_DRAWS = 75
# With fewer effective draws than this the chains are still on their way, and their past is dropped.
_STILL_WARMING = 16
# How often each chain records the units' likelihoods, for as many as 5,000 units in all.
_RECORDS, _RECORDED_UNITS = 15, 5000


@dataclass(frozen=True)
class Draws:
    """What some chains drew, in the sampler's coordinates and its order of the units.

    Attributes:
        means: Chains × sweeps × coefficients of the population's means.
        expected_means: Their expectation in each sweep, whose average is the more precise.
        covariances: Chains × sweeps × slopes × slopes: the slopes' covariance across units.
        logits: Chains × sweeps × 2: the centre and the spread of the speeds' logits.
        deviances: Chains × sweeps: -2 times the log likelihood, less its constant.
        sums: Each unit's sum, over all of these, of its coefficients, speed and variance.
        products: The sum of their outer products.
        recorded: The sweeps in which the next two were recorded.
        informations: Chains × records × units × slopes × slopes, and
        scores: the same without the last: H and g in the log likelihood g'e - e'He/2 of the
            deviation e of a unit's slopes from their mean.
    """

    means: Floats
    expected_means: Floats
    covariances: Floats
    logits: Floats
    deviances: Floats
    sums: Floats
    products: Floats
    recorded: tk.Ints
    informations: Floats
    scores: Floats

    @property
    def count(self) -> int:
        return self.deviances.size

    def followed_by(self, later: "Draws") -> "Draws":
        """It keeps the earlier records, which are enough."""
        traces = {
            name: np.concatenate([getattr(self, name), getattr(later, name)], axis=1)
            for name in ("means", "expected_means", "covariances", "logits", "deviances")
        }
        sums, products = self.sums + later.sums, self.products + later.products
        return replace(self, sums=sums, products=products, **traces)


@dataclass(frozen=True)
class Precision:
    """The typical simulation `error` of a mean or a trait's effect, as a share of its standard
    error; and the fewest `effective_draws` behind a spread.
    """

    error: float
    effective_draws: float

    @property
    def settled(self) -> bool:
        return self.error <= _MOST_ERROR and self.effective_draws >= _LEAST_DRAWS

    @classmethod
    def of(cls, draws: Draws, nreported: int) -> "Precision":
        """`nreported` counts the last coefficients of the means, which are those of the slopes."""
        expected, drawn = draws.expected_means[..., -nreported:], draws.means[..., -nreported:]
        variances = expected.var(axis=(0, 1)) / effective_draws(expected)
        spreads = np.sqrt(np.diagonal(draws.covariances, axis1=2, axis2=3))
        fewest = effective_draws(np.concatenate([spreads, draws.logits], axis=2)).min()
        return cls(float(np.sqrt(np.mean(variances / drawn.var(axis=(0, 1))))), float(fewest))


def effective_draws(traces: Floats) -> Floats:
    """For each quantity in chains × sweeps × quantities, the independent draws that it is worth.

    Differences between the chains' halves count as correlation that never dies out, and the
    autocorrelations are summed in pairs while those are positive (Geyer 1992; Vehtari et al. 2021).
    """
    length = traces.shape[1] // 2
    halves = traces[:, : 2 * length].reshape(2 * len(traces), length, -1)
    centres = halves.mean(axis=1)
    spectrum = np.abs(np.fft.rfft(halves - centres[:, None], 2 * length, axis=1)) ** 2
    within = np.fft.irfft(spectrum.mean(axis=0), axis=0)[: length - length % 2] / length
    between = centres.var(axis=0, ddof=1)
    correlations = (within + between) / np.maximum(within[0] + between, 1e-300)
    pairs = np.minimum.accumulate(correlations[0::2] + correlations[1::2], axis=0)
    steps_per_draw = 2 * np.maximum(pairs, 0.0).sum(axis=0) - 1
    return np.asarray(len(halves) * length / np.maximum(steps_per_draw, 1.0))


def sample(regressions: Regressions, runner: tk.Runner) -> tuple[Draws, Precision]:
    """The chains and their lengths do not depend on the threads, which change only the time.

    A bootstrap draw needs no more than a rough estimate, and takes one short round.
    """
    design, units = regressions.design, regressions.for_kernel()
    seeds = np.random.SeedSequence(design.seed).generate_state(_CHAINS, np.uint64)
    chains = [pooling.Chain(units, int(seed), _WARM_UP) for seed in seeds]
    nrecords = int(np.clip(_RECORDED_UNITS // design.nunits, 2, _RECORDS))
    nreported = len(regressions.terms) * (1 + len(regressions.traits.names))
    _run_round(chains, _WARM_UP, 1, runner)
    if design.original is not None:
        draws = _run_round(chains, _WARM_UP, 1, runner)
        return draws, Precision.of(draws, nreported)

    draws, done = _run_round(chains, _FIRST_ROUND, nrecords, runner), _FIRST_ROUND
    precision = Precision.of(draws, nreported)
    while not precision.settled and done < _MOST_SWEEPS:
        if precision.effective_draws < _STILL_WARMING:
            sweeps = done
            draws = _run_round(chains, sweeps, nrecords, runner)
        else:
            sweeps = draws.deviances.shape[1] // 4
            draws = draws.followed_by(_run_round(chains, sweeps, 1, runner))
        precision, done = Precision.of(draws, nreported), done + sweeps
    return draws, precision


def _run_round(chains: list[pooling.Chain], sweeps: int, nrecords: int, runner: tk.Runner) -> Draws:
    between = sweeps // nrecords
    outputs = runner.map(partial(_run_chain, between, nrecords, runner), chains, "Sampling")
    parts = [np.array(by_chain) for by_chain in zip(*outputs, strict=True)]
    means, expected, covariances, logits, deviances, informations, scores, sums, products = parts
    return Draws(
        means=means,
        expected_means=expected,
        covariances=covariances,
        logits=logits,
        deviances=deviances,
        sums=sums.sum(axis=0),
        products=products.sum(axis=0),
        recorded=between * np.arange(1, nrecords + 1) - 1,
        informations=informations,
        scores=scores,
    )


def _run_chain(
    between: int, nrecords: int, runner: tk.Runner, chain: pooling.Chain
) -> tuple[Floats, ...]:
    pieces, records = [], []
    for _ in range(nrecords):
        pieces.append(chain.run(between, runner.stop))
        records.append(chain.likelihoods())
    traces = map(np.concatenate, zip(*pieces, strict=True))
    return *traces, *map(np.array, zip(*records, strict=True)), *chain.take_sums()
