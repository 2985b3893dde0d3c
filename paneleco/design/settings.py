"""The keywords of `fit`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import is_whole, require_choice, require_whole
from .._parallel import Runner, count_threads

if TYPE_CHECKING:  # the command line reads this module before it loads pandas
    from ..panel.index import TimeStep

COVARIANCES = (
    *("iid", "classical", "hc1", "hc3", "cluster", "newey_west", "driscoll_kraay", "pcse"),
    "jackknife",
)
_ELSEWHERE = {
    **dict.fromkeys(
        ("robust", "hetero", "white"),
        'vcov="hc1", or vcov="cluster" for what Stata\'s xtreg means by robust',
    ),
    **dict.fromkeys(("clustered", "crv1", "arellano"), 'vcov="cluster"'),
    **dict.fromkeys(("cr3", "crv3"), 'vcov="jackknife"'),
    "unadjusted": 'vcov="iid"',
    **dict.fromkeys(("nw", "hac"), 'vcov="newey_west"'),
    **dict.fromkeys(("dk", "scc", "kernel"), 'vcov="driscoll_kraay"'),
}
BOOTSTRAP_METHODS = ("units", "wild", "wild_unit", "wild_period")


@dataclass(frozen=True, kw_only=True)
class Work:
    """The keywords of any function that draws at random on threads, checked."""

    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0)
        if self.n_jobs is not None and (not is_whole(self.n_jobs) or self.n_jobs == 0):
            raise ValueError(
                f"n_jobs must be a number of threads, or -1 for all cores, not {self.n_jobs!r}."
            )
        if self.progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, not {self.progress!r}.")

    def runner(self) -> Runner:
        return Runner(count_threads(self.n_jobs), self.progress)


@dataclass(frozen=True, kw_only=True)
class Settings(Work):
    index: Sequence[Hashable] | None = None
    time_step: "TimeStep" = None
    vcov: str | None = None
    cluster: Hashable | Sequence[Hashable] | None = None
    vcov_lags: int | None = None
    bootstrap: int | None = None
    bootstrap_method: str | None = None
    engine: str = "formulaic"
    shared_clusters: Any = None  # the labels of the clusters that the fits of `by` draw together

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bootstrap is not None and (not is_whole(self.bootstrap) or self.bootstrap < 2):
            raise ValueError(
                f"bootstrap must be a number of draws, such as 999, not {self.bootstrap!r}."
            )
        require_choice("engine", self.engine, ("formulaic", "patsy"))
        if isinstance(self.vcov, str) and (ours := _ELSEWHERE.get(self.vcov.lower())):
            raise ValueError(f'For vcov="{self.vcov}", write {ours}.')
        require_choice("vcov", self.vcov, (None, *COVARIANCES))
        require_choice("bootstrap_method", self.bootstrap_method, (None, *BOOTSTRAP_METHODS))
        if self.cluster is not None and self.vcov not in (None, "cluster", "jackknife"):
            raise ValueError(
                f'cluster= goes with vcov="cluster" or "jackknife", not vcov="{self.vcov}".'
            )
        if self.vcov_lags is not None and self.vcov not in ("newey_west", "driscoll_kraay"):
            raise ValueError('vcov_lags= goes with vcov="newey_west" or "driscoll_kraay".')
        if self.vcov_lags is not None and not (
            is_whole(self.vcov_lags) and 0 <= self.vcov_lags <= 10_000
        ):
            raise ValueError(f"vcov_lags must be from 0 to 10,000, not {self.vcov_lags!r}.")
        if self.bootstrap and self.vcov and (self.cluster is None or self.vcov != "cluster"):
            raise ValueError("bootstrap= replaces the covariance, so vcov= cannot apply.")
        if self.bootstrap and self.cluster is not None:
            if self.bootstrap_method not in (None, "units", "wild_unit"):
                raise ValueError('With cluster=, bootstrap_method is "units" or "wild_unit".')
            if isinstance(self.cluster, list | tuple) and len(self.cluster) != 1:
                raise ValueError("bootstrap= draws the clusters of one column.")

    @property
    def covariance(self) -> str | None:
        """With draws, `cluster` says what they resample."""
        kind = "iid" if self.vcov == "classical" else self.vcov
        return None if self.bootstrap else kind or ("cluster" if self.cluster is not None else None)

    @property
    def drawn_cluster(self) -> Hashable | None:
        return self.cluster[0] if isinstance(self.cluster, list | tuple) else self.cluster
