"""Train an agent with the recipes in `defaults.toml`."""

import importlib.resources
import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents import saving
from agents.agent import Agent
from agents.job import Job, Progress
from channel_env.wrappers.plain import Stack

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def train(
    env: Any,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    stack: int = 1,
) -> Agent:
    """Train "ppo", "dqn" or "recurrent-ppo" on copies of `env`, which is left untouched.

    The first two see the last `stack` observations.
    With `out`, the run is saved there, also when Ctrl-C cuts it short.
    """
    given = Stack.of(env)
    if given.extras:
        raise ValueError(
            f"the recipes choose their own wrappers, and would drop {' and '.join(given.extras)}: "
            "pass the env without it, or train with Stable-Baselines3 itself"
        )
    job = Job(given.world, algo, steps, seed, max_episode_steps=given.max_steps, stack=stack)
    return run_job(job, None if out is None else Path(out), overwrite)


def run_job(
    job: Job, out: Path | None = None, overwrite: bool = False, progress: Progress | None = None
) -> Agent:
    require_extra("sb3_contrib" if job.recurrent else "stable_baselines3")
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

    With `n_users` on the raw id, each user of `n_envs` shared worlds is an env.
    `order` applies `channel_env.order_by_belief`, and `centre` `channel_env.centre_reward`.
    """
    require_extra()
    from agents.vec_env import native_vec_env

    vec_env = native_vec_env(env_id, n_envs, order, centre, **arguments)
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def require_extra(package: str = "stable_baselines3") -> None:
    if importlib.util.find_spec(package) is None:
        raise ModuleNotFoundError(
            'training needs the agents extra: pip install "channel-select[agents]"'
        )
