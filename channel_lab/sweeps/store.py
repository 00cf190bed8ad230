"""A sweep's folder: a small file for each finished cell, and a lock that dies with its process."""

import dataclasses
import importlib.metadata
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from channel_env import storage
from channel_env.checks import InputError
from channel_lab.cases import Scale
from channel_lab.sweeps.cell import RESULT_KEYS, Cell, Task, key_of

VERSION, TASK_VERSION = 2, 1  # a cell of version 1 also holds a score, which its task now gives
_KIND, _TASK_KIND = "sweep cell", "sweep task"
_OPTIONAL = {"steps_taken": int, "warnings": list, "unlisted_files": dict}
RELEASE = importlib.metadata.version("channel-select")


class Store:
    """In a `quick_try`, options take the place of some of the spec's values."""

    def __init__(self, folder: Path, quick_try: bool = False) -> None:
        self._quick_try = quick_try
        self._folder, self._cells = folder, folder / "cells"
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

    def finished(self, cells: list[Cell], any_policy: bool) -> dict[str, dict[str, Any]]:
        """The stored results of these cells, by key.

        Any other stored cell contradicts them, but for that of a user's own agent, which may have
        been edited since, that of a quick try, and with `any_policy` another policy's.
        """
        wanted, results = {cell.key: cell for cell in cells}, {}
        policies = {cell.policy for cell in cells}
        for path in sorted(self._cells.glob("*.json")):
            settings, result, quick_try = _read(path)
            exempt = quick_try or self._quick_try or "source" in settings
            if cell := wanted.get(key_of(settings)):
                if cell.entrant is None or cell.entrant.is_current(result):
                    results[cell.key] = result
            elif not exempt and (settings["policy"] in policies or not any_policy):
                raise InputError(
                    f"the spec contradicts {self._folder}, which holds a finished cell with "
                    f"{_difference(settings, cells)}: keep it in the spec, or use another folder"
                )
        for draft in self._cells.glob(f".*{storage.PARTIAL_SUFFIX}"):
            draft.unlink()
        return results

    def add(self, cell: Cell, result: dict[str, Any]) -> None:
        fields: dict[str, Any] = {"settings": cell.settings, "result": result}
        fields |= {"quick_try": True} if self._quick_try else {}
        storage.write_record(self._cells / f"{cell.key}.json", _KIND, VERSION, fields)

    def scale(self, task: Task) -> Scale | None:
        """None if it must be found: it is missing, damaged, or another release's."""
        try:
            record = storage.read_record(self._task_path(task), _TASK_KIND, TASK_VERSION)
            scale = Scale.of(record)
            scale.read(0.0)
        except (ValueError, KeyError, TypeError, ZeroDivisionError):
            return None
        return scale if record.get("release") == RELEASE else None

    def add_scale(self, task: Task, scale: Scale) -> None:
        fields = {"release": RELEASE, **dataclasses.asdict(scale)}
        storage.write_record(self._task_path(task), _TASK_KIND, TASK_VERSION, fields)

    def _task_path(self, task: Task) -> Path:
        return self._folder / "tasks" / f"{task.key}.json"


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any], bool]:
    advice = "; delete it to run its cell again"
    try:
        record = storage.read_record(path, _KIND, VERSION)
    except InputError as error:
        raise InputError(f"{error}{advice * ('damaged' in str(error))}") from None
    settings, result = record.get("settings"), record.get("result")
    if not (
        isinstance(settings, dict)
        and isinstance(result, dict)
        and isinstance(settings.get("policy"), str)
        and result.keys() >= set(RESULT_KEYS)
        and all(isinstance(result[key], float) for key in ("reward", "half_width"))
        and ("protocol" not in settings or _is_curve(result.get("curve"), settings.get("steps")))
        and all(isinstance(result.get(key, kind()), kind) for key, kind in _OPTIONAL.items())
    ):
        raise InputError(f"{path} is damaged: it lacks its settings or its result{advice}")
    threshold = result["threshold"]
    result["threshold"] = None if threshold is None else float(threshold)
    return settings, result, "quick_try" in record


def _is_curve(curve: Any, steps: Any) -> bool:
    try:
        points = np.array([curve["steps"], curve["total_reward"]], float)
        return bool(np.isfinite(points).all() and points[0, -1] == steps)
    except (ValueError, KeyError, TypeError, IndexError):
        return False


def _difference(settings: dict[str, Any], cells: list[Cell]) -> str:
    """How a stored cell differs from the nearest one in the spec."""
    differences = (
        [key for key in cell.settings | settings if settings.get(key) != cell.settings.get(key)]
        for cell in cells
    )
    keys = min(differences, key=len)
    values = ["its default" if settings.get(key) is None else settings[key] for key in keys]
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
