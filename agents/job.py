"""What to train, and the recipe for it in `defaults.toml`."""

import dataclasses
import importlib.resources
import threading
import tomllib
from collections.abc import Callable
from typing import Any

from channel_env import checks
from channel_env.world import World

ALGORITHMS = ("ppo", "dqn")
MAX_CHANNELS = 1024
_MAX_STEPS = 10**12
# Learners draw from global generators, so two runs in one process would mix.
ONE_AT_A_TIME = threading.RLock()

Progress = Callable[[int, int], None]  # steps done, and steps in all


@dataclasses.dataclass(frozen=True)
class Job:
    """What to train. Making one checks it, and loads no torch."""

    world: World
    algo: str = "ppo"
    steps: int | None = None
    seed: int = 0
    held_out: World | None = None  # where the agent is to be judged, if not in `world`
    max_episode_steps: int | None = None

    def __post_init__(self) -> None:
        checks.choice("algo", self.algo, ALGORITHMS)
        checks.whole_number("seed", self.seed)
        checks.whole_number("n_channels for training", self.world.n, 2, MAX_CHANNELS)
        if self.steps is not None:
            checks.whole_number("steps", self.steps, 1, _MAX_STEPS)
        if self.world.timing == "timed":
            raise ValueError(f"{self.algo} needs Discrete actions: use event or slotted timing")

    def settings(self) -> dict[str, Any]:
        text = importlib.resources.files("agents").joinpath("defaults.toml").read_text("utf-8")
        settings: dict[str, Any] = tomllib.loads(text)[self.algo]
        if self.max_episode_steps is not None:
            settings["max_episode_steps"] = self.max_episode_steps
        return settings | {"steps": int(self.steps or settings["steps"])}
