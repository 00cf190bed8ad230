"""Share one callback between threads. One thread takes 1.9 times as long as two.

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
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import intrinsic

from channel_env.core.machine.callbacks import Callback, call, call_at
from channel_env.core.machine.jit import PLAIN, Intrinsic, Values, inlined, kernel
from channel_env.core.machine.packing import address_of

_EMPTY, _POSTED, _CLAIMED = range(3)
_STATUS, _CALLBACK, _ARGUMENTS, _LOW, _HIGH = range(5)
_MAILBOX_WORDS = 32  # far enough apart to share no cache line
_POLLS_PER_YIELD = 1024
_POLLS_BEFORE_SLEEP = 300_000  # a few hundred microseconds
_SECONDS_BEFORE_EXIT = 1.0


def thread_count() -> int:
    """The threads that we may use: NUMBA_NUM_THREADS, or what `numba.set_num_threads` chose."""
    if PLAIN:
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking for the number would start it
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def new_mailboxes(count: int) -> np.ndarray:
    return np.zeros((count, _MAILBOX_WORDS), dtype=np.int64)


@intrinsic
def _status(_: object, mailbox: types.Type) -> Intrinsic:
    """Read the status, and see all that its writer wrote before it."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        words = context.make_array(mailbox)(context, builder, args[0]).data
        return builder.load_atomic(words, "acquire", 8)

    return types.int64(mailbox), generate


@intrinsic
def _move_status(_: object, mailbox: types.Type, old: types.Type, new: types.Type) -> Intrinsic:
    """Atomically write `new` if the status is `old`, and tell whether it was."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        words = context.make_array(mailbox)(context, builder, args[0]).data
        return builder.extract_value(builder.cmpxchg(words, *args[1:], "acq_rel", "acquire"), 1)

    return types.boolean(mailbox, types.int64, types.int64), generate


@intrinsic
def _yield_processor(_: object) -> Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        name = "sched_yield" if os.name == "posix" else "SwitchToThread"
        signature = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [])
        return context.get_dummy_value()

    return types.none(), generate


@inlined
def _run_if_unclaimed(mailbox: np.ndarray) -> bool:
    if _status(mailbox) != _POSTED or not _move_status(mailbox, _POSTED, _CLAIMED):
        return False
    call_at(mailbox[_CALLBACK], mailbox[_ARGUMENTS], mailbox[_LOW], mailbox[_HIGH])
    _move_status(mailbox, _CLAIMED, _EMPTY)
    return True


@kernel
def _serve(mailbox: np.ndarray, patience: int) -> None:
    polls = 0
    while polls < patience:
        polls = 0 if _run_if_unclaimed(mailbox) else polls + 1
        if polls % _POLLS_PER_YIELD == _POLLS_PER_YIELD - 1:
            _yield_processor()


@inlined
def share(
    mailboxes: np.ndarray, callback: Callback, arguments: tuple[object, ...], count: int
) -> None:
    """Call the callback on all of range(count), in one part for each mailbox."""
    jobs = len(mailboxes)
    if jobs == 1:
        call(callback, arguments, 0, count)
        return
    address = address_of(arguments)
    for number in range(jobs):
        mailbox = mailboxes[number]
        mailbox[_CALLBACK] = callback
        mailbox[_ARGUMENTS] = address
        mailbox[_LOW] = count * number // jobs
        mailbox[_HIGH] = count * (number + 1) // jobs
        _move_status(mailbox, _EMPTY, _POSTED)
    for number in range(jobs):
        _run_if_unclaimed(mailboxes[number])
    for number in range(jobs):
        polls = 0
        while _status(mailboxes[number]) != _EMPTY:
            polls += 1
            if polls % _POLLS_PER_YIELD == 0:
                _yield_processor()


class _Helper(threading.Thread):
    def __init__(self, mailboxes: np.ndarray, number: int) -> None:
        super().__init__(name=f"channel-select-{number}", daemon=True)
        self._job = (mailboxes[number], _POLLS_BEFORE_SLEEP)
        self.alarm = threading.Event()
        self.dismissed = False

    def run(self) -> None:
        while self.alarm.wait(_SECONDS_BEFORE_EXIT) and not self.dismissed:
            _serve(*self._job)
            self.alarm.clear()
            if self.dismissed:  # while it served, so that alarm has just been lost
                return


class ThreadPool:
    """The process's helper threads. Whoever holds `lock` may use them."""

    def __init__(self) -> None:
        self.forget_threads()

    def forget_threads(self) -> None:
        """Start afresh, as a forked child must: it has none of its parent's threads."""
        self.lock = threading.Lock()
        self._mailboxes = new_mailboxes(numba.config.NUMBA_NUM_THREADS)
        self._helpers: dict[int, _Helper] = {}

    def wake(self, count: int) -> np.ndarray:
        """Return the mailboxes of the caller and of `count` − 1 helpers."""
        mailboxes = self._mailboxes[:count]
        for number in range(1, len(mailboxes)):
            helper = self._helpers.get(number)
            if helper is not None and helper.alarm.is_set() and helper.is_alive():
                continue
            if helper is None or not helper.is_alive():
                _serve(mailboxes[number], 0)  # compile here: a fork must not catch a helper at it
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


ALONE = new_mailboxes(1)  # never written, so any thread may use it
POOL = ThreadPool()
atexit.register(POOL.dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.forget_threads)
