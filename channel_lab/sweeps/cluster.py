"""Run cells on a Dask cluster.

Dask shuts down a worker that cannot unpickle its task. So a task is plain bytes, and a function
that needs none of our code until it has seen that the worker has it.
"""

import concurrent.futures
import hashlib
import io
import logging
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from channel_env import checks
from channel_env.checks import InputError
from channel_env.recordings.trace import Trace
from channel_lab import output, release
from channel_lab.sweeps.pools import Answer, Item, Pool

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 20  # time enough for Dask to restart one
_LARGE_FILE = 2**16  # bytes
# Taken at import, as a worker goes on with the code that it has loaded when its files change.
SOURCE = f"{release.VERSION} (source {release.fingerprint()})"


class DaskPool(Pool):
    capacity = 2048

    def __init__(self, address: str) -> None:
        checks.extra("cluster", "distributed", "--scheduler")
        self._address = address
        self._fault, self._call = _for_workers(SOURCE)

    def _start(self) -> concurrent.futures.Executor:
        from distributed import Client

        for name in ("distributed", "distributed.client"):  # failures are ours to report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None
        self._sent: dict[str, object] = {}  # Dask's future for each large item, by digest
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            output.note("The scheduler has no worker yet: waiting for one")
            try:
                self._client.wait_for_workers(1, _SECONDS_WITHOUT_WORKERS)
            except TimeoutError:
                raise InputError("no worker came: start one") from None
        for address, fault in self._client.run(self._fault).items():
            if fault:
                raise InputError(f"the worker at {address} {fault}")
        self._last_seen = time.monotonic()
        return self._executor

    def submit(
        self, work: Callable[[Item], Answer], item: Item
    ) -> concurrent.futures.Future[Answer]:
        executor = self.executor
        content = io.BytesIO()
        pickler = _Pickler(content)
        pickler.dump((work, item))
        for digest, large in pickler.large.items():
            if digest not in self._sent:
                # A task, unlike scattered data, is made again if its worker dies.
                self._sent[digest] = self._client.submit(bytes, pickle.dumps(large))
        needed = {digest: self._sent[digest] for digest in pickler.large}
        return executor.submit(self._call, content.getvalue(), needed)

    def check(self) -> None:
        try:
            if self._client.nthreads():
                self._last_seen = time.monotonic()
        except Exception:  # Dask has no one error for it
            raise InputError("the scheduler was lost") from None
        if time.monotonic() - self._last_seen > _SECONDS_WITHOUT_WORKERS:
            raise InputError("no worker is left: start one")

    def stop(self) -> None:
        if self._executor is not None:
            self._client.close(timeout=1)
        super().stop()


class _Pickler(pickle.Pickler):
    """Sets recordings and large files aside in `large`, so that each is sent only once."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self.large: dict[str, bytes | Trace] = {}

    def persistent_id(self, item: object) -> str | None:
        if isinstance(item, Trace):
            digest = item.digest
        elif type(item) is bytes and len(item) > _LARGE_FILE:
            digest = hashlib.sha256(item).hexdigest()
        else:
            return None
        self.large[digest] = item
        return digest

    def reducer_override(self, item: object) -> Any:
        """A worker cannot make a path of another operating system's class."""
        if isinstance(item, Path):
            return Path, (item.as_posix(),)
        return NotImplemented


def _for_workers(source: str) -> tuple[Callable[[], str], Callable[..., Any]]:
    """Functions that are sent whole, as they have no name to import."""

    def fault() -> str:
        import importlib

        advice = f"install the same files as here, {source}, and restart the worker"
        try:
            module = importlib.import_module("channel_lab.sweeps.cluster")
        except ImportError as error:
            return f"cannot import channel-select ({error}): {advice}"
        found = getattr(module, "SOURCE", "of an earlier version")
        return "" if found == source else f"has channel-select {found}: {advice}"

    def call(content: bytes, large: dict[str, bytes]) -> object:
        if problem := fault():
            raise InputError(f"a worker that joined late {problem}")

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, digest: str) -> object:
                return pickle.loads(large[digest])

        work, item = Unpickler(io.BytesIO(content)).load()
        return work(item)

    return fault, call
