"""Where cells run. Each pool hands back a `concurrent.futures` future for a call."""

import concurrent.futures
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from typing import TypeVar

from channel_lab.processes import guards
from channel_lab.processes.starting import WORKER_ENVIRONMENT, children_inherit, make_socket_folder

_MOST_WORKERS_ON_WINDOWS = 61

Item = TypeVar("Item")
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
    """A worker outlasts its cells, so that seeds share an env's thresholds and its optimum."""

    def __init__(self, workers: int | None) -> None:
        self.capacity = workers or _usable_cores()
        if sys.platform == "win32":
            self.capacity = min(self.capacity, _MOST_WORKERS_ON_WINDOWS)

    def _start(self) -> concurrent.futures.Executor:
        make_socket_folder()  # as a worker that we kill could not remove its own
        self._other_children = set(multiprocessing.active_children())
        context = multiprocessing.get_context("spawn")
        return concurrent.futures.ProcessPoolExecutor(self.capacity, context, _prepare_worker)

    def submit(
        self, work: Callable[[Item], Answer], item: Item
    ) -> concurrent.futures.Future[Answer]:
        with children_inherit(WORKER_ENVIRONMENT):  # a worker starts when it is first needed
            return super().submit(work, item)

    def stop(self) -> None:
        if self._executor is not None:
            for worker in set(multiprocessing.active_children()) - self._other_children:
                worker.kill()
            self._executor.shutdown(cancel_futures=True)
        super().stop()


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep hears Ctrl-C, and stops its workers
    guards.exit_with_parent()
