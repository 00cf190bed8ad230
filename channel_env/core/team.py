"""Share one vector step between threads.

A step takes tens of microseconds, less than waking a thread does. numba's own pools are fast
enough, but OpenMP aborts after a fork and the work queue aborts under two Python threads. So a
helper thread polls a mailbox in compiled code, and goes to sleep when steps stop coming. The
caller takes back any job that no helper has claimed, so it never depends on one being awake.
"""

import atexit
import os
import threading

import numba
import numpy as np

from channel_env.core.jit import inlined, kernel
from channel_env.core.kernels import (
    JOB,
    Array,
    actions_are_valid,
    job_at,
    run_job,
    write_constant_marks,
)
from channel_env.core.layout import read_settings
from channel_env.core.machine import int64s, load_acquire, replace_if, yield_processor

_EMPTY, _POSTED, _CLAIMED = range(3)
_MAILBOX_WORDS = 32  # a job, then its state; far enough apart to share no cache line
_STATE_WORD = JOB.itemsize // 8
_POLLS_PER_YIELD = 1024
_POLLS_BEFORE_SLEEP = 300_000  # a few hundred microseconds
_SECONDS_BEFORE_EXIT = 1.0


def thread_count() -> int:
    """The threads that we may use: NUMBA_NUM_THREADS, or what `numba.set_num_threads` chose."""
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking for the number would start it
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def new_mailboxes(count: int) -> Array:
    return np.zeros((count, _MAILBOX_WORDS), dtype=np.int64)


@inlined
def _mailbox(mailboxes: Array, number: int) -> int:
    return int(np.int64(mailboxes.ctypes.data)) + number * _MAILBOX_WORDS * 8


@inlined
def _run_if_unclaimed(mailbox: int) -> bool:
    state = int64s(mailbox, _STATE_WORD)
    if load_acquire(state) != _POSTED or not replace_if(state, _POSTED, _CLAIMED):
        return False
    run_job(job_at(mailbox, 0))
    replace_if(state, _CLAIMED, _EMPTY)
    return True


@kernel
def _serve(mailboxes: Array, number: int, patience: int) -> None:
    polls = 0
    while polls < patience:
        polls = 0 if _run_if_unclaimed(_mailbox(mailboxes, number)) else polls + 1
        if polls % _POLLS_PER_YIELD == _POLLS_PER_YIELD - 1:
            yield_processor()


@kernel
def step_all(
    handle: int,
    mailboxes: Array,
    channels: Array,
    waits: Array,
    observations: Array,
    numbers: Array,
    marks: Array,
) -> bool:
    """Step every env, one job per mailbox. Returns False, and does nothing, on a bad action."""
    settings = read_settings(handle)
    if not actions_are_valid(settings, channels, waits):
        return False
    jobs = len(mailboxes)
    for number in range(jobs):
        job = job_at(_mailbox(mailboxes, number), 0)
        job.handle = handle
        job.channels, job.waits = channels.ctypes.data, waits.ctypes.data
        job.observations = observations.ctypes.data
        job.numbers, job.marks = numbers.ctypes.data, marks.ctypes.data
        job.low = settings.num_envs * number // jobs
        job.high = settings.num_envs * (number + 1) // jobs
        replace_if(int64s(_mailbox(mailboxes, number), _STATE_WORD), _EMPTY, _POSTED)
    write_constant_marks(marks)
    for number in range(jobs):
        _run_if_unclaimed(_mailbox(mailboxes, number))
    for number in range(jobs):
        state = int64s(_mailbox(mailboxes, number), _STATE_WORD)
        polls = 0
        while load_acquire(state) != _EMPTY:
            polls += 1
            if polls % _POLLS_PER_YIELD == 0:
                yield_processor()
    return True


class _Helper(threading.Thread):
    def __init__(self, mailboxes: Array, number: int) -> None:
        super().__init__(name=f"channel-select-{number}", daemon=True)
        self._job = (mailboxes, number, _POLLS_BEFORE_SLEEP)
        self.alarm = threading.Event()
        self.dismissed = False

    def run(self) -> None:
        while self.alarm.wait(_SECONDS_BEFORE_EXIT) and not self.dismissed:
            _serve(*self._job)
            self.alarm.clear()


class Team:
    """The process's helper threads. Whoever holds `lock` may use them."""

    def __init__(self) -> None:
        self.forget_threads()

    def forget_threads(self) -> None:
        """Start afresh, as a forked child must: it has none of its parent's threads."""
        self.lock = threading.Lock()
        self._mailboxes = new_mailboxes(numba.config.NUMBA_NUM_THREADS)
        self._helpers: dict[int, _Helper] = {}

    def wake(self, threads: int) -> Array:
        """Return the mailboxes of the caller and of `threads` − 1 helpers."""
        mailboxes = self._mailboxes[:threads]
        for number in range(1, len(mailboxes)):
            helper = self._helpers.get(number)
            if helper is not None and helper.alarm.is_set() and helper.is_alive():
                continue
            if helper is None or not helper.is_alive():
                _serve(mailboxes, number, 0)  # compile here: a fork must not catch a helper at it
                helper = self._helpers[number] = _Helper(self._mailboxes, number)
                helper.start()
            helper.alarm.set()
        return mailboxes

    def dismiss(self) -> None:
        """Stop the helpers, so that none is in compiled code while Python unloads it."""
        for helper in self._helpers.values():
            helper.dismissed = True
            helper.alarm.set()
            helper.join(2 * _SECONDS_BEFORE_EXIT)


TEAM = Team()
atexit.register(TEAM.dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=TEAM.forget_threads)
