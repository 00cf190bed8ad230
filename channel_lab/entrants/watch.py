"""Notice what an agent does besides stepping: the files that it uses, and starting Python."""

import hashlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from channel_lab.entrants.project import Project, name_from
from channel_lab.isolation.libraries import is_users

_MOST_BYTES_HASHED = 2**26
_COMPILED_CODE = (".pyc", ".nbi", ".nbc")  # as Python and numba cache it

Stamps = dict[str, str | None]  # by file name


class Watch:
    """It listens to Python's audit events, from now until the process ends."""

    def __init__(self, project: Project, is_copy: bool) -> None:
        self.started_python = False
        self._project = project
        self._is_copy = is_copy
        self._stamps: dict[Path, str | None] = {}  # as each file was when it was first used
        self._written: set[Path] = set()
        sys.addaudithook(self._hear)

    def unlisted_files(self) -> Stamps:
        """The user's files that it read or ran, other than those of its project."""
        # The temporary folder of a copy is no place to count from, so its names are absolute.
        found: Stamps = {}
        for path, first_stamp in sorted(self._stamps.items()):
            if first_stamp and path not in self._written and path.is_file():
                name = name_from(self._project.entry.parent, path)
                found[path.as_posix() if self._is_copy else name] = first_stamp
        return found

    def _hear(self, event: str, given: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(given[0], int):
            path = Path(os.path.abspath(os.fsdecode(given[0])))
            if given[2] & (os.O_WRONLY | os.O_RDWR):
                self._written.add(path)
            elif not self._is_in_a_cache(path):
                self._note(path)
        elif event == "exec" and hasattr(given[0], "co_filename"):
            self._note(Path(os.path.abspath(given[0].co_filename)))
        elif event == "import" and given[1]:  # of a compiled module
            self._note(Path(os.path.abspath(given[1])))
        elif event in ("subprocess.Popen", "os.system", "os.posix_spawn"):
            self.started_python |= "python" in str(given[:2]).lower()
        elif event == "os.fork":
            self.started_python = True

    def _note(self, path: Path) -> None:
        if path in self._stamps or path in self._project.files:
            return
        self._stamps[path] = None  # first, or opening it for its stamp would lead here again
        if is_users(path):
            self._stamps[path] = _stamp(path)

    def _is_in_a_cache(self, path: Path) -> bool:
        """Libraries keep their own state in hidden folders, such as .cache and .git."""
        if path.suffix in _COMPILED_CODE:
            return True
        folders = set(path.parents) - set(self._project.entry.parents)
        return any(folder.name.startswith(".") for folder in folders)


def edited(stamps: Mapping[str, str | None], folder: Path) -> list[str]:
    """Those of the files that have changed. Their names start from `folder`."""
    names = []
    for name, stamp in stamps.items():
        path = Path(os.path.normpath(folder / name))
        is_only_on_a_worker = Path(name).is_absolute() and not path.exists()
        if _stamp(path) != stamp and not is_only_on_a_worker:
            names.append(name)
    return names


def _stamp(path: Path) -> str | None:
    """It changes with the file's content."""
    try:
        if not path.is_file():
            return None
        status = path.stat()
        if status.st_size > _MOST_BYTES_HASHED:
            return f"{status.st_size} bytes at {status.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    except OSError:  # the agent's own call will raise it
        return None
