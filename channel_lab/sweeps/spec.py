"""Read a sweep's TOML spec, check it whole, and list its cells."""

import dataclasses
import itertools
import math
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from channel_env import checks
from channel_env.checks import InputError
from channel_env.families import FAMILIES, instance_arguments
from channel_env.recordings.options import Options
from channel_env.recordings.reader import read_quietly
from channel_env.recordings.trace import Trace
from channel_env.world import ALL_ARGUMENTS, RAW_ARGUMENTS, from_stored
from channel_lab import output
from channel_lab.documents import read_text
from channel_lab.entrants.entrant import Entrant
from channel_lab.entrants.names import read_policies
from channel_lab.options import as_keys
from channel_lab.sweeps import references
from channel_lab.sweeps.cell import Cell
from channel_lab.sweeps.life import Life
from channel_lab.sweeps.selection import MAX_CELLS, Overrides, task_names

_SUITES = ("standard", "challenge", "online")
_PROTOCOLS: dict[str, type[Cell]] = {"offline": Cell, "online": Life}
_BLOCK_KEYS = (*ALL_ARGUMENTS, "name", "family")
_KEYS = ("policies", "seeds", "duration", "steps", "protocol", "env")
_MAX_BYTES = 2**22


def read_spec(
    path: Path, policies: Sequence[str] = (), overrides: Overrides | None = None
) -> list[Cell]:
    """A policy is left out of the envs that it cannot run in, but must fit at least one.

    Any `policies` replace the spec's, and their files are found from the working folder.
    """
    given, overrides = read_policies(policies, Path()), overrides or Overrides()
    values = overrides.values()
    try:
        return _cells(tomllib.loads(_text(path)) | values, path.parent, given, overrides)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None


def is_suite(path: Path) -> bool:
    return str(path) in _SUITES and not path.is_file()


def _text(path: Path) -> str:
    if is_suite(path):
        return (references.FOLDER / f"{path}.toml").read_text("utf-8")
    return read_text(path, _MAX_BYTES)


def _axis(name: str, value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values


def _cells(
    spec: dict[str, Any], folder: Path, names: dict[str, Entrant | None], overrides: Overrides
) -> list[Cell]:
    for key in spec:
        if key in _BLOCK_KEYS:
            raise InputError(f"{key} belongs under [env]")
        checks.choice("key", key, _KEYS)
    blocks = [_axes(block) for block in _axis("env", spec.get("env", {}))]
    if "policies" not in spec and not names:
        raise InputError("it lists no policies")
    names = names or read_policies(_axis("policies", spec["policies"]), folder)
    seeds = [checks.whole_number("seed", seed) for seed in _axis("seeds", spec.get("seeds", 0))]
    duration = checks.positive("duration", spec["duration"]) if "duration" in spec else None
    kind = _PROTOCOLS[checks.choice("protocol", spec.get("protocol", "offline"), _PROTOCOLS)]
    kind.check_keys([*spec, *itertools.chain(*blocks)])
    steps = (
        checks.whole_number("steps", spec["steps"], 1) if "steps" in spec else kind.default_steps
    )
    count = sum(math.prod(map(len, axes.values())) for axes in blocks) * len(names) * len(seeds)
    if count > MAX_CELLS:
        raise InputError(f"it has {count:,} cells, past the limit of {MAX_CELLS:,}")

    def by_seed(arguments: dict[str, Any], trace: Trace | None, labels: Any) -> dict[int, Cell]:
        """A cell without its policy. In a family, seed s plays instance s."""

        def cell(seed: int) -> Cell:
            drawn = instance_arguments(family, seed) if (family := labels["family"]) else {}
            case = kind.case_of(drawn | arguments, trace, steps)
            chain = case.world.arguments().get("chain")
            return kind(case, "", seed, duration, steps, labels | {"chain": chain and str(chain)})

        shared = None if labels["family"] else cell(0)
        return {seed: shared or cell(seed) for seed in seeds}

    envs = [by_seed(*env) for axes in blocks for env in _envs(axes, folder)]
    firsts = (env[seeds[0]] for env in envs)
    tasks = task_names([env.settings | env.labels | {"env": env.task.key} for env in firsts])
    chosen = overrides.chosen(tasks)
    cells: dict[str, Cell] = {}
    obstacles, fit = {}, set()
    for (env, task), (name, entrant) in itertools.product(
        zip(envs, tasks, strict=True), names.items()
    ):
        given: Any = {"policy": name, "entrant": entrant}
        labels = {"task": task, "policy": name}
        own = [
            dataclasses.replace(cell, seed=seed, labels=cell.labels | labels, **given)
            for seed, cell in env.items()
        ]
        distinct = {id(cell.case): cell for cell in own}.values()
        if reason := next(filter(None, (cell.obstacle() for cell in distinct)), None):
            obstacles[name] = reason
            continue
        fit.add(name)
        for cell in own if task in chosen else ():
            cells.setdefault(cell.key, cell)
    for name in obstacles.keys() - (fit if cells else set()):
        raise InputError(obstacles[name])
    if overrides.steps and not any(cell.settings["steps"] for cell in cells.values()):
        raise InputError("--steps needs a policy that learns")
    return list(cells.values())


def _axes(block: Any) -> dict[str, list[Any]]:
    if not isinstance(block, dict):
        raise InputError("env must be a table, written [env] or [[env]]")
    for key in block:
        if key in _KEYS:
            raise InputError(f"{key} belongs above [env]")
        checks.choice("[env] key", key, _BLOCK_KEYS)
    axes = {key: _axis(key, value) for key, value in block.items()}
    if not all(isinstance(ends, list) for ends in axes.get("gamma_range", ())):
        axes["gamma_range"] = [block["gamma_range"]]  # a pair is one value
    if not isinstance(block.get("name", ""), str):
        raise InputError("an env's name must be text")
    for family in axes.get("family", ()):
        checks.choice("family", family, FAMILIES)
    if axes.keys() & RAW_ARGUMENTS and "family" not in axes:
        axes.setdefault("observation", ["raw"])
    return axes


def _envs(axes: dict[str, list[Any]], folder: Path) -> Iterator[tuple[Any, Trace | None, Any]]:
    """The arguments, the recording and the labels of each env of a block."""
    traces = [_recording(one, folder) for one in axes.get("trace", ())]
    axes = axes | {"trace": traces or [(None, None)]}
    for values in itertools.product(*axes.values()):
        arguments = from_stored(dict(zip(axes, values, strict=True)))
        if arguments.get("horizon") in ("none", math.inf):  # TOML has no null
            arguments["horizon"] = None
        label, trace = arguments.pop("trace")
        name, family = arguments.pop("name", None), arguments.pop("family", None)
        name = " ".join(filter(None, [name, family])) or name
        yield arguments, trace, {"trace": label, "name": name, "family": family}


def _recording(given: Any, folder: Path) -> tuple[str | None, Trace | None]:
    """A path, or a table of `path` and the options of `read_trace`."""
    options = dict(given) if isinstance(given, dict) else {"path": given}
    if not isinstance(path := options.pop("path", None), str):
        raise InputError("trace must be the path of a file, or a table with a path and options")
    for key in options:
        checks.choice("trace option", key, [field.name for field in dataclasses.fields(Options)])
    try:
        trace, _ = read_quietly(folder / path, Options(**options))
    except InputError as error:
        raise InputError(as_keys(str(error))) from None
    for line in trace.account:
        output.note(f"{path}: {as_keys(line)}")
    return " ".join([path, *(f"{key}={value}" for key, value in options.items())]), trace
