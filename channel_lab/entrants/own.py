"""Load a user's agent: seed it, watch what it reads, and blame its errors on its own file."""

import contextlib
import dataclasses
import functools
import importlib.util
import json
import multiprocessing
import random
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.job import ONE_AT_A_TIME
from channel_env.checks import InputError
from channel_env.world import World
from channel_lab.entrants.entrant import Entrant, Loaded
from channel_lab.entrants.project import Project
from channel_lab.entrants.watch import Watch, stamp
from channel_lab.rows import Extras

_USE_TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


class AgentError(Exception):
    """Its message is a traceback that starts in the user's file."""


@dataclasses.dataclass(frozen=True)
class OwnEntrant(Entrant):
    name: str  # FILE.py:NAME
    function: str
    options: dict[str, Any]
    project: Project

    @property
    def settings(self) -> dict[str, str]:
        options = {"options": json.dumps(self.options, sort_keys=True)} if self.options else {}
        return {"policy": self.name, "source": self.project.digest, **options}

    def is_current(self, result: Extras) -> bool:
        """Whether the unlisted files that it read for this result are still the same."""
        folder, stamps = self.project.entry.parent, result.get("unlisted_files", {})
        return all(stamp(folder / name) == value for name, value in stamps.items())

    def obstacle(self, world: World) -> None:
        """Only running it will tell."""

    @contextlib.contextmanager
    def loaded(self, seed: int) -> Iterator[Loaded]:
        with contextlib.ExitStack() as stack:
            for context in (ONE_AT_A_TIME, contextlib.redirect_stdout(sys.stderr), _own_children()):
                stack.enter_context(context)
            project = stack.enter_context(self.project.on_disk())
            stack.enter_context(self._blame(project))
            had_torch, watch = _seed_all(seed, project), stack.enter_context(Watch())
            module = stack.enter_context(project.imported())
            if not had_torch and (torch := sys.modules.get("torch")):
                torch.manual_seed(seed % 2**64)
            if not callable(train := getattr(module, self.function, None)):
                raise InputError(f"{self.project.entry} has no function {self.function}")
            watch.started_python = False  # by a library, while it was imported
            yield Loaded(
                functools.partial(train, **self.options),
                lambda: watch.started_python,
                lambda: watch.unlisted_files(project) if project is self.project else {},
            )

    @contextlib.contextmanager
    def _blame(self, project: Project) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = error.__traceback__
            while frames is not None and frames.tb_frame.f_code.co_filename != str(project.entry):
                frames = frames.tb_next
            text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
            if project is not self.project:
                for copy, path in zip(project.files, self.project.files, strict=True):
                    text = text.replace(str(copy), str(path))
                if isinstance(error, FileNotFoundError | ModuleNotFoundError):
                    text += (
                        "\nIt ran from a copy, which has only what it imports or lists in files."
                    )
            raise AgentError(text) from None


def _seed_all(seed: int, project: Project) -> bool:
    """Returns whether torch is among them. It is slow to import, so only where it will be."""
    if project.imports & _USE_TORCH and importlib.util.find_spec("torch"):
        importlib.import_module("torch")
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed % 2**64)
    random.seed(seed)
    np.random.seed(seed % 2**32)
    return torch is not None


@contextlib.contextmanager
def _own_children() -> Iterator[None]:
    """A Dask worker is a daemon, which may start no process, lest that outlive it."""
    process, others = multiprocessing.current_process(), set(multiprocessing.active_children())
    daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = daemon
        for child in set(multiprocessing.active_children()) - others if daemon else ():
            child.terminate()
