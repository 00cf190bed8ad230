"""Tell which source code a process has imported, so that compiled code is cached under its name."""

import hashlib
import sys
from pathlib import Path
from typing import NamedTuple


class _Recorded(NamedTuple):
    fingerprint: str
    without: tuple[str, ...]


_AT_IMPORT: dict[str, _Recorded] = {}


def _of_files(package: str, without: tuple[str, ...]) -> str:
    root = Path(sys.modules[package].__path__[0])
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if path.is_file() and path.relative_to(root).parts[0] not in without:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


def record(package: str, without: tuple[str, ...] = ()) -> None:
    """Call this while `package` is imported. Only recorded packages have their code cached.

    The folders named in `without` do not count, so compiled code must use nothing from them.
    """
    _AT_IMPORT.setdefault(package, _Recorded(_of_files(package, without), without))


def of_module(module: str) -> str | None:
    """The fingerprint of all that the module's compiled code can call.

    None if it is unknown: the package was not recorded, or its files have changed since.
    """
    packages = {__name__.partition(".")[0], module.partition(".")[0]}
    fingerprint = ""
    for package in sorted(packages):
        recorded = _AT_IMPORT.get(package)
        if recorded is None or recorded.fingerprint != _of_files(package, recorded.without):
            return None
        fingerprint += recorded.fingerprint
    return fingerprint
