"""A saved run: `run.json`, and the arrays that it names. Loading one runs no code from it.

Each array file is named after its content, and `run.json` is written last. So a save that is cut
short leaves the earlier run whole.
"""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from agents.agent import ACTIVATIONS, Agent, Layer, Run
from agents.job import MAX_STACK
from channel_env import checks, kinds, storage
from channel_env.any_world import AnyWorld
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.output_folder import OutputFolder

# 2 added the raw env, stacked frames and an LSTM; 3 added p01, p11 and penalty; 4 added arms.
VERSION = 4
RUN_FILE = "run.json"
PICTURES = ("learning-curve.png", "policy.png")  # which the command adds
_ARRAY_FILE = re.compile(rf"(model|{'|'.join(kinds.STORED_AS_ARRAYS)})-([0-9a-f]{{16}})\.npz")
_MAX_ARRAY_BYTES = 4 * 2**30


def check_free(folder: OutputFolder) -> None:
    """Training is dear, so even a run that is as we wrote it is replaced only on request."""
    if (folder.path / RUN_FILE).exists() and not folder.overwrite:
        raise InputError(
            f"{folder.path} already holds a run, in {RUN_FILE}: pick another folder, or give "
            "overwrite=True"
        )
    folder.prepare([RUN_FILE])


def save(agent: Agent, folder: OutputFolder) -> None:
    check_free(folder)  # another run may have finished there meanwhile
    weights: dict[str, np.ndarray] = {}
    for number, (matrix, biases) in enumerate(agent.layers):
        weights[f"weights{number}"] = matrix
        weights[f"biases{number}"] = biases
    files = {"model": _write_arrays(folder, "model", weights)}
    if agent.lstm is not None:
        gates = {"weights": agent.lstm[0], "biases": agent.lstm[1]}
        files["lstm"] = _write_arrays(folder, "model", gates)
    for prefix, world in (("", agent.world), ("practice_", agent.practice)):
        for name, arrays in world.stored_arrays().items():
            files[prefix + name] = _write_arrays(folder, name, arrays)
    fields = {"env": agent.world.stored_arguments(), **agent.run, "files": files}
    folder.write(RUN_FILE, storage.as_record("run", VERSION, fields))
    recorded_arrays = {name for name in folder.recorded() if _ARRAY_FILE.fullmatch(name)}
    folder.remove(recorded_arrays - set(files.values()))
    folder.remove(PICTURES)  # they show the run that was replaced


def load(folder: str | os.PathLike[str]) -> Agent:
    """Load a saved run. This needs no torch, and runs no code from the folder.

    Args:
        folder: Where `train` saved it.

    Returns:
        A policy for the plain env.

    Raises:
        ValueError: The run is missing or damaged, or is of a newer format version.
    """
    folder = Path(folder)
    if folder.name == RUN_FILE:
        folder = folder.parent
    if not folder.exists():
        raise InputError(f"{folder} does not exist")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not (folder / RUN_FILE).exists():
        raise InputError(f"{folder} is not a saved run: {RUN_FILE} is missing")
    record = storage.read_record(folder / RUN_FILE, "run", VERSION)
    try:
        return _rebuild(folder, record)
    except KeyError as error:
        raise InputError(f"the run in {folder} is damaged: it has no {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError, zipfile.BadZipFile) as error:
        raise InputError(f"the run in {folder} is damaged: {error}") from None


def _rebuild(folder: Path, record: Mapping[str, Any]) -> Agent:
    """The record is unchecked JSON: `load` reports whatever is raised here as damage."""
    run = cast(Run, {key: record[key] for key in Run.__annotations__})
    checks.choice("activation", run["settings"]["activation"], ACTIVATIONS)
    for wrapper in run["wrappers"]:
        checks.choice("wrapper", wrapper, ("order_by_belief", "centre_reward"))
    files = record["files"]
    checks.whole_number("stack", run["settings"].get("stack", 1), 1, MAX_STACK)
    world = _read_world(folder, record["env"], files, "")
    practice = _read_world(folder, record["env"], files, "practice_")
    layers = _read_layers(folder, files["model"])
    lstm = None
    if run["algo"] == "recurrent-ppo":
        gates = _read_arrays(folder, files["lstm"])
        lstm = gates["weights"], gates["biases"]
    agent = Agent(world, layers, run, practice, lstm)
    if not _fits_its_world(agent):
        raise InputError("the model does not fit the env that run.json describes")
    agent.seed(0)  # as that check may have drawn an action
    return agent


def _fits_its_world(agent: Agent) -> bool:
    try:
        agent.predict(np.zeros(agent.world.observation_space().shape or ()))
    except ValueError:
        return False
    _, last_biases = agent.layers[-1]
    return last_biases.shape == (gym.spaces.flatdim(agent.world.action_space()),)


def _read_layers(folder: Path, name: str) -> list[Layer]:
    arrays = _read_arrays(folder, name)
    numbers = range(len(arrays) // 2)
    return [(arrays[f"weights{number}"], arrays[f"biases{number}"]) for number in numbers]


def _read_world(folder: Path, stored: Arguments, files: Mapping[str, str], prefix: str) -> AnyWorld:
    names = [name for name in kinds.STORED_AS_ARRAYS if name in files]
    arrays = {name: _read_arrays(folder, files.get(prefix + name, files[name])) for name in names}
    return kinds.restore(stored, arrays)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _write_arrays(folder: OutputFolder, kind: str, arrays: Mapping[str, ArrayLike]) -> str:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    name = f"{kind}-{_digest(buffer.getvalue())}.npz"
    folder.write(name, buffer.getvalue())
    return name


def _read_arrays(folder: Path, name: str) -> dict[str, np.ndarray]:
    match = _ARRAY_FILE.fullmatch(name)
    if match is None:
        raise InputError(f"{name!r} is not the name of one of its files")
    if not (folder / name).is_file():
        raise InputError(f"{name} is missing")
    content = (folder / name).read_bytes()
    if _digest(content) != match[2]:
        raise InputError(f"{name} has changed since it was saved")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_ARRAY_BYTES:
            raise InputError(f"{name} unpacks to more than {_MAX_ARRAY_BYTES // 2**30} GB")
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)
