"""What a new process must inherit, as it imports NumPy before it runs any code of ours."""

import contextlib
import multiprocessing.util
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping

from channel_env import notices

# Cells already fill the cores. A library reads these once, when it is imported.
_ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
# The command shows the progress, so its workers give no notices of their own.
WORKER_ENVIRONMENT = _ONE_THREAD | {notices.QUIET: "1"}

_LONGEST_SOCKET_FOLDER = 70  # bytes, as a socket's whole path may have only 107
_ENVIRONMENT_LOCK = threading.Lock()


def make_socket_folder() -> None:
    """multiprocessing's own, for a fork server. Our children share it, and we remove it at exit."""
    usual = tempfile.gettempdir()
    if sys.platform == "linux" and len(os.fsencode(usual)) > _LONGEST_SOCKET_FOLDER:
        tempfile.tempdir = "/tmp"
    try:
        multiprocessing.util.get_temp_dir()
    finally:
        tempfile.tempdir = usual


def own_environment() -> dict[str, str]:
    """Without what another thread has set for the process that it is starting."""
    with _ENVIRONMENT_LOCK:
        return dict(os.environ)


@contextlib.contextmanager
def children_inherit(variables: Mapping[str, str]) -> Iterator[None]:
    """A process that starts within this has these variables, and leaves Ctrl-C to us.

    We do not hear Ctrl-C meanwhile, so nothing within may wait.
    """
    with _ENVIRONMENT_LOCK, contextlib.ExitStack() as stack:
        before = {name: os.environ[name] for name in variables if name in os.environ}
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, handler)
        os.environ.update(variables)
        try:
            yield
        finally:
            for name in variables:
                del os.environ[name]
            os.environ.update(before)
