"""A sweep's folder: a small file for each finished cell, and a lock that dies with its process."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from pathlib import Path

import filelock

from channel_env import storage
from channel_env.checks import InputError
from channel_lab import release
from channel_lab.cases import Scale
from channel_lab.cells.cell import Cell, Settings, Task, key_of
from channel_lab.cells.results import CellResult

VERSION = 2  # a cell of version 1 also holds a score, which its task now gives
TASK_VERSION = 1
_KIND = "sweep cell"
_TASK_KIND = "sweep task"
_ADVICE = "delete it to run its cell again"


@dataclasses.dataclass(frozen=True)
class StoredCell:
    settings: Settings
    result: CellResult
    quick_try: bool = False

    @property
    def is_users_own(self) -> bool:
        return "source" in self.settings


@dataclasses.dataclass(frozen=True)
class _StoredTask(Scale):
    release: str


class Store:
    """In a `quick_try`, options take the place of some of the spec's values."""

    def __init__(self, folder: Path, quick_try: bool = False) -> None:
        self.folder = folder
        self._quick_try = quick_try
        self._cells = folder / "cells"
        self._tasks = folder / "tasks"
        self._lock = filelock.FileLock(folder / ".channel-select.lock")

    def __enter__(self) -> "Store":
        for folder in (self.folder, *filter(Path.exists, (self._cells, self._tasks))):
            storage.check_writable(folder)
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self.folder} is in use by another sweep") from None
        for draft in self._cells.glob(f".*.json.*{storage.PARTIAL_SUFFIX}"):
            draft.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @property
    def has_cells(self) -> bool:
        return any(self._cells.glob("*.json"))

    def read(self, cells: list[Cell], any_policy: bool) -> dict[Path, StoredCell]:
        """Every finished cell, checked against the cells that are wanted now.

        One that is not among those contradicts them, but for that of a user's own agent, which may
        have been edited since, that of a quick try, and with `any_policy` another policy's.
        """
        wanted = {cell.key: cell for cell in cells}
        policies = [*{cell.settings["policy"] for cell in cells}]

        def contradicts(stored: StoredCell) -> bool:
            if stored.is_users_own or stored.quick_try or self._quick_try:
                return False
            return stored.settings.get("policy") in policies or not any_policy

        found = {path: _read(path) for path in sorted(self._cells.glob("*.json"))}
        for path, stored in found.items():
            cell = wanted.get(key_of(stored.settings))
            if cell is not None and (damage := cell.damage(stored.result)):
                raise InputError(f"{path} is damaged: {damage}; {_ADVICE}")
            if cell is None and contradicts(stored):
                raise InputError(
                    f"the spec contradicts {self.folder}, which holds a finished cell with "
                    f"{_difference(stored.settings, cells)}: keep it in the spec, or use another "
                    "folder"
                )
        return found

    def add(self, cell: Cell, result: CellResult) -> None:
        fields: dict[str, object] = {"settings": cell.settings, "result": result}
        if self._quick_try:
            fields["quick_try"] = True
        storage.write_record(self._cells / f"{cell.key}.json", _KIND, VERSION, fields)

    @functools.cached_property
    def aside(self) -> Path:
        """Where this run keeps what it sets aside. No other run has used that folder."""
        folders = (self.folder / "set-aside" / str(number) for number in itertools.count(1))
        return next(folder for folder in folders if not folder.exists())

    def set_aside(self, paths: Iterable[Path]) -> None:
        """They keep their layout, so that `aside` is itself a sweep's folder."""
        for path in paths:
            moved = self.aside / path.relative_to(self.folder)
            moved.parent.mkdir(parents=True, exist_ok=True)
            path.rename(moved)

    def scale(self, task: Task) -> Scale | None:
        """None if it must be found: it is missing, damaged, or another release's."""
        try:
            stored = storage.read_as(_StoredTask, self._task_path(task), _TASK_KIND, TASK_VERSION)
        except InputError:
            return None
        if stored.release != release.VERSION:
            return None
        return Scale(stored.optimum, stored.reference)

    def add_scale(self, task: Task, scale: Scale) -> None:
        fields = {"release": release.VERSION, **dataclasses.asdict(scale)}
        storage.write_record(self._task_path(task), _TASK_KIND, TASK_VERSION, fields)

    def _task_path(self, task: Task) -> Path:
        return self._tasks / f"{task.key}.json"


def _read(path: Path) -> StoredCell:
    try:
        return storage.read_as(StoredCell, path, _KIND, VERSION)
    except storage.DamagedFile as error:  # but a newer release's file is worth keeping
        raise InputError(f"{error}; {_ADVICE}") from None


def _difference(stored: Settings, cells: list[Cell]) -> str:
    """How a stored cell differs from the nearest one in the spec."""

    def differing_keys(cell: Cell) -> list[str]:
        keys = cell.settings | stored
        return [key for key in keys if stored.get(key) != cell.settings.get(key)]

    parts = []
    for key in min(map(differing_keys, cells), key=len):
        value = stored.get(key)
        parts.append(f"{key} = {'its default' if value is None else value}")
    return ", ".join(parts)
