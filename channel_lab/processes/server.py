"""multiprocessing's fork server, which has our code and the slow libraries already imported.

Forking after those imports is unsafe on macOS, and impossible on Windows. There each process is
spawned, and imports all that it needs.
"""

import contextlib
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

from channel_lab.processes import starting

_OURS = (
    "channel_lab.cli",
    "channel_lab.cells.life",
    "channel_lab.entrants.own",
    "channel_lab.processes.preloaded",
)
# Any other library is imported anew in each process, as it may start threads or read settings.
_SLOW_AND_SAFE_TO_FORK = (
    *("scipy.linalg", "scipy.optimize", "scipy.stats", "pandas", "sklearn", "matplotlib.pyplot"),
    *("torch", "torch._dynamo", "stable_baselines3", "sb3_contrib"),
)

Environment = dict[str, str]


class Usage(NamedTuple):
    """What a process tells of itself at its end."""

    server: int  # the id of its parent
    libraries: frozenset[str]

    @classmethod
    def of_this_process(cls) -> "Usage":
        return cls(os.getppid(), frozenset(filter(is_installed, _SLOW_AND_SAFE_TO_FORK)))


def is_installed(module: str) -> bool:
    """Whether it is loaded, and from where nobody edits it."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return isinstance(file, str) and any(part.endswith("-packages") for part in Path(file).parts)


class _Server:
    """It learns from each process which libraries to import for the later ones."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running = 0
        self._libraries: frozenset[str] = frozenset()
        self._outdated: int | None = None  # the id of a server that lacks some of them

    @contextlib.contextmanager
    def process(
        self, target: Callable[..., None], *arguments: object
    ) -> Iterator[tuple[BaseProcess, Environment]]:
        """A started process, and the variables that it should have in place of the server's."""
        with self._changed:
            self._changed.wait_for(lambda: self._outdated is None or not self._running)
            self._stop_if_outdated()
            # With a fixed hash seed, a set of strings has the same order in every process.
            environment = {"PYTHONHASHSEED": "0"} | starting.own_environment()
            environment |= starting.WORKER_ENVIRONMENT
            process = self._start(target, arguments, environment)
            self._running += 1
        try:
            yield process, environment
        finally:
            process.kill()
            process.join()
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def learn(self, usage: Usage) -> None:
        with self._changed:
            if _forks() and not usage.libraries <= self._libraries:
                self._libraries |= usage.libraries
                self._outdated = usage.server

    def _stop_if_outdated(self) -> None:
        """multiprocessing starts another server when it finds that one has died."""
        server, self._outdated = self._outdated, None
        if server is None:
            return
        unreaped = os.WEXITED | os.WNOWAIT
        with contextlib.suppress(ChildProcessError):  # it has died, and the id is another's
            os.waitid(os.P_PID, server, unreaped | os.WNOHANG)
            os.kill(server, signal.SIGKILL)
            os.waitid(os.P_PID, server, unreaped)

    def _start(
        self, target: Callable[..., None], arguments: tuple[object, ...], environment: Environment
    ) -> BaseProcess:
        multiprocessing.current_process().daemon = False  # or a Dask worker may have no children
        process: BaseProcess
        if not _forks():
            process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
            with starting.children_inherit(environment):
                process.start()
            return process

        starting.make_socket_folder()
        multiprocessing.set_forkserver_preload([*_OURS, *sorted(self._libraries)])
        # A server would import from the working folder first, where the user may have an agents.py.
        our_path = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        with starting.children_inherit(environment | our_path):
            multiprocessing.forkserver.ensure_running()
        process = multiprocessing.get_context("forkserver").Process(target=target, args=arguments)
        process.start()
        return process


def _forks() -> bool:
    return sys.platform == "linux"


SERVER = _Server()
