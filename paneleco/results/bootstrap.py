"""The bootstrap: draws a design, runs the estimator on it again, and sums up the answers."""

import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._distribute import count_workers, distribute, stop_if_abandoned
from .._errors import DataError, counted, listing
from .._notes import routine, warning
from .._typing import Floats, Ints
from ..design.design import Design
from ..design.resample import draw_signs, drawn_clusters
from .estimate import Estimate

_Draw = Callable[[np.random.Generator], tuple[Floats, Any]]
_Rngs = Sequence[np.random.Generator]
_Pending = Iterable[Callable[[], Any]]

_DEFAULT_DRAWS = 199
_CHUNK = 25
_FEW = 20
_WORDS = {
    "units": "resampling units",
    "wild": "wild",
    "wild_unit": "wild by unit",
    "wild_period": "wild by period",
}


@dataclass(frozen=True)
class Draws:
    """`params` has a row for each draw that succeeded, and `truth` is what they estimate.

    `numbers` places them among those `requested`. `kept` has what `Estimate.match` kept of each,
    or the whole answers of `Estimate.redraw`.
    """

    params: Floats
    truth: Floats
    requested: int
    method: str
    cluster: Hashable | None
    numbers: Ints
    kept: list[Any]
    nclusters: int | None = None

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

    def notes(self, restricted: bool = False) -> list[str]:
        clusters = "" if self.cluster is None else f", in clusters of {self.cluster}"
        notes = [
            routine(
                f"Standard errors are from {len(self.params):,} bootstrap draws "
                f"({_WORDS[self.method]}{clusters})."
            )
        ]
        if restricted:
            notes.append(
                f"With {self.nclusters} clusters, p-values and intervals are from the restricted "
                "wild bootstrap-t with Webb's weights, and not from these errors."
            )
        elif self.nclusters and self.nclusters < _FEW:
            notes.append(
                warning(
                    f"There are only {self.nclusters} "
                    f"{'units' if self.cluster is None else 'clusters'} to draw, so the standard "
                    "errors may be too small."
                )
            )
        if failed := self.requested - len(self.params):
            notes.append(
                warning(
                    f"{counted(failed, 'draw')} of {self.requested:,} gave no estimate, and the "
                    "errors ignore them."
                )
            )
        low, high = np.quantile(self.params, [0.16, 0.84], axis=0)
        if (np.sqrt(np.diag(self.cov)) > 1.5 * (high - low)).any():
            notes.append(
                warning(
                    "A few extreme draws drive some standard errors. See fit.draws, and "
                    'fit.conf_int(method="basic").'
                )
            )
        return notes


def bootstrap(estimate: Estimate, design: Design, refit: Callable[[Design], Estimate]) -> Draws:
    settings = design._settings
    wild = design.short_run is None and np.isfinite(estimate.resids).all()
    allowed = (
        estimate.resampling or ("units", "wild_unit", "wild", "wild_period")[: 4 if wild else 1]
    )
    if (cluster := settings.drawn_cluster) is not None:
        allowed = [method for method in allowed if method in ("units", "wild_unit")]
        if not allowed:
            raise ValueError(
                "The draws of this model keep periods together, so cluster= cannot apply."
            )
    method = design.option("bootstrap_method") or allowed[0]
    if method not in allowed:
        raise ValueError(f"bootstrap_method for this model is one of: {listing(allowed)}.")
    count = settings.bootstrap or _DEFAULT_DRAWS
    draws = (
        partial(_own_draws, estimate)
        if estimate.redraw
        else partial(_one_by_one, _refitting(estimate, design, refit, method))
    )
    answers: list[Any] = []
    for number in range(2):  # the first may pay for imports, and the second shows a draw's cost
        began = time.perf_counter()
        answers += _run_chunk(draws, design.seed, range(number, min(number + 1, count)))
        if (seconds := time.perf_counter() - began) > 1:
            break
    workers = count_workers(design.n_jobs, seconds)
    size = max(min(count // (4 * workers), _CHUNK), 1)
    chunks = [range(first, min(first + size, count)) for first in range(len(answers), count, size)]
    tasks = [partial(_run_chunk, draws, design.seed, chunk) for chunk in chunks]
    parts = distribute(tasks, list(map(len, chunks)), workers, "Bootstrap", settings.progress)
    answers += [answer for part in parts for answer in part]
    found = {number: own for number, own in enumerate(answers) if not isinstance(own, str)}
    if 2 * len(found) < count or len(found) < 2:
        raise DataError(
            f"Only {len(found)} of {count} bootstrap draws gave an estimate. Fit the model "
            f"without bootstrap=. One failed thus: {next(a for a in answers if isinstance(a, str))}"
        )
    plain = method == "units" or estimate.uncorrected is None
    truth = np.asarray(estimate.params if plain else estimate.uncorrected)
    params = np.where(np.isfinite(truth), [params for params, _ in found.values()], np.nan)
    if (
        method != "units"
        and np.any(estimate.resids)
        and params.size
        and not np.ptp(params, axis=0).any()
    ):
        raise ValueError('The estimator does not use design.y, which wild draws move. Use "units".')
    kept = [rest for _, rest in found.values()]
    drawn = None
    if method in ("units", "wild_unit"):
        drawn = design.nunits if cluster is None else design.column(cluster).nunique()
    elif method == "wild_period" and estimate.restricted:
        drawn = len(design.periods)
    return Draws(params, truth, count, method, cluster, np.array(list(found)), kept, drawn)


def _one_by_one(draw: Callable[[np.random.Generator], Any], rngs: _Rngs) -> _Pending:
    return (partial(draw, rng) for rng in rngs)


def _own_draws(estimate: Estimate, rngs: _Rngs) -> _Pending:
    def finish(draw: Callable[[], Floats]) -> tuple[Floats, Any]:
        whole = draw()
        return whole[: len(estimate.params)], whole

    assert estimate.redraw is not None
    together = getattr(estimate.redraw, "together", partial(_one_by_one, estimate.redraw))
    return (partial(finish, draw) for draw in together(rngs))


def _refitting(
    estimate: Estimate, design: Design, refit: Callable[[Design], Estimate], method: str
) -> _Draw:
    clusters, nclusters = drawn_clusters(design)
    if method == "units" and np.ptp(clusters) == 0:
        raise DataError("Resampling needs two units or clusters, or more.")
    clustered = design._settings.drawn_cluster is not None
    bounds = np.bincount(clusters, minlength=nclusters).cumsum()[:-1]
    members = np.split(np.argsort(clusters, kind="stable"), bounds) if clustered else []

    def one(rng: np.random.Generator) -> tuple[Floats, Any]:
        origin = np.arange(design.nunits)
        if method == "units":
            origin = rng.integers(nclusters, size=nclusters)
            origin = np.concatenate([members[c] for c in origin]) if clustered else origin
            if not len(origin):
                raise DataError("The draw has no units.")
            drawn = design._of_units(origin)
        elif clustered:
            drawn = estimate.wild_draw(
                design, rng.choice([-1.0, 1.0], nclusters)[clusters[design.unit]]
            )
        else:
            drawn = estimate.wild_draw(design, draw_signs(design, method, rng))
        # Draws run side by side, so each is quiet and has one thread.
        quiet, seed = replace(design._settings, progress=False), int(rng.integers(2**32))
        again = refit(replace(drawn, n_jobs=1, seed=seed, original=estimate, _settings=quiet))
        if method == "units":
            origin = origin[(again.design or drawn)._unit_codes]
        params, kept = estimate.match(again, origin)
        if not np.isfinite(params[np.isfinite(estimate.params)]).all():
            raise DataError("The draw lacks an estimate.")
        return params, kept

    return one


def _run_chunk(draws: Callable[[_Rngs], _Pending], seed: int, numbers: range) -> list[Any]:
    """Each draw has its own generator. One that the data cannot support gives the reason."""
    found: list[Any] = []
    for draw in draws([np.random.default_rng((seed, 0, number)) for number in numbers]):
        stop_if_abandoned()
        try:
            found.append(draw())
        except (DataError, np.linalg.LinAlgError) as error:
            found.append(str(error))
    return found
