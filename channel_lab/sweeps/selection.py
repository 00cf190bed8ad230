"""The names of a spec's tasks, and the command's options that take the place of a spec's values."""

import collections
import dataclasses
import itertools
import json
import re
import shlex
from collections.abc import Mapping, Sequence

from channel_env import checks
from channel_env.checks import InputError
from channel_lab.sweeps import columns

MAX_CELLS = 100_000
# What stands before a value in a task's name, where that is not its key.
_PREFIXES = {
    "n_channels": "n=",
    "gamma": "γ=",
    "recovery_rate": "λ=",
    "switch_cost": "c=",
    "n_users": "users=",
    "observation": "",
    "timing": "",
    "trace": "",
    "chain": "",
    "arms": "",
    "budget": "k=",
}
_MOST_VALUES_SHOWN = 6
_MOST_TASKS_OFFERED = 60


@dataclasses.dataclass(frozen=True)
class Overrides:
    tasks: Sequence[str] = ()
    seeds: str | None = None
    steps: int | None = None

    @property
    def given(self) -> bool:
        return bool(str(self))

    def __str__(self) -> str:
        """As they would be typed."""
        options = [("--task", task) for task in self.tasks if task]
        if self.seeds:
            options.append(("--seeds", self.seeds))
        if self.steps:
            options.append(("--steps", str(self.steps)))
        return " ".join(f"{flag} {shlex.quote(value)}" for flag, value in options)

    def values(self) -> dict[str, object]:
        """In place of the spec's."""
        values: dict[str, object] = {}
        if self.seeds is not None:
            values["seeds"] = _seeds(self.seeds)
        if self.steps is not None:
            values["steps"] = self.steps
        return values

    def chosen(self, names: list[str]) -> set[str]:
        if not self.tasks:
            return set(names)
        return {name for task in self.tasks for name in _picked_by(task, names)}


def _picked_by(task: str, names: list[str]) -> list[str]:
    """A task is picked by its name, or by some of the words of that."""
    if task in names:
        return [task]
    words = set(task.split())
    alike = [name for name in names if words <= set(name.split())]
    if words and alike:
        return alike
    return [checks.choice("task", task, list(dict.fromkeys(names))[:_MOST_TASKS_OFFERED])]


def _seeds(text: str) -> list[int]:
    refusal = InputError(f"--seeds takes seeds such as 0 or 0,1,2 or 0-9, not {text!r}")
    seeds: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,30})(?:-(\d{1,30}))?\s*", part)
        if match is None:
            raise refusal
        first = int(match[1])
        last = int(match[2] or first)
        if not 0 <= last - first < MAX_CELLS:
            raise refusal
        seeds += range(first, last + 1)
    return seeds


def shown_policies(given: Sequence[str], policies: Sequence[str]) -> set[str]:
    """Those that `--show` names. Commas separate names, unless they are part of a policy's."""
    known = dict.fromkeys(policies)
    shown = set()
    for text in given:
        names = [text] if text in known else [name.strip() for name in text.split(",")]
        shown |= {checks.choice("policy to show", name, known) for name in names}
    return shown


def task_names(envs: Sequence[Mapping[str, object]], task_keys: Sequence[str]) -> list[str]:
    """Each env, by the name of its block and by what varies there. No two tasks share a name."""
    values = collections.defaultdict(set)
    for env, key in itertools.product(envs, columns.ENV):
        values[env["name"], key].add(json.dumps(env.get(key)))

    names = []
    numbers: dict[str, dict[str, int]] = collections.defaultdict(dict)  # by name and task key
    for env, task_key in zip(envs, task_keys, strict=True):
        varying = [key for key in columns.ENV if len(values[env["name"], key]) > 1]
        name = _name(env, varying)
        namesakes = numbers[name]
        number = namesakes.setdefault(task_key, len(namesakes) + 1)
        names.append(name if number == 1 else f"{name} ({number})")
    return names


def _name(env: Mapping[str, object], varying: list[str]) -> str:
    parts = [_as_text(env["name"])]
    for key in varying:
        if env.get(key) is not None or key == "horizon":  # where None means an endless episode
            parts.append(_PREFIXES.get(key, f"{key}=") + _as_text(env[key]))
    return " ".join(part for part in parts if part) or str(env.get("arms") or env["observation"])


def _as_text(value: object) -> str:
    if isinstance(value, list):
        shown = [f"{item:.3g}" for item in value[:_MOST_VALUES_SHOWN]]
        if len(value) > _MOST_VALUES_SHOWN:
            shown.append("…")
        return "/".join(shown)
    if isinstance(value, float):
        return f"{value:g}"
    return str(value or "")
