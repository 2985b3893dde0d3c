"""Runs independent tasks through joblib: on threads, or on whatever backend the user has set."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ._parallel import Progress

_Answer = TypeVar("_Answer")
# About this much of any fit is Python, which runs on one thread at a time.
_PYTHON_SECONDS = 0.003
_running = threading.local()


@dataclass(eq=False)
class _Task(Generic[_Answer]):
    """It has no arguments, which Dask would scatter to one worker and lose if that died."""

    function: Callable[[], _Answer]
    abandoned: threading.Event | None

    def __call__(self) -> _Answer:
        _running.task = self
        try:
            return self.function()
        finally:
            _running.task = None

    def __getstate__(self) -> dict[str, Any]:
        return {"function": Portable(self.function), "abandoned": None}


def stop_if_abandoned() -> None:
    """Ends a task on a thread once its caller has been interrupted."""
    task = getattr(_running, "task", None)
    if task and task.abandoned and task.abandoned.is_set():
        raise KeyboardInterrupt


def count_workers(n_jobs: int, seconds: float | None = None) -> int:
    """For tasks whose steps take about that long. 1 within a task, whose own tasks run in place."""
    if getattr(_running, "task", None):
        return 1
    from joblib.parallel import get_active_backend  # slow to import

    # Asked for threads, joblib reports one job although the user configured nothing.
    backend, configured = get_active_backend(prefer="threads")[0], get_active_backend()[1]
    if seconds is not None and getattr(backend, "uses_threads", False):
        n_jobs = min(n_jobs, 1 + int(seconds / _PYTHON_SECONDS))
    return max(int(backend.effective_n_jobs(configured or n_jobs)), 1)


def seconds_to_fit(rows: int) -> float:
    """A rough guess."""
    return 0.005 + 1e-6 * rows


def distribute(
    functions: Sequence[Callable[[], _Answer]],
    sizes: Sequence[int],
    workers: int,
    label: str,
    progress: bool | None,
) -> list[_Answer]:
    """The answers in order. The progress bar counts each function's size."""
    abandoned = threading.Event()
    if workers == 1:
        stream = (function() for function in functions)
    else:
        from joblib.parallel import Parallel, delayed, get_active_backend

        lazy = get_active_backend(prefer="threads")[0].supports_return_generator
        form = "generator" if lazy else "list"
        parallel = Parallel(n_jobs=workers, prefer="threads", return_as=form, batch_size=1)
        stream = parallel(delayed(_Task(function, abandoned))() for function in functions)
    answers: list[_Answer] = []
    try:
        with Progress(progress) as bar:
            for answer in stream:
                answers.append(answer)
                bar.show(label, sum(sizes[: len(answers)]), sum(sizes))
    finally:
        abandoned.set()
    return answers


@dataclass(frozen=True)
class Portable:
    """A user's function that pickles with a result, even if it is a lambda or a closure."""

    function: Callable[..., Any]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        return Portable, (wrap_non_picklable_objects(self.function, keep_wrapper=False),)
