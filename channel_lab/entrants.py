"""A user's own agent, named as FILE.py:NAME: a function that trains, and returns a policy."""

import contextlib
import dataclasses
import hashlib
import importlib.util
import linecache
import os
import random
import sys
import traceback
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from agents.job import ALGORITHMS, ONE_AT_A_TIME, learner_named
from baselines import Result, catalogue
from baselines.evaluation.evaluate import measure
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from channel_env import checks
from channel_env.checks import InputError
from channel_env.wrappers.layers import differences
from channel_lab.cases import Case, make_env

_MAX_BYTES = 2**24


class AgentError(Exception):
    """Its message is a traceback that starts in the user's file."""


def read_policies(names: Iterable[Any], folder: Path) -> dict[str, "Entrant | None"]:
    """Each checked name, with its entrant unless it is a baseline's or a learner's."""
    found: dict[str, Entrant | None] = {}
    for name in names:
        is_file = isinstance(name, str) and (":" in name or name.lower().endswith(".py"))
        if not (is_file or learner_named(name)):
            checks.choice("policy", name, (*catalogue.NAMES, *ALGORITHMS))
        found[name] = Entrant.read(name, folder) if is_file else None
    return found


@dataclasses.dataclass(frozen=True)
class Entrant:
    """It holds the file's text, so that a worker needs no file. Making one runs nothing."""

    label: str
    path: str
    function: str
    source: bytes

    @classmethod
    def read(cls, label: str, folder: Path) -> "Entrant":
        file, _, function = label.rpartition(":")
        if not file.lower().endswith(".py") or not function.isidentifier():
            raise InputError(f"name an agent as FILE.py:NAME, such as mine.py:train, not {label}")
        path = folder / os.path.expanduser(file)
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} is past the limit of {_MAX_BYTES // 2**20} MB")
        return cls(label, str(path.absolute()), function, path.read_bytes())

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:16]

    def run(self, case: Case, seed: int, steps: int | None, duration: float | None) -> Result:
        """Train in the case's practice world, and measure in the other."""
        practice = case.practice
        env = make_env(practice)
        env.reset(seed=seed)
        with ONE_AT_A_TIME, self._blame(), contextlib.redirect_stdout(sys.stderr):
            random.seed(seed)
            np.random.seed(seed % 2**32)
            with self._module() as module:
                if not callable(train := getattr(module, self.function, None)):
                    raise InputError(f"{self.path} has no function {self.function}")
                answer = train(env, seed=seed, steps=steps)
                if answer is None:
                    raise InputError(f"{self.label} returned nothing: return the policy")
                paired = isinstance(answer, tuple) and len(answer) == 2
                policy, env = answer if paired else (answer, practice)
                wrapping = Wrapping.of(env)
                if changed := differences(practice, wrapping.world):
                    raise InputError(f"{self.label} returned an env that differs in {changed}")
                return measure(policy, Request(wrapping, case.world, duration, seed))

    @contextlib.contextmanager
    def _module(self) -> Iterator[types.ModuleType]:
        """A fresh one each time, under a name that shadows nothing."""
        module = types.ModuleType(f"_entrant_{self.digest}")
        module.__file__ = self.path
        code = compile(self.source, self.path, "exec", dont_inherit=True)
        lines = importlib.util.decode_source(self.source).splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)
        sys.modules[module.__name__] = module
        cloudpickle.register_pickle_by_value(module)  # its own workers could not import it
        try:
            exec(code, vars(module))
            yield module
        finally:
            cloudpickle.unregister_pickle_by_value(module)
            del sys.modules[module.__name__]

    @contextlib.contextmanager
    def _blame(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = error.__traceback__
            while frames is not None and frames.tb_frame.f_code.co_filename != self.path:
                frames = frames.tb_next
            lines = traceback.format_exception(type(error), error, frames)
            raise AgentError("".join(lines).rstrip()) from None
