"""Tell a person at a terminal what a long wait is for. A log or a pipe gets nothing."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator

QUIET = "CHANNEL_SELECT_QUIET"  # the environment variable that turns the notices off
_LONG_WAIT = 2.0  # seconds

_waiting = threading.Lock()  # held by the outermost wait, which speaks for those within it


def _are_wanted() -> bool:
    if os.environ.get(QUIET, "") not in ("", "0"):
        return False
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # standard error is missing or closed
        return False


def _say(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # a notice is not worth a failed run
        print(f"channel-select: {text}", file=sys.stderr, flush=True)


@functools.cache
def once(text: str) -> None:
    """Say this now, unless this process has already said it."""
    if _are_wanted():
        _say(text)


@contextlib.contextmanager
def if_slow(text: str) -> Iterator[None]:
    """Say this if the block is still running after a few seconds."""
    if not _are_wanted() or not _waiting.acquire(blocking=False):
        yield
        return
    timer = threading.Timer(_LONG_WAIT, _say, (text,))
    timer.start()
    try:
        yield
    finally:
        _waiting.release()
        timer.cancel()
        timer.join()  # so that the caller may fork
