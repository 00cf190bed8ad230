"""A user's agent runs again unless the user resumes it, as no file can tell whether it has changed.

All its finished cells are set aside before the first new one is stored. So `cells/` holds one run
of each agent, and two runs are never mixed.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, TypedDict

from channel_env import storage
from channel_env.checks import InputError
from channel_env.wording import counted
from channel_lab import output
from channel_lab.cells.cell import Cell, key_of
from channel_lab.cells.results import CellResult
from channel_lab.sweeps.store import Store, StoredCell

_KIND = "unfinished runs"
_VERSION = 1
_NAMING_AN_AGENT = ("policy", "source", "options")

# A setting aside that was cut short is completed even under --resume, or two runs would mix.
Stage = Literal["setting aside", "running"]


class _Record(TypedDict):
    agents: dict[str, Stage]  # by key


class Reruns:
    """It refuses to drop an interrupted run unless told to. Nothing changes before `start`."""

    def __init__(
        self,
        store: Store,
        cells: list[Cell],
        stored: Mapping[Path, StoredCell],
        resume: bool,
        overwrite: bool,
    ) -> None:
        self._store = store
        self._path = store.folder / ".channel-select-unfinished"
        self._unfinished = self._read()
        entrants = {cell.policy: cell.entrant for cell in cells if cell.entrant.is_users_own}
        self._labels = {_agent_key(one.settings): label for label, one in entrants.items()}

        def starts_anew(agent: str) -> bool:
            was_cut_short = self._unfinished.get(agent) == "setting aside"
            return agent in self._labels and (was_cut_short or not resume)

        agents = {path: _agent_key(cell.settings) for path, cell in stored.items()}
        self._earlier = {path: agent for path, agent in agents.items() if starts_anew(agent)}
        self._kept = [cell for path, cell in stored.items() if path not in self._earlier]
        if not overwrite:
            self._refuse_if_interrupted()

    def results(self, cells: list[Cell]) -> dict[str, CellResult]:
        """Those of these cells that need not run, by key."""
        kept = {key_of(stored.settings): stored.result for stored in self._kept}
        return {cell.key: kept[cell.key] for cell in cells if cell.key in kept}

    def start(self) -> None:
        if self._earlier:
            agents = dict.fromkeys(self._earlier.values())
            self._write(self._unfinished | dict.fromkeys(agents, "setting aside"))
            self._store.set_aside(self._earlier)
            labels = ", ".join(self._labels[agent] for agent in agents)
            output.note(
                f"Set aside {counted(len(self._earlier), 'finished cell')} of {labels} in "
                f"{self._store.aside}. Your own agent runs again unless you give --resume"
            )
        if self._labels:
            self._write(self._unfinished | dict.fromkeys(self._labels, "running"))

    def finish(self) -> None:
        others = self._unfinished.items()
        self._write({agent: stage for agent, stage in others if agent not in self._labels})

    def _refuse_if_interrupted(self) -> None:
        earlier = self._earlier.values()
        agents = [agent for agent in earlier if self._unfinished.get(agent) == "running"]
        if agents:
            label = self._labels[agents[0]]
            kept = counted(agents.count(agents[0]), "finished cell")
            raise InputError(
                f"the last run of {label} in {self._store.folder} was interrupted, with {kept}: "
                "give --resume to go on with it, or --overwrite to start anew"
            )

    def _read(self) -> dict[str, Stage]:
        if not self._path.exists():
            return {}
        return storage.read_as(_Record, self._path, _KIND, _VERSION)["agents"]

    def _write(self, unfinished: dict[str, Stage]) -> None:
        if unfinished:
            storage.write_record(self._path, _KIND, _VERSION, {"agents": unfinished})
        else:
            self._path.unlink(missing_ok=True)
        self._unfinished = unfinished


def _agent_key(settings: Mapping[str, object]) -> str:
    return key_of({name: settings.get(name) for name in _NAMING_AN_AGENT})
