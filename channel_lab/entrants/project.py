"""An agent's file, the neighbours that it imports and the files that it lists.

A project holds their contents, so that a worker needs no shared disk.
"""

import ast
import contextlib
import dataclasses
import functools
import glob
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from channel_env.checks import InputError
from channel_lab.release import OUR_PACKAGES

_MAX_BYTES = 2**26


@dataclasses.dataclass(frozen=True)
class Project:
    """Its paths are absolute. Making one runs nothing."""

    entry: Path
    files: dict[Path, bytes]
    package: tuple[str, ...]  # that holds the entry, if one does
    neighbours: frozenset[str]  # the top-level names of its own modules
    working_folder: Path | None  # from which it finds the files that it lists

    @classmethod
    def read(cls, folder: Path, entry_name: str, listed: list[str]) -> "Project":
        entry = Path(os.path.abspath(folder / os.path.expanduser(entry_name)))
        if not entry.is_file():
            raise InputError(f"{folder / entry_name}: there is no such file")
        root = next(one for one in entry.parents if not (one / "__init__.py").is_file())
        paths = [entry, *(path for pattern in listed for path in _matches(folder, pattern))]
        files: dict[Path, bytes] = {}
        neighbours = set()
        size = 0
        for path in paths:  # which grows as imports are found
            if path in files:
                continue
            size += path.stat().st_size
            if size > _MAX_BYTES:
                raise InputError(f"with {path}, the agent is past the limit of 64 MB")
            files[path] = path.read_bytes()
            for parts in _imports(path, files[path], root):
                found = _modules(parts, entry.parent, entry) or _modules(parts, root, entry)
                if found:
                    neighbours.add(parts[0])
                    paths += found
        package = entry.parent.relative_to(root).parts
        working_folder = Path.cwd() if listed else None
        return cls(entry, files, package, frozenset(neighbours), working_folder)

    @functools.cached_property
    def digest(self) -> str:
        """That of a lone file is of its text alone, as stored cells are known by it."""
        whole = hashlib.sha256(self.files[self.entry])
        for path in sorted(self.files.keys() - {self.entry}):
            whole.update(os.fsencode(_name_from(self.entry.parent, path)))
            whole.update(hashlib.sha256(self.files[path]).digest())
        return whole.hexdigest()[:16]

    @property
    def root(self) -> Path:
        """The folder that holds the entry's outermost package, or else the entry."""
        return self.entry.parents[len(self.package)]

    @contextlib.contextmanager
    def on_disk(self) -> Iterator["Project"]:
        """Where it lies, if it is there unchanged. Otherwise a copy in a temporary folder."""
        if all(path.is_file() and path.read_bytes() == text for path, text in self.files.items()):
            yield self
            return
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as top:
            yield self._copy_to(Path(top))

    def _copy_to(self, top: Path) -> "Project":
        def moved(path: Path) -> Path:
            return top.joinpath(*path.parts[1:])

        files = {moved(path): content for path, content in self.files.items()}
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        working = None if self.working_folder is None else moved(self.working_folder)
        return dataclasses.replace(
            self, entry=moved(self.entry), files=files, working_folder=working
        )


def _name_from(folder: Path, path: Path) -> str:
    """A relative name, which stays true when the whole project is moved."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on Windows, it is on another drive
        return path.as_posix()


def _matches(folder: Path, pattern: str) -> list[Path]:
    """A file, all in a folder, or all that a pattern such as *.yaml matches."""
    names = [os.path.expanduser(pattern)]
    if not (folder / names[0]).exists():
        names = sorted(glob.glob(names[0], root_dir=folder, recursive=True))
    paths = []
    for name in names:
        path = Path(os.path.abspath(folder / name))
        paths += sorted(path.rglob("*")) if path.is_dir() else [path]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    if not files:
        raise InputError(f"{folder / pattern}: there is no such file")
    return files


def _imports(path: Path, source: bytes, root: Path) -> Iterator[tuple[str, ...]]:
    """The dotted names that a file imports, wherever in it."""
    if path.suffix.lower() != ".py":
        return
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running it will show that
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (not node.level or path.is_relative_to(root)):
            base = path.relative_to(root).parts[: -node.level] if node.level else ()
            if node.module:
                base += tuple(node.module.split("."))
            yield from ((*base, alias.name) for alias in node.names)


def _modules(parts: tuple[str, ...], folder: Path, entry: Path) -> list[Path]:
    """The files in `folder` that this import runs. A package comes whole."""
    if parts[0] in OUR_PACKAGES or parts[0] in sys.stdlib_module_names:
        return []
    for part in parts:
        if (folder / part / "__init__.py").is_file():
            return sorted((folder / part).rglob("*.py"))
        file = folder / f"{part}.py"
        if file.is_file():
            return [] if file == entry else [file]
        folder /= part
    return []
