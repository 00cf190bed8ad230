"""The suites, their tasks and the policies, as `sweep --help` lists them."""

from agents import reference
from agents.job import ALGORITHMS
from baselines import catalogue
from channel_lab.sweeps import references
from channel_lab.sweeps.selection import Overrides
from channel_lab.sweeps.spec import SUITES, read_spec


def suites() -> dict[str, str]:
    """What each suite is for, and its tasks."""
    return {
        name: f"{purpose} Its tasks are:\n{_tasks_of(name)}" for name, purpose in SUITES.items()
    }


def _tasks_of(suite: str) -> str:
    # `random` fits every env, so there is one cell for each task.
    cells = read_spec(references.FOLDER / f"{suite}.toml", ["random"], Overrides(seeds="0"))
    names = [str(cell.labels["task"]) for cell in cells]
    has_spaces = any(" " in name for name in names)
    return ("\n" if has_spaces else ", ").join(names)


def policies() -> dict[str, str]:
    """The names that `--policy` takes, by their kind."""
    return {
        "Baselines, which need no training": ", ".join(catalogue.NAMES),
        "Reference learners": ", ".join(reference.NAMES),
        "Learners of Stable-Baselines3, which need the agents extra": (
            f"{', '.join(ALGORITHMS)}. A name such as ppo-stack8 shows the learner its last 8 "
            "observations."
        ),
        "Your own agent": (
            "FILE.py:NAME names a function NAME(env, *, seed, steps) in a file. Add ,key=value to "
            "pass it an option, and ,label=TEXT to name it in the report."
        ),
    }
