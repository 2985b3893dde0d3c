"""Runs GIL-free kernels on threads, with a progress bar and a prompt stop on Ctrl-C."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ._kernels import objective

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_QUIET_SECONDS = 2.0
_PART = 2**16
_INLINE_ROWS = 100_000

# Once it has seen so large a block freed, glibc reuses smaller ones. Until then it maps each anew,
# and the page faults take a fifth of a simulation's time.
bytes(2**24)


def count_threads(n_jobs: int | None) -> int:
    """None and -1 mean all cores, -2 all but one, and so on."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(cores + 1 + (n_jobs or -1), 1)


class Progress:
    """A progress bar. With `wanted=None` it appears only on a screen, once the work proves long."""

    def __init__(self, wanted: bool | None) -> None:
        terminal = getattr(sys.stderr, "isatty", None)
        self._watched = bool(terminal and terminal()) or "ipykernel" in sys.modules
        wanted = wanted if self._watched else bool(wanted)
        delay = {None: _QUIET_SECONDS, True: 0.0, False: float("inf")}[wanted]
        self._due = time.monotonic() + delay
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, label: str, done: int, total: int) -> None:
        if self._bar is None:
            if time.monotonic() < self._due:
                return
            from tqdm import tqdm

            self._bar = tqdm(
                desc=label,
                total=total,
                initial=done,
                leave=False,
                miniters=0,
                mininterval=0.1 if self._watched else 5.0,
                bar_format="{desc}: {n_fmt}/{total_fmt} |{bar:20}| {elapsed}",
            )
        self._bar.total = total
        self._bar.set_description_str(label, refresh=False)
        self._bar.update(done - self._bar.n)


class Runner:
    """A context in which `map` spreads work over threads and returns it in order.

    The main thread only waits, so that it can receive Ctrl-C; leaving the context then sets
    `stop`, which the kernels poll. It is no `ThreadPoolExecutor`, which deadlocks if Ctrl-C comes
    while `submit` holds a lock.
    """

    def __init__(self, threads: int, progress: bool | None) -> None:
        self.stop = objective.StopSignal()
        self.threads = threads
        self._progress = Progress(progress)
        self._inline = threads == 1 and threading.current_thread() is not threading.main_thread()
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._workers: list[threading.Thread] = []
        self._closed = False
        self._label, self._done = "", 0

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self.stop.set()
        for _worker in range(len(self._workers) + 1):  # one may have been interrupted as it started
            self._tasks.put(None)
        for worker in self._workers:
            worker.join()
        self._progress.__exit__()

    def map(
        self, function: Callable[[_Item], _Answer], items: Sequence[_Item], label: str
    ) -> list[_Answer]:
        return self.start(function, items, label)()

    def start(
        self, function: Callable[[_Item], _Answer], items: Sequence[_Item], label: str
    ) -> Callable[[], list[_Answer]]:
        """Begin a `map`, and return what waits for it, so that the caller can work meanwhile."""
        if self._inline:
            return lambda: [function(item) for item in items]
        answers: dict[int, _Answer] = {}
        outcomes: SimpleQueue[BaseException | None] = SimpleQueue()

        def run(number: int) -> None:
            try:
                answers[number] = function(items[number])
                outcomes.put(None)
            except BaseException as error:
                outcomes.put(error)

        # Workers start idle: beside a busy one, a new thread can wait milliseconds for its core.
        while len(self._workers) < min(self.threads, len(items)):
            worker = threading.Thread(target=self._work, name="paneleco", daemon=True)
            worker.start()
            self._workers.append(worker)
        for number in range(len(items)):
            self._tasks.put(partial(run, number))

        def collect() -> list[_Answer]:
            self._wait(outcomes, len(items), label)
            return [answers[number] for number in range(len(items))]

        return collect

    def _wait(self, outcomes: "SimpleQueue[BaseException | None]", count: int, label: str) -> None:
        if label != self._label:
            self._label, self._done = label, 0
        total = self._done + count
        while self._done < total:
            try:
                failure = outcomes.get(timeout=0.1)
            except Empty:
                pass
            else:
                if failure is not None:
                    raise failure
                self._done += 1
            self._progress.show(label, self._done, total)

    def _work(self) -> None:
        while (task := self._tasks.get()) and not self._closed:
            task()


def map_columns(
    function: Callable[[_Item], _Answer], items: Sequence[_Item], threads: int, rows: int
) -> list[_Answer]:
    """A `map` of brief passes over arrays, on threads if they have enough `rows` to gain."""
    if threads == 1 or rows < _INLINE_ROWS:
        return [function(item) for item in items]
    with Runner(threads, False) as runner:
        return runner.map(function, items, "")


def map_rows(function: Callable[[slice], _Answer], rows: int, threads: int) -> list[_Answer]:
    """`function` of each part of `range(rows)`. The parts fit the cache, and do not depend on the
    threads, so that sums over them round alike.
    """
    parts = [slice(start, start + _PART) for start in range(0, max(rows, 1), _PART)]
    return map_columns(function, parts, threads, rows)
