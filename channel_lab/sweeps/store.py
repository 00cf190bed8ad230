"""A sweep's folder: a small file for each finished cell, and a lock that dies with its process."""

import dataclasses
import importlib.metadata
from pathlib import Path
from typing import Any

import filelock

from baselines.optima.bracket import Optimum
from baselines.optima.scales import Reference
from channel_env import storage
from channel_env.checks import InputError
from channel_lab.cases import Scale
from channel_lab.sweeps.cell import RESULT_KEYS, Cell, Task, key_of

VERSION, TASK_VERSION = 2, 1  # a cell of version 1 also holds a score, which its task now gives
_KIND, _TASK_KIND = "sweep cell", "sweep task"
_RELEASE = importlib.metadata.version("channel-select")


class Store:
    def __init__(self, folder: Path) -> None:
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

        Any other stored cell contradicts them, unless it is that of a user's own agent, which may
        have been edited since, or `any_policy` is set and it is another policy's.
        """
        wanted, results = {cell.key for cell in cells}, {}
        policies = {cell.policy for cell in cells}
        for path in sorted(self._cells.glob("*.json")):
            settings, result = _read(path)
            if key_of(settings) in wanted:
                results[key_of(settings)] = result
            elif "source" not in settings and (settings["policy"] in policies or not any_policy):
                raise InputError(
                    f"the spec contradicts {self._folder}, which holds a finished cell with "
                    f"{_difference(settings, cells)}: keep it in the spec, or use another folder"
                )
        for draft in self._cells.glob(f".*{storage.PARTIAL_SUFFIX}"):
            draft.unlink()
        return results

    def add(self, cell: Cell, result: dict[str, Any]) -> None:
        fields = {"settings": cell.settings, "result": result}
        storage.write_record(self._cells / f"{cell.key}.json", _KIND, VERSION, fields)

    def scale(self, task: Task) -> Scale | None:
        """None if it must be found: it is missing, damaged, or another release's."""
        try:
            record = storage.read_record(self._task_path(task), _TASK_KIND, TASK_VERSION)
            scale = Scale(Optimum(**record["optimum"]), Reference(**record["reference"]))
            scale.read(0.0)
        except (ValueError, KeyError, TypeError, ZeroDivisionError):
            return None
        return scale if record.get("release") == _RELEASE else None

    def add_scale(self, task: Task, scale: Scale) -> None:
        fields = {"release": _RELEASE, **dataclasses.asdict(scale)}
        storage.write_record(self._task_path(task), _TASK_KIND, TASK_VERSION, fields)

    def _task_path(self, task: Task) -> Path:
        return self._folder / "tasks" / f"{task.key}.json"


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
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
    ):
        raise InputError(f"{path} is damaged: it lacks its settings or its result{advice}")
    threshold = result["threshold"]
    return settings, result | {"threshold": None if threshold is None else float(threshold)}


def _difference(settings: dict[str, Any], cells: list[Cell]) -> str:
    """How a stored cell differs from the nearest one in the spec."""
    differences = (
        [key for key, value in cell.settings.items() if settings.get(key) != value]
        for cell in cells
    )
    keys = min(differences, key=len)
    values = ["its default" if settings.get(key) is None else settings[key] for key in keys]
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
