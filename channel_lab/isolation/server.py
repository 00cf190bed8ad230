"""The fork server. It keeps our kernels and the slow libraries loaded, and runs no user's code.

Where there is no fork, it spawns each process, which must then load all of that itself.
"""

import atexit
import contextlib
import gc
import io
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from multiprocessing import get_context
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import NoReturn

from channel_lab.isolation import libraries
from channel_lab.isolation.messages import Died, Failed, Outcome, Request, Returned

_SECONDS_BETWEEN_CHECKS = 0.2


def serve() -> NoReturn:
    _Server().serve()


class _Server:
    def __init__(self) -> None:
        # Standard input and output become ours alone, and whatever is printed goes to the errors.
        self._input = os.fdopen(os.dup(0), "rb")
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller hears Ctrl-C, and stops us

        self._forks = hasattr(os, "fork")
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
        self._child: BaseProcess | None = None
        self._child_lock = threading.Lock()
        self._imported_by_child: list[str] = []

    def serve(self) -> NoReturn:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            request = self._requests.get()
            try:
                outcome = self._run(request)
            except Exception as error:
                outcome = Failed(error)
            with contextlib.suppress(BrokenPipeError):  # `_listen` will notice too
                self._output.write(pickle.dumps(outcome))
                self._output.flush()

    def _listen(self) -> None:
        """Until the caller sends None, or has ended and so closed the input."""
        with contextlib.suppress(Exception):  # it may end within a request
            while (request := pickle.load(self._input)) is not None:
                self._requests.put(request)
        with self._child_lock:
            self._kill_child()
            os._exit(0)

    def _run(self, request: Request) -> Outcome:
        os.chdir(request.folder)
        private_files = []
        if self._forks:
            libraries.preload([*request.libraries, *self._imported_by_child])
            _, warm_up = pickle.loads(request.work)
            warm_up()
            private_files = [self._input.fileno(), self._output.fileno()]

        receiver, sender = multiprocessing.Pipe(duplex=False)
        start = get_context("fork") if self._forks else get_context("spawn")
        child = start.Process(target=_in_child, args=(request, sender, private_files))
        with self._child_lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded")  # `_listen` only waits
            child.start()
            self._child = child
        sender.close()

        with receiver:
            outcome = self._outcome(child, receiver)
        with self._child_lock:
            self._kill_child()
        child.join()
        return outcome or Died(child.exitcode)

    def _outcome(self, child: BaseProcess, receiver: Connection) -> Outcome | None:
        """None if the child has died. A process that it started may still hold the pipe open."""
        while child.is_alive():
            if receiver.poll(_SECONDS_BETWEEN_CHECKS):
                break
        with contextlib.suppress(EOFError, OSError):
            if receiver.poll():
                outcome, self._imported_by_child = receiver.recv()
                return outcome
        child.join(_SECONDS_BETWEEN_CHECKS)  # so that its status is its own
        return None

    def _kill_child(self) -> None:
        """With all the processes that it has started."""
        child = self._child
        if child is None or child.pid is None:
            return
        child.kill()
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):  # none is left
                os.killpg(child.pid, signal.SIGKILL)
        self._child = None


def _in_child(request: Request, sender: Connection, private_files: list[int]) -> None:
    gc.freeze()  # or a collection would copy every page of the server's memory
    atexit._clear()  # the server's exit handlers are not this process's
    for file in private_files:
        os.close(file)
    if hasattr(os, "setsid"):
        os.setsid()  # so that its children can be killed with it
    multiprocessing.set_start_method(None, force=True)  # the user may choose one, as in a script
    os.environ.update(request.environment)
    sys.path[:] = request.import_path

    before = set(sys.modules)
    outcome: Outcome
    try:
        function, _ = pickle.loads(request.work)
        outcome = Returned(function())
    except Exception as error:
        outcome = Failed(error)
    _finish_as_python_would()
    sender.send((outcome, [name for name in list(sys.modules) if name not in before]))


def _finish_as_python_would() -> None:
    """A real exit would take longer than a short cell, and would wait for stray threads."""
    for child in multiprocessing.active_children():
        child.kill()
    atexit._run_exitfuncs()
    files = [one for one in gc.get_objects() if issubclass(type(one), io.IOBase)]
    for file in filter(None, [*files, sys.__stdout__, sys.__stderr__]):
        with contextlib.suppress(Exception):  # it may be closed
            file.flush()
