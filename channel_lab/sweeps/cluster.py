"""Run cells on a Dask cluster.

Dask shuts down a worker that cannot unpickle its task. So a task is plain bytes, and a function
that needs none of our code until it has seen that the worker has it.
"""

import concurrent.futures
import hashlib
import importlib.metadata
import io
import logging
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from channel_env import checks
from channel_env.checks import InputError
from channel_env.recordings.trace import Trace
from channel_lab import output
from channel_lab.sweeps.pools import Pool

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 20  # time enough for Dask to restart one
_LARGE_FILE = 2**16  # bytes


class DaskPool(Pool):
    capacity = 2048

    def __init__(self, address: str) -> None:
        checks.extra("cluster", "distributed", "--scheduler")
        self._address = address
        self._fault, self._call = _for_workers(importlib.metadata.version("channel-select"))

    def _start(self) -> concurrent.futures.Executor:
        from distributed import Client

        for name in ("distributed", "distributed.client"):  # failures are ours to report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None
        self._sent: dict[str, Any] = {}
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            output.note("The scheduler has no worker yet: waiting for one")
            try:
                self._client.wait_for_workers(1, _SECONDS_WITHOUT_WORKERS)
            except TimeoutError:
                raise InputError("no worker came: start one, and run the same command") from None
        for address, fault in self._client.run(self._fault).items():
            if fault:
                raise InputError(f"the worker at {address} {fault}")
        self._last_seen = time.monotonic()
        return self._executor

    def submit(self, function: Callable[[Any], Any], cell: Any) -> concurrent.futures.Future[Any]:
        executor, content = self.executor, io.BytesIO()
        large: dict[str, Any] = {}  # recordings and files, which are sent only once

        class Pickler(pickle.Pickler):
            def persistent_id(self, item: Any) -> str | None:
                is_file = type(item) is bytes and len(item) > _LARGE_FILE
                if not (is_file or isinstance(item, Trace)):
                    return None
                large[digest := hashlib.sha256(item).hexdigest() if is_file else item.digest] = item
                return digest

            def reducer_override(self, item: Any) -> Any:
                """A worker cannot make a path of another operating system's class."""
                return (Path, (item.as_posix(),)) if isinstance(item, Path) else NotImplemented

        Pickler(content).dump((function, cell))
        for digest in large.keys() - self._sent.keys():
            # A task, unlike scattered data, is made again if its worker dies.
            self._sent[digest] = self._client.submit(bytes, pickle.dumps(large[digest]))
        return executor.submit(
            self._call, content.getvalue(), {key: self._sent[key] for key in large}
        )

    def check(self) -> None:
        try:
            if self._client.nthreads():
                self._last_seen = time.monotonic()
        except Exception:  # Dask has no one error for it
            raise InputError("the scheduler was lost: the same command resumes the sweep") from None
        if time.monotonic() - self._last_seen > _SECONDS_WITHOUT_WORKERS:
            raise InputError("no worker is left: start one, and the same command resumes the sweep")

    def stop(self) -> None:
        if self._executor is not None:
            self._client.close(timeout=1)
        super().stop()


def _for_workers(version: str) -> tuple[Callable[[], str], Callable[..., Any]]:
    """Functions that are sent whole, as they have no name to import."""

    def fault() -> str:
        import importlib.metadata

        try:
            importlib.import_module("channel_lab.sweeps.cell")
            found = importlib.metadata.version("channel-select")
        except ImportError as error:
            return f"cannot import channel-select ({error}): install version {version} there"
        return f"has channel-select {found}: install version {version} there" * (found != version)

    def call(content: bytes, large: dict[str, bytes]) -> Any:
        if problem := fault():
            raise InputError(f"a worker that joined late {problem}")

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, digest: str) -> object:
                return pickle.loads(large[digest])

        function, cell = Unpickler(io.BytesIO(content)).load()
        return function(cell)

    return fault, call
