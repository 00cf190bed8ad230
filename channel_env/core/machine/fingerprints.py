"""Tell which source code a process has imported, so that compiled code is cached under its name."""

import dataclasses
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class _Stamp(NamedTuple):
    """A file's size and times. If these are unchanged, the file need not be read again."""

    path: str
    size: int
    modified: int
    status_changed: int  # which also moves if a tool puts the time of modification back


@dataclasses.dataclass
class _Source:
    """The Python files of a package. They are read again only after one was touched."""

    folder: str
    without: tuple[str, ...]
    _stamps: list[_Stamp] | None = None
    _fingerprint: str = ""

    def fingerprint(self) -> str:
        stamps = sorted(_stamps_under(self.folder, self.without))
        if stamps != self._stamps:
            self._fingerprint = _hash_files(stamps)
            self._stamps = stamps
        return self._fingerprint


def _stamps_under(folder: str, without: tuple[str, ...] = ()) -> Iterator[_Stamp]:
    for entry in list(os.scandir(folder)):
        if entry.name in (*without, "__pycache__"):
            continue
        if entry.is_dir(follow_symlinks=False):
            yield from _stamps_under(entry.path)
        elif entry.name.endswith(".py") and entry.is_file():
            status = entry.stat()
            yield _Stamp(entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _hash_files(stamps: list[_Stamp]) -> str:
    digest = hashlib.sha256()
    for stamp in stamps:
        digest.update(Path(stamp.path).read_bytes())
    return digest.hexdigest()[:8]


class _Recorded(NamedTuple):
    source: _Source
    fingerprint: str


_AT_IMPORT: dict[str, _Recorded] = {}


def record(package: str, without: tuple[str, ...] = ()) -> None:
    """Call this while `package` is imported. Only recorded packages have their code cached.

    The folders named in `without` do not count, so compiled code must use nothing from them.
    """
    source = _Source(sys.modules[package].__path__[0], without)
    if os.path.isdir(source.folder):  # and not a path into a zip file
        _AT_IMPORT.setdefault(package, _Recorded(source, source.fingerprint()))


def of_module(module: str) -> str | None:
    """The fingerprint of all that the module's compiled code can call.

    None if it is unknown: the package was not recorded, or its files have changed since.
    """
    packages = {__name__.partition(".")[0], module.partition(".")[0]}
    fingerprint = ""
    for package in sorted(packages):
        recorded = _AT_IMPORT.get(package)
        if recorded is None or recorded.fingerprint != recorded.source.fingerprint():
            return None
        fingerprint += recorded.fingerprint
    return fingerprint
