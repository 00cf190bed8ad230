"""A cell to run, and the task whose scale it is read on."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Collection, Mapping
from typing import ClassVar, NamedTuple, cast

from agents.job import Progress
from channel_env.channels.model import Arguments
from channel_env.recordings.trace import Trace
from channel_lab.cases import Case, Scale, make_case, trace_of
from channel_lab.cells.results import CellResult, Reading
from channel_lab.entrants.entrant import Entrant, Trial
from channel_lab.rows import Extras, Figures, Row

_STORED_KEYS = (*Figures.__annotations__, *Extras.__annotations__)
_FITTED_DIGITS = 4

Settings = dict[str, object]  # JSON data
Labels = dict[str, str | None]  # by column


class Given(NamedTuple):
    """An env as its spec gives it, without the defaults that follow from that."""

    numbers: dict[str, float]  # by key
    rest: str  # a digest of all its other values


@dataclasses.dataclass(frozen=True)
class Task:
    """An env of a sweep, whose scale is found once for all its cells."""

    key: str
    case: Case

    def __str__(self) -> str:
        return f"the optimum ({self.case.describe()})"


@dataclasses.dataclass(frozen=True)
class Cell(Trial):
    """One policy, in one env, with one seed. Its result depends on nothing else.

    Its protocol is offline: the policy is trained first, and then evaluated. `Life` has the other.
    """

    entrant: Entrant
    labels: Labels = dataclasses.field(default_factory=dict)  # for tables alone
    given: Given = dataclasses.field(default_factory=lambda: Given({}, ""))  # for figures alone

    online: ClassVar[bool] = False
    default_steps: ClassVar[int | None] = None

    @staticmethod
    def check_keys(keys: Collection[str]) -> None:
        """Refuse those of a spec that mean nothing under this protocol."""

    @staticmethod
    def case_of(arguments: Arguments, trace: Trace | None, steps: int | None) -> Case:
        return make_case(arguments, trace)

    @property
    def policy(self) -> str:
        return self.entrant.label

    @property
    def budget(self) -> int | None:
        """The steps, if the result depends on them."""
        return self.steps if self.entrant.trains else None

    @functools.cached_property
    def settings(self) -> Settings:
        """All that the result depends on."""
        settings: Settings = {
            **self._env_settings,
            **self.entrant.settings,
            "seed": self.seed,
            "duration": self.duration,
            "steps": self.budget,
        }
        if self.online:
            settings["protocol"] = "online"
        return settings

    @functools.cached_property
    def _env_settings(self) -> Settings:
        halves = (trace_of(self.case.practice), trace_of(self.case.world))
        digests = "".join(half.digest[:16] for half in halves if half is not None)
        return self.case.world.stored_arguments() | {"trace": digests or None}

    @functools.cached_property
    def key(self) -> str:
        return key_of(self.settings)

    @functools.cached_property
    def task(self) -> Task:
        return Task(key_of(self._env_settings), self.case)

    def __str__(self) -> str:
        return f"{self.policy}, seed {self.seed} ({self.case.describe()})"

    def obstacle(self) -> str | None:
        """Why the policy cannot run in this env."""
        return self.entrant.obstacle(self)

    def measure(self, progress: Progress | None = None) -> Row:
        return self.entrant.measure(self, progress)

    def run(self) -> CellResult:
        row: Mapping[str, object] = self.measure()
        return cast(CellResult, {key: row[key] for key in _STORED_KEYS if key in row})

    def damage(self, result: CellResult) -> str | None:
        """Why a stored result cannot be true, if it cannot."""
        return None

    def read(self, result: CellResult, scale: Scale) -> Reading:
        """A result's place on the scale. A study compares measured figures, never exact ones."""
        best = scale.optimum
        score = scale.reference.score(result["reward"])
        upper_end = scale.reference.score(result["reward"] + result["half_width"])
        return {
            **scale.rate(result["reward"], result["half_width"]),
            "stay": best.stay,
            "low": best.low,
            "high": best.high,
            "score_half_width": None if score is None or upper_end is None else upper_end - score,
        }


def key_of(settings: Settings) -> str:
    """A fitted model follows from the recording, and its last digits may vary between machines."""
    if settings.get("trace"):
        fitted = {key: _rounded(settings[key]) for key in ("gamma", "recovery_rate")}
        settings = settings | fitted
    text = json.dumps(settings, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _rounded(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{_FITTED_DIGITS}g}") if isinstance(value, float) else value


def find_scale(task: Task) -> Scale:
    return task.case.scale


def run_cell(cell: Cell) -> CellResult:
    return cell.run()
