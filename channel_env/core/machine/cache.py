"""Compiled code on disk. A file that is stale, damaged or unwritable costs only a recompile.

numba's own cache watches one source file, trusts what it reads, and raises when it cannot write.
"""

import contextlib
import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from channel_env import notices
from channel_env.core.machine import fingerprints
from channel_env.storage import write_atomically

_CHECKSUM_BYTES = 32
_COMPILING = "compiling with numba. This takes some seconds the first time."


class Cache(caching.NullCache):
    """One file for each signature, in the folder that numba would use for the function `home`."""

    def __init__(self, name: str, home: Any) -> None:
        self._format = caching.CompileResultCacheImpl(home)
        self._name = name
        self._module = home.__module__

    def _path(self, fingerprint: str, signature: Any, codegen: Any) -> Path:
        compiler = (numba.__version__, numba.config.DEBUGINFO_DEFAULT, sys.version)
        key = hashlib.sha256(repr((str(signature), codegen.magic_tuple(), compiler)).encode())
        name = f"{self._name}-{fingerprint}-{key.hexdigest()[:16]}.nbc"
        return Path(self._format.locator.get_cache_path(), name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            if fingerprint := fingerprints.of_module(self._module):
                content = self._path(fingerprint, signature, context.codegen()).read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                payload = content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(payload).digest():
                    return self._format.rebuild(context, pickle.loads(payload))
        notices.once(_COMPILING)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            fingerprint = fingerprints.of_module(self._module)
            if fingerprint and self._format.check_cachable(compiled):
                path = self._path(fingerprint, signature, compiled.codegen)
                payload = serialize.dumps(self._format.reduce(compiled))
                write_atomically(path, hashlib.sha256(payload).digest() + payload)
                for other in path.parent.glob(f"{self._name}-*.nbc"):
                    if fingerprint not in other.name:
                        other.unlink()
