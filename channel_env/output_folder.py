"""A folder for results, in which we replace or remove only what we wrote and nobody has changed."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypedDict

from channel_env import storage
from channel_env.checks import InputError

RECORD = ".channel-select-files"
_KIND = "written files"
_VERSION = 1

Hashes = dict[str, list[str]]  # by name. A file has two while it is being replaced


class _Record(TypedDict):
    sha256: Hashes


class OutputFolder:
    """With `overwrite`, any file in the way is replaced. Still only our own are removed."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.path = path
        self.overwrite = overwrite

    @property
    def has_record(self) -> bool:
        return (self.path / RECORD).exists()

    def recorded(self) -> Hashes:
        if not self.has_record:
            return {}
        try:
            return storage.read_as(_Record, self.path / RECORD, _KIND, _VERSION)["sha256"]
        except storage.DamagedFile as error:
            raise InputError(f"{error}; delete it") from None

    def check(self, names: Iterable[str]) -> None:
        """Refuse if a file with one of these names is in the way. This changes nothing."""
        recorded = self.recorded()
        paths = [self.path / name for name in names if os.path.lexists(self.path / name)]
        for path in paths:
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file is to be written: move it")
        others = [path for path in paths if _hash_of(path) not in recorded.get(path.name, ())]
        if others and not self.overwrite:
            raise InputError(_in_the_way(others))

    def prepare(self, names: Iterable[str]) -> None:
        """Fail now, and not after the work, if these files could not be written."""
        self.check(names)
        storage.check_writable(self.path)

    def start_record(self) -> None:
        """Give the folder a record now, even if no file is written for hours."""
        self._write_record(self.recorded())

    def write(self, name: str, content: bytes) -> None:
        """The record holds both hashes until the new file is there, so a crash loses neither."""
        path = self.path / name
        old = _hash_of(path)
        new = hashlib.sha256(content).hexdigest()
        if old != new:
            self.check([name])  # it may have come or changed during the work
        recorded = self.recorded()
        still_ours = [known for known in recorded.get(name, ()) if known == old]
        self._write_record(recorded | {name: [*still_ours, new]})
        storage.write_atomically(path, content)
        if still_ours:
            self._write_record(self.recorded() | {name: [new]})

    def remove(self, names: Iterable[str]) -> None:
        """Those of these files that are still as we wrote them."""
        recorded = self.recorded()
        for name in recorded.keys() & set(names):
            if _hash_of(self.path / name) in recorded.pop(name):
                (self.path / name).unlink()
            self._write_record(recorded)

    def _write_record(self, hashes: Hashes) -> None:
        storage.write_record(self.path / RECORD, _KIND, _VERSION, {"sha256": hashes})


def _hash_of(path: Path) -> str | None:
    """None unless it is a plain file, as we write no links."""
    if path.is_symlink() or not path.is_file():
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _in_the_way(paths: Sequence[Path]) -> str:
    listed = ", ".join(map(str, paths))
    advice = "pick another folder, or give overwrite=True"
    if len(paths) == 1:
        return f"{listed} is in the way, and may be your own work: move it, {advice}"
    return f"{listed} are in the way, and may be your own work: move them, {advice}"
