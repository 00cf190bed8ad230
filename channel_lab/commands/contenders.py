"""What `compare` adds to the baselines: learners that it trains, users' agents and saved runs."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from agents import Agent
from baselines import catalogue
from channel_env.checks import InputError
from channel_lab import output
from channel_lab.cases import Case
from channel_lab.cells.cell import Cell
from channel_lab.comparison import labels_in
from channel_lab.entrants.baseline import Baseline
from channel_lab.entrants.entrant import Entrant
from channel_lab.entrants.names import read_policies
from channel_lab.entrants.saved import SavedRun
from channel_lab.failures import AgentError, ProcessDied, note_failure
from channel_lab.rows import Row


class Contenders:
    """All are checked before any is trained, so that a mistake costs no time.

    Args:
        policies: As `--policy` names them.
        saved: The saved runs, by folder.
        timing: The one that users' agents play in, where the baselines are in timed mode.
    """

    def __init__(
        self,
        policies: Sequence[str],
        saved: Mapping[Path, Agent],
        timing: str,
        steps: int | None,
        seed: int,
    ) -> None:
        named = read_policies(policies, Path())
        self.baselines = [one.label for one in named if isinstance(one, Baseline)]
        self.any_failed = False
        self._entrants = [one for one in named if not isinstance(one, Baseline)]
        if steps is not None and not self._entrants:
            raise InputError("--steps needs --train, or a --policy that learns")
        self._entrants += [SavedRun(str(folder), agent) for folder, agent in saved.items()]
        self._timing = timing
        self._steps = steps
        self._seed = seed

    def check(self, cases: list[Case]) -> None:
        """As in a sweep, a policy is left out where it cannot run, but must fit somewhere."""
        for name in self.baselines:
            _require_a_fit([catalogue.refusal(name, case.world) for case in cases])
        for entrant in self._entrants:
            entrant.require_extras()
            cells = [self._cell(entrant, case, None) for case in cases]
            _require_a_fit([cell.obstacle() for cell in cells])
            beside = [*cases, *(cell.case for cell in cells)]
            if entrant.is_users_own and any(entrant.label in labels_in(one) for one in beside):
                raise InputError(f"two policies have the label {entrant.label}")

    def rows(self, case: Case, duration: float | None) -> Iterator[Row]:
        for entrant in self._entrants:
            cell = self._cell(entrant, case, duration)
            if cell.obstacle():
                continue
            name = f"{entrant.label}, {case.world.observation}"
            if entrant.trains:
                output.note(f"Training {name}")
            try:
                with output.progress_bar(name) as advance:
                    row = cell.measure(advance)
            except (AgentError, ProcessDied) as error:
                self.any_failed = True
                note_failure(str(cell), error)
                continue
            yield row

    def _cell(self, entrant: Entrant, case: Case, duration: float | None) -> Cell:
        if case.world.timing == "timed":
            case = case.replace(timing=entrant.timing_beside_timed(self._timing))
        return Cell(case, self._seed, duration, self._steps, entrant)


def _require_a_fit(obstacles: list[str | None]) -> None:
    if all(obstacles):
        raise InputError(obstacles[-1])
