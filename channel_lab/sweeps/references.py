"""The results that come with the package: the optima of its suites, and their policies' cells.

They are known by the same keys as a folder's own, so they serve only where all settings agree.
"""

import collections
import dataclasses
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypedDict

from channel_env import storage
from channel_env.checks import InputError
from channel_lab.cases import Scale
from channel_lab.cells.cell import Cell
from channel_lab.cells.results import CellResult

FOLDER = Path(__file__).with_name("suites")
TUNING_SEEDS = range(1000, 1010)  # of the suites of families, in files such as online-tuning.json
_KIND = "reference results"
_VERSION = 1


class _Record(TypedDict):
    tasks: dict[str, Scale]
    cells: dict[str, CellResult]


@dataclasses.dataclass(frozen=True)
class References:
    scales: dict[str, Scale] = dataclasses.field(default_factory=dict)
    results: dict[str, CellResult] = dataclasses.field(default_factory=dict)

    @classmethod
    def packaged(cls) -> "References":
        found = cls()
        for path in sorted(FOLDER.glob("*.json")):
            record = storage.read_as(_Record, path, _KIND, _VERSION)
            found.scales.update(record["tasks"])
            found.results.update(record["cells"])
        return found

    @staticmethod
    def has(suite: Path) -> bool:
        return (FOLDER / f"{suite}.json").is_file()

    def covered(self, cells: list[Cell], own: Collection[str]) -> list[Cell]:
        """The cells of each policy whose results are all here, unless their keys are all `own`."""
        keys_by_policy = collections.defaultdict(set)
        for cell in cells:
            keys_by_policy[cell.policy].add(cell.key)
        policies = set()
        for policy, keys in keys_by_policy.items():
            if keys.issubset(self.results) and not keys.issubset(own):
                policies.add(policy)
        return [cell for cell in cells if cell.policy in policies]

    def as_record(self) -> bytes:
        """A line for each task and each cell, so that a change to one is easy to see."""
        tasks = _lines({key: dataclasses.asdict(scale) for key, scale in self.scales.items()})
        cells = _lines(self.results)
        head = f'"format":"channel-select {_KIND}","version":{_VERSION}'
        text = f'{{{head},"tasks":{{\n{tasks}\n}},"cells":{{\n{cells}\n}}}}\n'
        return text.encode()


def is_suites_file(path: Path) -> bool:
    try:
        storage.read_record(path, _KIND, _VERSION)
    except InputError:
        return False
    return True


def _lines(records: Mapping[str, object]) -> str:
    lines = []
    for key, record in sorted(storage.as_plain(records).items()):
        compact = json.dumps(record, separators=(",", ":"))
        lines.append(f'"{key}":{compact}')
    return ",\n".join(lines)
