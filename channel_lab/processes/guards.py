"""Leave no process behind, even after `kill -9`."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

_KILL_AT_END_OF_INPUT = "import os; os.read(0, 1); os.killpg({group}, 9)"
_SECONDS_TO_FINISH = 5.0


def exit_with_parent() -> None:
    """From now on, in a process that multiprocessing has started."""

    def wait_and_exit() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()


def lead_a_group() -> None:
    """So that `killed_afterwards` reaches all that this process starts. Windows has no groups."""
    if sys.platform == "win32":
        exit_with_parent()
    else:
        os.setsid()


@contextlib.contextmanager
def killed_afterwards(group: int) -> Iterator[None]:
    """Kill a group of processes soon after this block, and at once if it fails or we are killed.

    The guard is a process, because a thread cannot run while an agent is stuck in C code.
    """
    if sys.platform == "win32":
        yield
        return
    line = [sys.executable, "-I", "-S", "-c", _KILL_AT_END_OF_INPUT.format(group=group)]
    unheard = subprocess.DEVNULL  # it complains if none of the group is left
    with subprocess.Popen(line, stdin=subprocess.PIPE, stderr=unheard, start_new_session=True):
        yield
        _let_finish(group)


def _let_finish(group: int) -> None:
    """A program at the end of a pipe, such as gzip, writes its file when that pipe has closed."""
    deadline = time.monotonic() + _SECONDS_TO_FINISH
    with contextlib.suppress(ProcessLookupError, PermissionError):  # none is left
        while time.monotonic() < deadline:
            os.killpg(group, 0)
            time.sleep(0.01)
