"""Feed cells or tasks to a pool, and hand back each outcome as it comes."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from channel_env.checks import InputError
from channel_lab.failures import ProcessDied
from channel_lab.sweeps.pools import Answer, Item, Pool

_SECONDS_BETWEEN_CHECKS = 1.0


def run_all(
    work: Callable[[Item], Answer], items: Iterable[Item], pool: Pool
) -> Iterator[tuple[Item, Answer | BaseException]]:
    """Each item, with its answer or its error.

    A dead local worker takes every running item with it, and a process may be killed for the
    memory that others use. Such items run again one at a time, and are reported if they die again.
    """
    waiting = collections.deque(items)
    while waiting:
        lost = []
        for item, outcome in _until_broken(work, waiting, pool, pool.capacity):
            if isinstance(outcome, BrokenExecutor | ProcessDied):
                lost.append(item)
            else:
                yield item, outcome
        for item in lost:
            yield from _until_broken(work, collections.deque([item]), pool, 1)


def _until_broken(
    work: Callable[[Item], Answer], waiting: collections.deque[Item], pool: Pool, capacity: int
) -> Iterator[tuple[Item, Answer | BaseException]]:
    """Takes items from `waiting`, until there are none or a worker has died."""
    running: dict[Future[Answer], Item] = {}
    broken = False
    while running or (waiting and not broken):
        try:
            while waiting and not broken and len(running) < capacity:
                future = pool.submit(work, waiting[0])
                running[future] = waiting.popleft()
        except BrokenExecutor:
            broken = True
        done, _ = wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
        if running and not done:
            pool.check()
        finished = [future for future in done if not future.cancelled()]
        for future in finished:
            error = future.exception()
            if isinstance(error, BrokenExecutor):
                broken = True
            yield running.pop(future), future.result() if error is None else error
        if len(finished) < len(done):
            raise InputError("the scheduler was lost")
    if broken:
        pool.stop()
