"""Train an agent with the recipes in `defaults.toml`."""

import dataclasses
import importlib.resources
import importlib.util
import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from agents import saving
from agents.agent import Agent
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.centring import centre_reward
from channel_env.wrappers.layers import world_of
from channel_env.wrappers.ordering import order_by_belief

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

ALGORITHMS = ("ppo", "dqn")
MAX_CHANNELS = 1024
_MAX_STEPS = 10**12

Progress = Callable[[int, int], None]  # steps done, and steps in all


@dataclasses.dataclass(frozen=True)
class Job:
    """What to train. Making one checks it, and loads no torch."""

    world: World
    algo: str = "ppo"
    steps: int | None = None
    seed: int = 0
    held_out: World | None = None  # where the agent is to be judged, if not in `world`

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
        return settings | {"steps": int(self.steps or settings["steps"])}


def train(
    env: Any,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Agent:
    """Train "ppo" or "dqn" on copies of `env`, which is left untouched.

    With `out`, the run is saved there, also when Ctrl-C cuts it short.
    """
    job = Job(world_of(env), algo, steps, seed)
    return run_job(job, None if out is None else Path(out), overwrite)


def run_job(
    job: Job, out: Path | None = None, overwrite: bool = False, progress: Progress | None = None
) -> Agent:
    require_extra()
    if out is not None:
        saving.check_free(out, overwrite)
    from agents.learner import Learner

    learner = Learner(job, progress)
    try:
        learner.learn()
    except KeyboardInterrupt:
        if out is not None and learner.steps:
            saving.save(learner.agent(job.held_out), out)
        raise
    agent = learner.agent(job.held_out)
    if out is not None:
        saving.check_free(out, overwrite)  # another run may have finished there meanwhile
        saving.save(agent, out)
    return agent


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    order: bool = False,
    centre: bool = False,
    **arguments: Any,
) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` on the native vector env, which gets the other arguments.

    `order` applies `channel_env.order_by_belief`, and `centre` `channel_env.centre_reward`.
    """
    require_extra()
    from agents.vec_env import NativeVecEnv

    env = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    env = order_by_belief(env) if order else env
    vec_env = NativeVecEnv(centre_reward(env) if centre else env)
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def require_extra() -> None:
    if importlib.util.find_spec("stable_baselines3") is None:
        raise ModuleNotFoundError(
            'training needs the agents extra: pip install "channel-select[agents]"'
        )
