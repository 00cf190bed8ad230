"""A sweep's folder: a small file for each finished cell, and a lock that dies with its process."""

import dataclasses
import importlib.metadata
from pathlib import Path
from typing import NamedTuple, TypeGuard

import filelock
import numpy as np

from channel_env import storage
from channel_env.checks import InputError
from channel_lab.cases import Scale
from channel_lab.rows import Figures
from channel_lab.sweeps.cell import Cell, Settings, Task, key_of
from channel_lab.sweeps.rows import CellResult

VERSION = 2  # a cell of version 1 also holds a score, which its task now gives
TASK_VERSION = 1
_KIND = "sweep cell"
_TASK_KIND = "sweep task"
_OPTIONAL_TYPES = {"steps_taken": int, "warnings": list, "unlisted_files": dict}
_ADVICE = "delete it to run its cell again"
RELEASE = importlib.metadata.version("channel-select")


class _StoredCell(NamedTuple):
    settings: Settings
    result: CellResult
    quick_try: bool


class Store:
    """In a `quick_try`, options take the place of some of the spec's values."""

    def __init__(self, folder: Path, quick_try: bool = False) -> None:
        self._quick_try = quick_try
        self._folder = folder
        self._cells = folder / "cells"
        self._lock = filelock.FileLock(folder / ".lock")

    def __enter__(self) -> "Store":
        storage.check_writable(self._folder)
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self._folder} is in use by another sweep") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def finished(self, cells: list[Cell], any_policy: bool) -> dict[str, CellResult]:
        """The stored results of these cells, by key.

        Any other stored cell contradicts them, but for that of a user's own agent, which may have
        been edited since, that of a quick try, and with `any_policy` another policy's.
        """
        wanted = {cell.key: cell for cell in cells}
        policies = {cell.policy for cell in cells}

        def contradicts(stored: _StoredCell) -> bool:
            of_own_agent = "source" in stored.settings
            if of_own_agent or stored.quick_try or self._quick_try:
                return False
            return stored.settings["policy"] in policies or not any_policy

        results = {}
        for path in sorted(self._cells.glob("*.json")):
            stored = _read(path)
            cell = wanted.get(key_of(stored.settings))
            if cell is not None:
                damage = cell.damage(stored.result)
                if damage:
                    raise InputError(f"{path} is damaged: {damage}; {_ADVICE}")
                if not cell.edited_files(stored.result):
                    results[cell.key] = stored.result
            elif contradicts(stored):
                raise InputError(
                    f"the spec contradicts {self._folder}, which holds a finished cell with "
                    f"{_difference(stored.settings, cells)}: keep it in the spec, or use another "
                    "folder"
                )
        for draft in self._cells.glob(f".*{storage.PARTIAL_SUFFIX}"):
            draft.unlink()
        return results

    def add(self, cell: Cell, result: CellResult) -> None:
        fields: dict[str, object] = {"settings": cell.settings, "result": result}
        if self._quick_try:
            fields["quick_try"] = True
        storage.write_record(self._cells / f"{cell.key}.json", _KIND, VERSION, fields)

    def scale(self, task: Task) -> Scale | None:
        """None if it must be found: it is missing, damaged, or another release's."""
        try:
            record = storage.read_record(self._task_path(task), _TASK_KIND, TASK_VERSION)
            scale = Scale.of(record)
        except (ValueError, KeyError, TypeError):
            return None
        return scale if scale.is_sound and record.get("release") == RELEASE else None

    def add_scale(self, task: Task, scale: Scale) -> None:
        fields = {"release": RELEASE, **dataclasses.asdict(scale)}
        storage.write_record(self._task_path(task), _TASK_KIND, TASK_VERSION, fields)

    def _task_path(self, task: Task) -> Path:
        return self._folder / "tasks" / f"{task.key}.json"


def _read(path: Path) -> _StoredCell:
    try:
        record = storage.read_record(path, _KIND, VERSION)
    except InputError as error:
        if "damaged" in str(error):  # but a newer release's file is worth keeping
            raise InputError(f"{error}; {_ADVICE}") from None
        raise
    settings = record.get("settings")
    result = record.get("result")
    if not _is_settings(settings) or not _is_result(result, settings):
        raise InputError(f"{path} is damaged: it lacks its settings or its result; {_ADVICE}")
    if result["threshold"] is not None:
        result["threshold"] = float(result["threshold"])  # JSON holds ∞ as text
    return _StoredCell(settings, result, "quick_try" in record)


def _is_settings(settings: object) -> TypeGuard[Settings]:
    return isinstance(settings, dict) and isinstance(settings.get("policy"), str)


def _is_result(result: object, settings: Settings) -> TypeGuard[CellResult]:
    if not isinstance(result, dict) or not result.keys() >= Figures.__required_keys__:
        return False
    if not isinstance(result["reward"], float) or not isinstance(result["half_width"], float):
        return False
    if "protocol" in settings and not _is_curve(result.get("curve"), settings.get("steps")):
        return False
    present = _OPTIONAL_TYPES.keys() & result.keys()
    return all(isinstance(result[key], _OPTIONAL_TYPES[key]) for key in present)


def _is_curve(curve: object, steps: object) -> bool:
    if not isinstance(curve, dict):
        return False
    try:
        points = np.array([curve["steps"], curve["total_reward"]], float)
        return bool(np.isfinite(points).all() and points[0, -1] == steps)
    except (ValueError, KeyError, TypeError, IndexError):
        return False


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
