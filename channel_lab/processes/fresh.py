"""Call a function in a process of its own, so that nothing survives from one call to the next."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import TypeVar, cast

from channel_lab.failures import ProcessDied
from channel_lab.processes import guards
from channel_lab.processes.ending import end_as_a_script
from channel_lab.processes.server import SERVER, Environment, Usage, is_installed

Value = TypeVar("Value")


def call(function: Callable[[], Value]) -> Value:
    """What `function` returns or raises, with this process's folder, path and environment.

    Raises:
        ProcessDied: Its process crashed, exited or was killed.
    """
    ours, theirs = multiprocessing.Pipe()
    with ours, theirs, SERVER.process(_answer, theirs) as (process, environment):
        theirs.close()
        assert process.pid is not None
        _receive(ours, process)  # it now leads a group
        with guards.killed_afterwards(process.pid):
            ours.send((function, environment))
            outcome = _receive(ours, process)
            usage = cast(Usage, _receive(ours, process))
            SERVER.learn(usage)
            process.join()
    if isinstance(outcome, Exception):
        raise outcome
    return cast(Value, outcome)


def _receive(connection: Connection, process: BaseProcess) -> object:
    """A child of a crashed process may hold the pipe open, so we wait for the process too."""
    wait([connection, process.sentinel])
    try:
        if connection.poll():
            return connection.recv()
    except (EOFError, OSError):
        pass
    process.join()
    raise ProcessDied(_how_it_ended(process.exitcode or 0))


def _how_it_ended(status: int) -> str:
    if status < 0:
        return f"its process was ended by a signal: {signal.strsignal(-status)}"
    return f"its process exited with status {status}"


def _answer(connection: Connection) -> None:
    gc.freeze()  # or a collection would copy every page of the server's memory
    guards.lead_a_group()
    try:
        connection.send(None)
        function, environment = connection.recv()
    except (EOFError, OSError):  # the caller has ended
        return
    _start_as_a_script(environment)

    before = dict(sys.modules)
    try:
        connection.send(function())
    except Exception as error:
        connection.send(error)
    usage = Usage.of_this_process()
    loaded = [name for name, module in sys.modules.copy().items() if module is not before.get(name)]
    end_as_a_script([name for name in loaded if not is_installed(name)])
    connection.send(usage)


def _start_as_a_script(environment: Environment) -> None:
    """But with no input, and with its output kept apart from the command's results."""
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method(None, force=True)  # the user may choose one
