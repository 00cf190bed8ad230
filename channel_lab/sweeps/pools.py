"""Where cells run. Each pool hands back a `concurrent.futures` future for a call."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, TypeVar

from channel_lab.isolation import caller

_MOST_WORKERS_ON_WINDOWS = 61


class _CellOrTask(Protocol):
    @property
    def starts_own_process(self) -> bool: ...


Item = TypeVar("Item", bound=_CellOrTask)
Answer = TypeVar("Answer")


class Pool:
    """`capacity` is the number of cells to hand over at a time."""

    capacity = 1
    _executor: concurrent.futures.Executor | None = None

    @property
    def executor(self) -> concurrent.futures.Executor:
        """Started on first use, and again after `stop`."""
        if self._executor is None:
            self._executor = self._start()
        return self._executor

    def _start(self) -> concurrent.futures.Executor:
        raise NotImplementedError

    def submit(
        self, work: Callable[[Item], Answer], item: Item
    ) -> concurrent.futures.Future[Answer]:
        return self.executor.submit(work, item)

    def check(self) -> None:
        """Raise if the work in hand can no longer finish."""

    def stop(self) -> None:
        """Drop the work in hand, without waiting for it."""
        self._executor = None

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class LocalPool(Pool):
    """Worker processes, and threads for the cells that only wait for a process of their own."""

    def __init__(self, workers: int | None) -> None:
        self.capacity = workers or _usable_cores()
        if sys.platform == "win32":
            self.capacity = min(self.capacity, _MOST_WORKERS_ON_WINDOWS)
        self._threads = concurrent.futures.ThreadPoolExecutor(self.capacity)
        self._in_threads: set[concurrent.futures.Future[Any]] = set()
        self._until_stopped = contextlib.ExitStack()

    def _start(self) -> concurrent.futures.Executor:
        # A worker imports NumPy before it runs any code of ours, so it must inherit the limits.
        self._until_stopped.enter_context(_environment(caller.WORKER_ENVIRONMENT))
        self._other_children = set(multiprocessing.active_children())
        context = multiprocessing.get_context("spawn")
        return concurrent.futures.ProcessPoolExecutor(self.capacity, context, _prepare_worker)

    def submit(
        self, work: Callable[[Item], Answer], item: Item
    ) -> concurrent.futures.Future[Answer]:
        if item.starts_own_process:
            future = self._threads.submit(work, item)
            self._in_threads = {one for one in self._in_threads if not one.done()} | {future}
            return future
        return super().submit(work, item)

    def stop(self) -> None:
        # A thread may be just about to start its process.
        while concurrent.futures.wait(self._in_threads, timeout=0.02).not_done:
            caller.stop_running_calls()
        if self._executor is not None:
            for worker in set(multiprocessing.active_children()) - self._other_children:
                worker.kill()
            self._executor.shutdown(cancel_futures=True)
        self._until_stopped.close()
        super().stop()


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep hears Ctrl-C, and stops its workers

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
