"""A user's agent, which has a fresh process for each cell."""

import dataclasses
import functools
import json
import sys
import traceback
from collections.abc import Callable

from agents.job import Progress
from channel_env.checks import InputError
from channel_lab.entrants import loading
from channel_lab.entrants.entrant import Entrant, Outcome, Train, Trial
from channel_lab.entrants.function import train_and_measure
from channel_lab.entrants.project import Project
from channel_lab.entrants.seeding import seed_generators
from channel_lab.failures import AgentError
from channel_lab.processes import fresh
from channel_lab.rows import Row


@dataclasses.dataclass(frozen=True)
class OwnAgent(Entrant):
    name: str  # FILE.py:NAME
    function: str
    options: dict[str, object]
    project: Project

    is_users_own = True

    @property
    def settings(self) -> dict[str, str]:
        settings = {"policy": self.name, "source": self.project.digest}
        if self.options:
            settings["options"] = json.dumps(self.options, sort_keys=True)
        return settings

    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        return self.live(trial, functools.partial(_train_and_measure, self.label, trial))

    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        with self.project.on_disk() as project:
            return fresh.call(functools.partial(self._in_this_process, life, project, trial.seed))

    def _in_this_process(
        self, life: Callable[[Train], Outcome], project: Project, seed: int
    ) -> Outcome:
        try:
            seed_generators(seed)
            train = getattr(loading.import_entry(project), self.function, None)
            if not callable(train):
                raise InputError(f"{self.project.entry} has no function {self.function}")
            return life(functools.partial(train, **self.options))
        except BaseException as error:  # even SystemExit fails only this cell
            raise AgentError(self._traceback(error, project)) from None

    def _traceback(self, error: BaseException, ran: Project) -> str:
        frames = error.__traceback__
        while frames is not None and frames.tb_frame.f_code.co_filename not in map(str, ran.files):
            frames = frames.tb_next
        text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        if ran is self.project:
            return text
        for copy, original in zip(ran.files, self.project.files, strict=True):
            text = text.replace(str(copy), str(original))
        if isinstance(error, FileNotFoundError | ModuleNotFoundError):
            text += "\nIt ran from a copy, which has only what it imports or lists in files."
        return text


def _train_and_measure(label: str, trial: Trial, train: Train) -> Row:
    """The steps in another Python process cannot be counted, however that was started."""
    started = []

    def hear(event: str, given: tuple[object, ...]) -> None:
        runs_a_command = event in ("subprocess.Popen", "os.system", "os.posix_spawn")
        if event == "os.fork" or (runs_a_command and "python" in str(given[:2]).lower()):
            started.append(event)

    sys.addaudithook(hear)
    row = train_and_measure(label, trial, train)
    if started:
        row["all_steps_counted"] = False
    return row
