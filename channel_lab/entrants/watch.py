"""Notice what an agent does besides stepping: the files that it reads, and starting Python."""

import hashlib
import os
import sys
from pathlib import Path
from typing import Any, ClassVar, Self

from channel_lab.entrants.project import OUR_FOLDER, OUR_PACKAGES, Project

_MOST_BYTES_HASHED = 2**26


class Watch:
    _current: ClassVar["Watch | None"] = None
    _hooked = False

    def __init__(self) -> None:
        self.started_python = False
        self._opened: dict[str, bool] = {}  # whether it was written to

    def __enter__(self) -> Self:
        if not Watch._hooked:  # a hook cannot be removed
            sys.addaudithook(Watch._hear)
        Watch._current, Watch._hooked, self._modules = self, True, set(sys.modules)
        return self

    def __exit__(self, *_: object) -> None:
        Watch._current = None

    @staticmethod
    def _hear(event: str, given: tuple[Any, ...]) -> None:
        if (self := Watch._current) is None:
            return
        if event == "open" and not isinstance(given[0], int):
            path = os.path.abspath(os.fsdecode(given[0]))
            writes = bool(given[2] & (os.O_WRONLY | os.O_RDWR))
            self._opened[path] = self._opened.get(path, False) or writes
        elif event in ("subprocess.Popen", "os.system", "os.posix_spawn"):
            self.started_python |= "python" in str(given[:2]).lower()
        elif event == "os.fork":
            self.started_python = True

    def unlisted_files(self, project: Project) -> dict[str, str | None]:
        """The stamp of each unlisted file that it read, in its folder or the working one."""
        modules = (sys.modules[n] for n in project.own_modules(set(sys.modules) - self._modules))
        read = [getattr(module, "__file__", None) for module in modules]
        read += [name for name, written in self._opened.items() if not written]
        found = {}
        for path in sorted(set(map(Path, filter(None, read))) - project.files.keys()):
            if any(_is_users(path, folder) for folder in (*project.import_folders, Path.cwd())):
                found[os.path.relpath(path, project.entry.parent)] = stamp(path)
        return {name: value for name, value in found.items() if value}


def _is_users(path: Path, folder: Path) -> bool:
    installed = [*map(Path, (sys.prefix, sys.base_prefix)), *map(OUR_FOLDER.joinpath, OUR_PACKAGES)]
    if folder == folder.parent or not path.is_relative_to(folder):
        return False
    parts = path.relative_to(folder).parts
    hidden = any(part.startswith((".", "__pycache__", "_entrant_")) for part in parts)
    return not (hidden or any(map(path.is_relative_to, installed)))


def stamp(path: Path) -> str | None:
    """It changes with the file's content."""
    if not path.is_file():
        return None
    if (status := path.stat()).st_size > _MOST_BYTES_HASHED:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
