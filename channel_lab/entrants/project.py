"""An agent's file, the neighbours that it imports and the files that it lists.

A project holds their contents, so that a worker needs no shared disk.
"""

import ast
import contextlib
import dataclasses
import functools
import glob
import hashlib
import importlib.util
import os
import sys
import tempfile
import types
from collections.abc import Iterator
from pathlib import Path

import cloudpickle

from channel_env.checks import InputError

OUR_PACKAGES = ("channel_env", "baselines", "agents", "channel_lab")
OUR_FOLDER = Path(__file__).parents[2]
_MAX_BYTES = 2**26


@dataclasses.dataclass(frozen=True)
class Project:
    """Its paths are absolute. Making one runs nothing."""

    entry: Path
    files: dict[Path, bytes]
    package: tuple[str, ...]  # that holds the entry, if one does
    imports: frozenset[str]  # the top-level names
    neighbours: frozenset[str]  # those of them that are its own
    working_folder: Path | None  # from which it finds the files that it lists

    @classmethod
    def read(cls, folder: Path, entry_name: str, listed: list[str]) -> "Project":
        entry = Path(os.path.abspath(folder / os.path.expanduser(entry_name)))
        if not entry.is_file():
            raise InputError(f"{folder / entry_name}: there is no such file")
        root = next(one for one in entry.parents if not (one / "__init__.py").is_file())
        paths = [entry, *(path for pattern in listed for path in _matches(folder, pattern))]
        files: dict[Path, bytes] = {}
        imports, neighbours, size = set[str](), set[str](), 0
        for path in (path for path in paths if path not in files):
            if (size := size + path.stat().st_size) > _MAX_BYTES:
                raise InputError(f"with {path}, the agent is past the limit of 64 MB")
            files[path] = path.read_bytes()
            for parts in _imports(path, files[path], root):
                imports.add(parts[0])
                found = _modules(parts, entry.parent, entry) or _modules(parts, root, entry)
                neighbours.update(parts[:1] if found else ())
                paths += found
        package, working = entry.parent.relative_to(root).parts, Path.cwd() if listed else None
        return cls(entry, files, package, frozenset(imports), frozenset(neighbours), working)

    @functools.cached_property
    def digest(self) -> str:
        """That of a lone file is of its text alone, as stored cells are known by it."""
        whole = hashlib.sha256(self.files[self.entry])
        for path in sorted(self.files.keys() - {self.entry}):
            name = Path(os.path.relpath(path, self.entry.parent)).as_posix()
            whole.update(os.fsencode(name) + hashlib.sha256(self.files[path]).digest())
        return whole.hexdigest()[:16]

    @property
    def import_folders(self) -> list[Path]:
        return list(dict.fromkeys([self.entry.parent, self.entry.parents[len(self.package)]]))

    @contextlib.contextmanager
    def on_disk(self) -> Iterator["Project"]:
        """Where it lies, if it is there unchanged. Otherwise a copy in a temporary folder."""
        with contextlib.ExitStack() as stack:
            project = self
            if not all(p.is_file() and p.read_bytes() == text for p, text in self.files.items()):
                project = self._copy_to(Path(stack.enter_context(_temporary_folder())))
            if project.working_folder is not None:
                project.working_folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(contextlib.chdir(project.working_folder))
            yield project

    def _copy_to(self, top: Path) -> "Project":
        def moved(path: Path) -> Path:
            return top.joinpath(*path.parts[1:])

        files = {moved(path): content for path, content in self.files.items()}
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        working = self.working_folder and moved(self.working_folder)
        return dataclasses.replace(
            self, entry=moved(self.entry), files=files, working_folder=working
        )

    @contextlib.contextmanager
    def imported(self) -> Iterator[types.ModuleType]:
        """The entry and its neighbours, anew each time, such that child processes find them too."""
        name, before = f"_entrant_{self.digest}", (list(sys.path), sys.dont_write_bytecode)
        hidden = {n: sys.modules.pop(n) for n in list(sys.modules) if _top(n) in self.neighbours}
        loaded, own = set(sys.modules), list(map(str, self.import_folders))
        with _temporary_folder() as folder:
            # Under its own name, the entry might hide a library.
            Path(folder, f"{name}.py").write_text(
                f"__file__, __package__ = {str(self.entry)!r}, {'.'.join(self.package)!r}\n"
                "__spec__ = None\n"
                f"exec(compile({self.files[self.entry]!r}, __file__, 'exec', dont_inherit=True))",
                "utf-8",
            )
            # It goes before installed packages only to hide one. Ours always come first.
            hides = any(map(importlib.util.find_spec, self.neighbours))
            sys.path[:] = [*own * hides, *sys.path, folder, str(OUR_FOLDER), *own]
            sys.dont_write_bytecode |= bool(self.neighbours)  # it misses edits within a second
            importlib.invalidate_caches()
            try:
                module = importlib.import_module(name)
                cloudpickle.register_pickle_by_value(module)  # for workers on other machines
                try:
                    yield module
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
            finally:
                for stale in self.own_modules(set(sys.modules) - loaded) | {name}:
                    sys.modules.pop(stale, None)
                sys.modules.update(hidden)
                sys.path[:], sys.dont_write_bytecode = before

    def own_modules(self, names: set[str]) -> set[str]:
        """Those of these loaded modules that came from its folders."""

        def is_own(top: str) -> bool:
            found = getattr(sys.modules.get(top), "__dict__", {})
            places = found.get("__path__") or [found.get("__file__") or ""]
            own = any(Path(place).parent in self.import_folders for place in places)
            return own and top not in OUR_PACKAGES

        tops = set(filter(is_own, set(map(_top, names))))
        return {name for name in names if _top(name) in tops}


def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _matches(folder: Path, pattern: str) -> list[Path]:
    """A file, all in a folder, or all that a pattern such as *.yaml matches."""
    names = [os.path.expanduser(pattern)]
    if not (folder / names[0]).exists():
        names = sorted(glob.glob(names[0], root_dir=folder, recursive=True))
    paths = [Path(os.path.abspath(folder / name)) for name in names]
    paths = [one for path in paths for one in (sorted(path.rglob("*")) or [path])]
    if not (paths := [one for one in paths if one.is_file() and "__pycache__" not in one.parts]):
        raise InputError(f"{folder / pattern}: there is no such file")
    return paths


def _imports(path: Path, source: bytes, root: Path) -> Iterator[tuple[str, ...]]:
    """The dotted names that a file imports, wherever in it."""
    try:
        nodes = ast.walk(ast.parse(source)) if path.suffix.lower() == ".py" else iter(())
    except (SyntaxError, ValueError):  # running it will show that
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (not node.level or path.is_relative_to(root)):
            base = path.relative_to(root).parts[: -node.level] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)


def _modules(parts: tuple[str, ...], folder: Path, entry: Path) -> list[Path]:
    """The files in `folder` that this import runs. A package comes whole."""
    if parts[0] in OUR_PACKAGES or parts[0] in sys.stdlib_module_names:
        return []
    for part in parts:
        if (folder / part / "__init__.py").is_file():
            return sorted((folder / part).rglob("*.py"))
        if (file := folder / f"{part}.py").is_file():
            return [] if file == entry else [file]
        folder /= part
    return []
