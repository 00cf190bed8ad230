"""Hand a function to a fork server, and wait for what it returns in its fresh process.

A server runs one function at a time, so each thread that calls takes an idle server or starts one.
"""

import atexit
import concurrent.futures
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Collection
from typing import TypeVar, cast

from channel_env import notices
from channel_lab.isolation.messages import Died, Failed, Outcome, Request

Value = TypeVar("Value")

# Cells already fill the cores. A library reads these once, when it is imported.
_ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
# The command shows the progress, so its workers give no notices of their own.
WORKER_ENVIRONMENT = _ONE_THREAD | {notices.QUIET: "1"}


class ProcessDied(concurrent.futures.BrokenExecutor):
    """The fresh process ended without an answer."""


class _Server:
    def __init__(self) -> None:
        code = f"import sys; sys.path[:] = {_import_path()!a}\n"
        code += "from channel_lab.isolation.server import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
            start_new_session=True,  # so that it outlives a killed caller, and can clean up
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests = self._process.stdin
        self._outcomes = self._process.stdout

    @property
    def is_alive(self) -> bool:
        return not self._requests.closed and self._process.poll() is None

    def ask(self, request: Request) -> Outcome:
        content = pickle.dumps(request)
        try:
            self._requests.write(content)
            self._requests.flush()
            return cast(Outcome, pickle.load(self._outcomes))
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            self.stop()
            return Died(self._process.returncode)

    def stop(self) -> None:
        """The server kills the process that it has started, and exits."""
        # Closing alone would not do, as a fork of this process may hold the pipe open.
        with contextlib.suppress(OSError, ValueError), self._requests:
            self._requests.write(pickle.dumps(None))
        self._process.wait()
        self._outcomes.close()


_LOCK = threading.Lock()
_IDLE: list[_Server] = []
_BUSY: set[_Server] = set()


def call(
    function: Callable[[], Value], warm_up: Callable[[], object], libraries: Collection[str]
) -> Value:
    """What `function` returns in a fresh process, with this one's folder, path and environment.

    Args:
        function: It must be picklable, and so must its result or its error.
        warm_up: It runs in the server first, so that what it loads is there for later calls too.
        libraries: Those that `function` is expected to import.

    Raises:
        ProcessDied: The process crashed, exited or was killed.
    """
    request = Request(
        work=pickle.dumps((function, warm_up)),
        libraries=sorted(libraries),
        folder=os.getcwd(),
        import_path=_import_path(),
        environment=_environment(),
    )
    server = _take_server()
    try:
        outcome = server.ask(request)
    except BaseException:  # such as Ctrl-C
        server.stop()
        raise
    finally:
        with _LOCK:
            _BUSY.remove(server)
            _IDLE.append(server)
    if isinstance(outcome, Died):
        raise ProcessDied(str(outcome))
    if isinstance(outcome, Failed):
        raise outcome.error
    return cast(Value, outcome.value)


def stop_running_calls() -> None:
    """Kill their processes. Each call then raises `ProcessDied` in its own thread."""
    with _LOCK:
        busy = list(_BUSY)
    for server in busy:
        server.stop()


@atexit.register
def _stop_idle_servers() -> None:
    for server in _IDLE:
        server.stop()


def _take_server() -> _Server:
    with _LOCK:
        _IDLE[:] = [server for server in _IDLE if server.is_alive]
        server = _IDLE.pop() if _IDLE else _Server()
        _BUSY.add(server)
    return server


def _import_path() -> list[str]:
    return [entry or os.getcwd() for entry in sys.path if isinstance(entry, str)]


def _environment() -> dict[str, str]:
    """With a fixed hash seed, a set of strings has the same order in every process."""
    return {"PYTHONHASHSEED": "0", **os.environ, **WORKER_ENVIRONMENT}
