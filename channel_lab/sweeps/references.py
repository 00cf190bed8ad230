"""The results that come with the package: the optima of its suites, and their policies' cells.

They are known by the same keys as a folder's own, so they serve only where all settings agree.
"""

import collections
import dataclasses
import json
from pathlib import Path
from typing import Any

from channel_env import storage
from channel_lab.cases import Scale
from channel_lab.sweeps.cell import Cell

FOLDER = Path(__file__).with_name("suites")
_KIND, _VERSION = "reference results", 1


@dataclasses.dataclass(frozen=True)
class References:
    scales: dict[str, Scale] = dataclasses.field(default_factory=dict)
    results: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @classmethod
    def packaged(cls) -> "References":
        found = cls()
        for path in sorted(FOLDER.glob("*.json")):
            record = storage.read_record(path, _KIND, _VERSION)
            found.scales.update({key: Scale.of(one) for key, one in record["tasks"].items()})
            found.results.update(record["cells"])
        return found

    @staticmethod
    def has(suite: Path) -> bool:
        return (FOLDER / f"{suite}.json").is_file()

    def covered(self, cells: list[Cell], own: dict[str, Any]) -> list[Cell]:
        """The cells of each policy whose results are all here, unless they are all in `own`."""
        keys = collections.defaultdict(set)
        for cell in cells:
            keys[cell.policy].add(cell.key)
        whole = {p for p in keys if keys[p] <= self.results.keys() and keys[p] - own.keys()}
        return [cell for cell in cells if cell.policy in whole]

    def write(self, path: Path) -> None:
        """A line for each task and each cell, so that a change to one is easy to see."""

        def table(items: dict[str, Any]) -> str:
            plain = sorted(storage.as_plain(items).items())
            return ",\n".join(
                f'"{key}":{json.dumps(one, separators=(",", ":"))}' for key, one in plain
            )

        tasks = table({key: dataclasses.asdict(scale) for key, scale in self.scales.items()})
        head = f'"format":"channel-select {_KIND}","version":{_VERSION}'
        text = f'{{{head},"tasks":{{\n{tasks}\n}},"cells":{{\n{table(self.results)}\n}}}}\n'
        storage.write_atomically(path, text.encode())
