"""Compiled code on disk. A file that is stale, damaged or unwritable costs only a recompile.

numba's own cache watches one source file, trusts what it reads, and raises when it cannot write.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from channel_env.storage import write_atomically

_PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = 32
_COMPILES = re.compile(rb"channel_env\.compiled|baselines\.view")


@functools.cache
def _sources_digest(folder: Path) -> str:
    """Fingerprint what code in `folder` can call: the core, its neighbours, and the files of its
    package that compile."""
    paths = {*(_PACKAGE / "core").rglob("*.py"), _PACKAGE / "model.py", *folder.glob("*.py")}
    while (folder.parent / "__init__.py").exists():
        folder = folder.parent
    if (folder / "__init__.py").exists():
        paths |= {path for path in folder.rglob("*.py") if _COMPILES.search(path.read_bytes())}
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


class Cache(caching.NullCache):
    """One file for each signature, in the folder that numba would use for `home`."""

    def __init__(self, name: str, home: Any) -> None:
        self._format = caching.CompileResultCacheImpl(home)
        self._name, self._source = name, Path(home.__code__.co_filename)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((str(signature), codegen.magic_tuple(), numba.__version__, sys.version))
        parts = (
            _sources_digest(self._source.parent),
            hashlib.sha256(key.encode()).hexdigest()[:16],
        )
        return Path(self._format.locator.get_cache_path(), f"{self._name}-{'-'.join(parts)}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return self._format.rebuild(context, pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._format.check_cachable(compiled):
            return
        payload = serialize.dumps(self._format.reduce(compiled))
        with contextlib.suppress(OSError):
            path = self._path(signature, compiled.codegen)
            write_atomically(path, hashlib.sha256(payload).digest() + payload)
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if _sources_digest(self._source.parent) not in other.name:
                    other.unlink()
