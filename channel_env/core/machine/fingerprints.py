"""Tell which source code a process has imported, so that compiled code is cached under its name."""

import hashlib
import sys
from pathlib import Path

_AT_IMPORT: dict[str, str] = {}


def _of_files(package: str) -> str:
    paths = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    content = b"".join(path.read_bytes() for path in paths if path.is_file())
    return hashlib.sha256(content).hexdigest()[:8]


def record(package: str) -> None:
    """Call this while `package` is imported. Only recorded packages have their code cached."""
    _AT_IMPORT.setdefault(package, _of_files(package))


def of_module(module: str) -> str | None:
    """The fingerprint of all that the module's compiled code can call.

    None if it is unknown: the package was not recorded, or its files have changed since.
    """
    packages = sorted({__name__.partition(".")[0], module.partition(".")[0]})
    if all(name in _AT_IMPORT and _AT_IMPORT[name] == _of_files(name) for name in packages):
        return "".join(_AT_IMPORT[name] for name in packages)
    return None
