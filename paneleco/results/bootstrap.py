"""The bootstrap: draws a design, runs the estimator on it again, and sums up the answers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from .._distribute import count_workers, distribute, stop_if_abandoned
from .._errors import DataError, counted, listing
from .._typing import Floats, Ints
from ..design.design import Design
from ..design.resample import draw_signs, drawn_clusters
from .estimate import Estimate

_Answer = TypeVar("_Answer")
_DEFAULT_DRAWS = 199
_CHUNK = 25
_WORDS = {
    "units": "resampling units",
    "wild": "wild",
    "wild_unit": "wild by unit",
    "wild_period": "wild by period",
}


@dataclass(frozen=True)
class Draws:
    """`params` has a row for each draw that succeeded, and `truth` is what they estimate.

    `membership` is the share of draws in which each unit fell in each latent group. An
    estimator that makes its own draws keeps more than `params` in `theta`, and their `numbers`.
    """

    params: Floats
    truth: Floats
    requested: int
    method: str
    cluster: Hashable | None
    membership: Floats | None
    theta: Floats | None = None
    numbers: Ints | None = None

    @property
    def bias(self) -> Floats:
        return np.asarray(self.params.mean(axis=0) - self.truth)

    @property
    def cov(self) -> Floats:
        centred = self.params - self.params.mean(axis=0)
        return centred.T @ centred / (len(centred) - 1)

    @property
    def label(self) -> str:
        return f"bootstrap, {len(self.params):,} draws"

    def notes(self) -> list[str]:
        clusters = "" if self.cluster is None else f", in clusters of {self.cluster}"
        notes = [
            f"Standard errors are from {len(self.params):,} bootstrap draws "
            f"({_WORDS[self.method]}{clusters})."
        ]
        if failed := self.requested - len(self.params):
            notes.append(
                f"{counted(failed, 'draw')} of {self.requested:,} gave no estimate, and the errors "
                "ignore them."
            )
        low, high = np.quantile(self.params, [0.16, 0.84], axis=0)
        if (np.sqrt(np.diag(self.cov)) > 1.5 * (high - low)).any():
            notes.append(
                "A few extreme draws drive some standard errors. See fit.draws, and "
                'fit.conf_int(method="basic").'
            )
        return notes


def as_draw(design: Design, original: Estimate) -> Design:
    """Draws run side by side, so each is quiet and has one thread."""
    settings = replace(design._settings, progress=False)
    return replace(design, n_jobs=1, _settings=settings, _original=original)


def run_draws(
    one: Callable[[np.random.Generator], _Answer],
    count: int,
    design: Design,
    label: str,
    stream: int = 0,
) -> list[_Answer | None]:
    """Call `one` with each draw's own generator. A draw that the data cannot support gives None."""
    size = max(min(count // (4 * count_workers(design.n_jobs)), _CHUNK), 1)
    chunks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    tasks = [partial(_run_chunk, one, design.seed, stream, chunk) for chunk in chunks]
    sizes, progress = [len(chunk) for chunk in chunks], design._settings.progress
    return [a for part in distribute(tasks, sizes, design.n_jobs, label, progress) for a in part]


def _run_chunk(
    one: Callable[[np.random.Generator], _Answer], seed: int, stream: int, numbers: range
) -> list[_Answer | None]:
    return [_guarded(one, (seed, stream, number)) for number in numbers]


def _guarded(
    one: Callable[[np.random.Generator], _Answer], seed: tuple[int, ...]
) -> _Answer | None:
    stop_if_abandoned()
    try:
        return one(np.random.default_rng(seed))
    except (DataError, np.linalg.LinAlgError):
        return None


def bootstrap(estimate: Estimate, design: Design, refit: Callable[[Design], Estimate]) -> Draws:
    settings, allowed = design._settings, estimate._resampling(design)
    if (cluster := settings.drawn_cluster) is not None:
        allowed = tuple(method for method in allowed if method in ("units", "wild_unit"))
        if not allowed:
            raise ValueError(
                "The draws of this model keep periods together, so cluster= cannot apply."
            )
    method = settings.bootstrap_method or allowed[0]
    if method not in allowed:
        raise ValueError(f"bootstrap_method for this model is one of: {listing(allowed)}.")
    count = settings.bootstrap or _DEFAULT_DRAWS
    if (own := estimate._weighted_draw()) is not None:
        found = run_draws(own, count, design, "Bootstrap")
        theta, numbers = np.array(_succeeded(found)), np.flatnonzero([a is not None for a in found])
        params = theta[:, : len(estimate.params)]
        return Draws(params, estimate.params, count, method, cluster, None, theta, numbers)
    clusters, nclusters = drawn_clusters(design)
    if method == "units" and np.ptp(clusters) == 0:
        raise DataError("Resampling needs two units or clusters, or more.")
    bounds = np.bincount(clusters, minlength=nclusters).cumsum()[:-1]
    members = [] if cluster is None else np.split(np.argsort(clusters, kind="stable"), bounds)
    model = None if method == "units" else estimate._wild_model(design)
    truth = estimate.params if model is None else estimate._generating_params()
    labels = estimate._latent_labels()

    def one(rng: np.random.Generator) -> tuple[Floats, Ints, Ints | None]:
        origin = np.arange(design.nunits)
        if model is None:
            origin = rng.integers(nclusters, size=nclusters)
            origin = origin if cluster is None else np.concatenate([members[c] for c in origin])
            if not len(origin):
                raise DataError("The draw has no units.")
            drawn = design._require_source().with_units(design._unit_codes[origin]).design({})
        elif cluster is not None:
            drawn = model.draw(rng.choice([-1.0, 1.0], nclusters)[clusters[design.unit]])
        else:
            drawn = model.draw(draw_signs(design, method, rng))
        again = refit(replace(as_draw(drawn, estimate), seed=int(rng.integers(2**32))))
        if model is None:
            origin = origin[(again.design or drawn)._unit_codes]
        params, assigned = estimate._align(again, origin)
        if not np.isfinite(params[np.isfinite(truth)]).all():
            raise DataError("The draw lacks an estimate.")
        return params, origin, assigned

    answers = _succeeded(run_draws(one, count, design, "Bootstrap"))
    membership = None
    if labels is not None:
        tally = np.zeros((design.nunits, labels.max() + 1))
        for _, origin, assigned in answers:
            assert assigned is not None
            np.add.at(tally, (origin, assigned), 1)
        with np.errstate(invalid="ignore"):
            membership = tally / tally.sum(axis=1, keepdims=True)
    params = np.where(np.isfinite(truth), [a[0] for a in answers], np.nan)
    return Draws(params, truth, count, method, cluster, membership)


def _succeeded(answers: list[_Answer | None]) -> list[_Answer]:
    kept = [answer for answer in answers if answer is not None]
    if 2 * len(kept) < len(answers) or len(kept) < 2:
        raise DataError(
            f"Only {len(kept)} of {len(answers)} bootstrap draws gave an estimate. Fit the model "
            "without bootstrap=, and read its notes."
        )
    return kept
