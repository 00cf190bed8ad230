"""An env of a sweep, whose scale is found once, by a worker, for all its cells."""

import dataclasses

from channel_lab.cases import Case, Scale


@dataclasses.dataclass(frozen=True)
class Task:
    key: str
    case: Case

    def __str__(self) -> str:
        return f"the optimum ({self.case.describe()})"


def find_scale(task: Task) -> Scale:
    return task.case.scale
