"""Feed cells or tasks to a pool, and hand back each outcome as it comes."""

import collections
import concurrent.futures
from collections.abc import Callable, Iterator
from typing import Any

from channel_env.checks import InputError
from channel_lab.sweeps.pools import Pool

Work = Callable[[Any], Any]
Outcome = tuple[Any, Any]  # what was asked, and its result or its exception


def run_all(work: Work, cells: list[Any], pool: Pool) -> Iterator[Outcome]:
    """A dead local worker takes every running cell with it. Those run again one at a time, so
    that only a cell that kills its worker is reported."""
    waiting = collections.deque(cells)
    while waiting:
        lost = []
        for cell, outcome in _until_broken(work, waiting, pool, pool.capacity):
            if isinstance(outcome, concurrent.futures.BrokenExecutor):
                lost.append(cell)
            else:
                yield cell, outcome
        for cell in lost:
            yield from _until_broken(work, collections.deque([cell]), pool, 1)


def _until_broken(
    work: Work, waiting: collections.deque[Any], pool: Pool, capacity: int
) -> Iterator[Outcome]:
    running: dict[concurrent.futures.Future[Any], Any] = {}
    broken = False
    while running or (waiting and not broken):
        try:
            while waiting and not broken and len(running) < capacity:
                running[pool.submit(work, waiting[0])] = waiting[0]
                waiting.popleft()
        except concurrent.futures.BrokenExecutor:
            broken = True
        done, _ = concurrent.futures.wait(running, 1.0, concurrent.futures.FIRST_COMPLETED)
        if running and not done:
            pool.check()
        for future in sorted(done, key=lambda future: future.cancelled()):
            if future.cancelled():
                raise InputError("the scheduler was lost: the same command resumes the sweep")
            error = future.exception()
            broken |= isinstance(error, concurrent.futures.BrokenExecutor)
            yield running.pop(future), error or future.result()
    if broken:
        pool.stop()
