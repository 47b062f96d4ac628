"""Independent tasks, on threads or elsewhere, that tell their progress and can be stopped.

`spread(function, items)` is a parallel `map`, and a *task* is one of its calls. The code around it
chooses where the tasks run (`running_on`) and who hears of their progress (`watching`). Both are
held in context variables, so the functions in between need not pass them on::

    with watching(print):  # Prints the share that is done, from 0.0 to 1.0.
        results = spread(simulate, scenarios)
"""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Yields the result of a function for each item, in their order. Closing it cancels the rest.
Pool = Callable[[Callable[[Any], Any], Sequence[Any]], Generator[Any, None, None]]


class _Task(NamedTuple):
    is_cancelled: Callable[[], bool]
    report: Callable[[float], None] | None


_pool: ContextVar[Pool | None] = ContextVar("pool", default=None)
_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)
_task: ContextVar[_Task | None] = ContextVar("task", default=None)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    before = variable.set(value)
    try:
        yield
    finally:
        variable.reset(before)


@contextmanager
def running_on(pool: Pool) -> Iterator[None]:
    """Within the block, `spread` gives its tasks to `pool` instead of to threads."""
    with _setting(_pool, pool):
        yield


@contextmanager
def watching(watcher: Callable[[float], None]) -> Iterator[None]:
    """Within the block, each `spread` tells `watcher` the share of its work that is done.

    It may be called from any thread.
    """
    with _setting(_watcher, watcher):
        yield


def spread(
    function: Callable[[Item], Result], items: Iterable[Item], *, workers: int | None = None
) -> list[Result]:
    """Return the result of `function` for each item, in the order of the items.

    The calls run on `workers` threads (by default, one a core), or in the pool of `running_on`. A
    `spread` inside a task makes its calls one after another, within that task. After an error or
    Ctrl-C, simulations under way stop too.
    """
    items = list(items)
    if _task.get() is not None:
        return [_quietly(function, item) for item in items]
    progress, stop, pool = _Progress(len(items)), threading.Event(), _pool.get()

    def run(number: int) -> Result:
        report = partial(progress.note, number)
        result = as_task(function, items[number], stop.is_set, report)
        report(1.0)
        return result

    workers = min(workers or _cores(), len(items))
    if pool is None and workers <= 1:
        return [run(number) for number in range(len(items))]
    results: list[Result] = []
    coming = pool(function, items) if pool else _on_threads(run, len(items), workers)
    try:
        with closing(coming):
            for result in coming:
                progress.note(len(results), 1.0)
                results.append(result)
    finally:
        stop.set()
    return results


def as_task(
    function: Callable[[Item], Result],
    item: Item,
    is_cancelled: Callable[[], bool],
    report: Callable[[float], None] | None = None,
) -> Result:
    """Return ``function(item)``, run as a task. A pool must call its functions through this.

    Simulations inside it raise `CancelledError` once `is_cancelled` returns True. `report` is given
    the share that is done, whenever the function calls `report_progress`.
    """
    with _setting(_task, _Task(is_cancelled, report)):
        return function(item)


def _quietly(function: Callable[[Item], Result], item: Item) -> Result:
    """Run part of a task without progress reports, which would say little about the whole."""
    stop_if_cancelled()
    task = _task.get()
    with _setting(_task, task and task._replace(report=None)):
        return function(item)


def report_progress(share: float) -> None:
    """Say, from within a task, which share of it is done."""
    if (task := _task.get()) and task.report:
        task.report(share)


def stop_if_cancelled() -> None:
    """Raise `CancelledError` if this runs within a task that has been cancelled."""
    if (task := _task.get()) and task.is_cancelled():
        raise CancelledError


class _Progress:
    """Adds up the shares of the tasks, which never fall, for the watcher if there is one."""

    def __init__(self, tasks: int) -> None:
        self._watcher, self._shares, self._sum = _watcher.get(), [0.0] * tasks, 0.0
        self._lock = threading.Lock()
        if self._watcher:
            self._watcher(0.0)

    def note(self, task: int, share: float) -> None:
        if self._watcher and (share := min(share, 1.0)) > self._shares[task]:
            with self._lock:
                self._sum += share - self._shares[task]
                self._shares[task] = share
                self._watcher(min(self._sum / len(self._shares), 1.0))


def _on_threads(
    run: Callable[[int], Result], tasks: int, workers: int
) -> Generator[Result, None, None]:
    """Yield ``run(0)``, ``run(1)`` and so on. Closing it cancels the calls that have not begun."""
    threads = ThreadPoolExecutor(workers)
    try:
        futures = [threads.submit(copy_context().run, run, number) for number in range(tasks)]
        for future in futures:
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _cores() -> int:
    """Return how many cores this process may use, which in a container is often not all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
