"""The `[[env]]` blocks of a spec. Each is a grid, with an env for every combination of values."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from channel_env import checks
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.kinds import ARGUMENT_NAMES, FAMILIES
from channel_env.readers.options import Options
from channel_env.readers.reader import read_quietly
from channel_env.recordings.trace import Trace
from channel_env.restless.listing import as_arms
from channel_env.world import RAW_ARGUMENTS, from_stored
from channel_lab import output
from channel_lab.cells.cell import Given, Labels, key_of
from channel_lab.documents import read_arms
from channel_lab.options import as_keys

SPEC_KEYS = ("policies", "seeds", "duration", "steps", "protocol", "env")
BLOCK_KEYS = (*ARGUMENT_NAMES, "name", "family")

Axes = dict[str, list[object]]  # the values of each key


class Env(NamedTuple):
    arguments: Arguments
    trace: Trace | None
    family: str | None
    labels: Labels
    given: Given


class _Recording(NamedTuple):
    label: str | None
    trace: Trace | None


def axis(name: str, value: object) -> list[object]:
    """A single value stands for a list of one."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values


def read_axes(block: object) -> Axes:
    if not isinstance(block, dict):
        raise InputError("env must be a table, written [env] or [[env]]")
    for key in block:
        if key in SPEC_KEYS:
            raise InputError(f"{key} belongs above [env]")
        checks.choice("[env] key", key, BLOCK_KEYS)
    axes = {key: axis(key, value) for key, value in block.items()}
    if not all(isinstance(ends, list) for ends in axes.get("gamma_range", ())):
        axes["gamma_range"] = [block["gamma_range"]]  # a pair is one value
    if any(isinstance(arm, dict) for arm in axes.get("arms", ())):
        axes["arms"] = [block["arms"]]  # and so is a list of arms
    if not isinstance(block.get("name", ""), str):
        raise InputError("an env's name must be text")
    for family in axes.get("family", ()):
        checks.choice("family", family, FAMILIES)
    if axes.keys() & RAW_ARGUMENTS and "family" not in axes:
        axes.setdefault("observation", ["raw"])
    return axes


def count_envs(axes: Axes) -> int:
    return math.prod(len(values) for values in axes.values())


def list_envs(axes: Axes, folder: Path) -> Iterator[Env]:
    """Files are found from `folder`, and each is read once."""
    as_given = [_given(axes, values) for values in itertools.product(*axes.values())]
    if "arms" in axes:
        axes = axes | {"arms": [_read_arms(given, folder) for given in axes["arms"]]}
    recordings: list[object] = [_read_recording(given, folder) for given in axes.get("trace", ())]
    axes = axes | {"trace": recordings or [_Recording(None, None)]}
    for values, given in zip(itertools.product(*axes.values()), as_given, strict=True):
        arguments = from_stored(dict(zip(axes, values, strict=True)))
        arguments = arguments.pop("arms", {}) | arguments
        if arguments.get("horizon") in ("none", math.inf):  # TOML has no null
            arguments["horizon"] = None
        recording = arguments.pop("trace")
        name = arguments.pop("name", None)
        family = arguments.pop("family", None)
        if family is not None:
            name = f"{name} {family}" if name else family
        labels = {"trace": recording.label, "name": name, "family": family}
        yield Env(arguments, recording.trace, family, labels, given)


def _given(axes: Axes, values: tuple[object, ...]) -> Given:
    numbers = {}
    others = {}
    for key, value in zip(axes, values, strict=True):
        if isinstance(value, int | float):
            numbers[key] = value
        else:
            others[key] = value
    return Given(numbers, key_of({"others": repr(sorted(others.items()))}))


def _read_arms(given: object, folder: Path) -> Arguments:
    """A list of arms, or the path of a file, which may hold other arguments too."""
    return read_arms(folder / given) if isinstance(given, str) else {"arms": as_arms(given)}


def _read_recording(given: object, folder: Path) -> _Recording:
    """A path, or a table of `path` and the options of `read_trace`."""
    options: Arguments = dict(given) if isinstance(given, dict) else {"path": given}
    path = options.pop("path", None)
    if not isinstance(path, str):
        raise InputError("trace must be the path of a file, or a table with a path and options")
    known = [field.name for field in dataclasses.fields(Options)]
    for key in options:
        checks.choice("trace option", key, known)
    try:
        trace, _ = read_quietly(folder / path, Options(**options))
    except InputError as error:
        raise InputError(as_keys(str(error), typed=[str(folder / path)])) from None
    for line in trace.account:
        output.note(f"{path}: {as_keys(line)}")
    label = " ".join([path, *(f"{key}={value}" for key, value in options.items())])
    return _Recording(label, trace)
