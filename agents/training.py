"""Train an agent with the recipes in `defaults.toml`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gymnasium.envs.registration import EnvSpec

from agents import saving
from agents.agent import Agent
from agents.job import Job, Progress
from baselines.evaluation.wrapping import Wrapping
from channel_env import checks
from channel_env.checks import InputError
from channel_env.output_folder import OutputFolder
from channel_env.wrappers.layers import EnvLike

if TYPE_CHECKING:
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.type_aliases import MaybeCallback
    from stable_baselines3.common.vec_env import VecEnv


def train(
    env: EnvLike,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    stack: int = 1,
    callback: "MaybeCallback" = None,
    tensorboard_log: str | os.PathLike[str] | None = None,
) -> Agent:
    """Train an agent with a tuned recipe, on copies of an env.

    Args:
        env: A plain env in event or slotted timing. It is left as it was.
        algo: "ppo", "dqn" or "recurrent-ppo".
        steps: By default the recipe's.
        seed: It fixes the result.
        out: A folder in which to save the run, also when Ctrl-C cuts it short.
        overwrite: Whether to replace a run that is saved there, or any other `run.json`.
        stack: How many of the last observations PPO or DQN sees.
        callback: As Stable-Baselines3's `learn` takes it. Its model sees the recipe's wrappers.
        tensorboard_log: A folder in which to log the true reward per unit of time, and the losses.

    Returns:
        A policy for the plain env, which needs no torch.

    Raises:
        ValueError: The recipe does not suit the env or its wrappers, or `out` is taken.
        ModuleNotFoundError: The `agents` extra is not installed.
    """
    given = Wrapping.of(env)
    if given.extras:
        raise InputError(
            f"the recipes choose their own wrappers, and would drop {' and '.join(given.extras)}: "
            "pass the env without it, or train with Stable-Baselines3 itself"
        )
    job = Job(given.world, algo, steps, seed, max_episode_steps=given.max_steps, stack=stack)
    folder = None if out is None else OutputFolder(Path(out), overwrite)
    return run_job(job, folder, callback=callback, tensorboard_log=tensorboard_log)


def run_job(
    job: Job,
    out: OutputFolder | None = None,
    progress: Progress | None = None,
    callback: "MaybeCallback" = None,
    tensorboard_log: str | os.PathLike[str] | None = None,
) -> Agent:
    require_extra(job.package)
    if tensorboard_log is not None:
        require_extra("tensorboard")
    if out is not None:
        saving.check_free(out)
    from agents.learner import Learner

    learner = Learner(job, progress, callback, tensorboard_log)
    try:
        learner.learn()
    except KeyboardInterrupt:
        if out is not None and learner.steps:
            saving.save(learner.agent(job.held_out), out)
        raise
    agent = learner.agent(job.held_out)
    if out is not None:
        saving.save(agent, out)
    return agent


def make_vec_env(
    env_id: str | EnvSpec,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    order: bool = False,
    centre: bool = False,
    **arguments: object,
) -> "VecEnv":
    """Make a Stable-Baselines3 `VecEnv` on the native vector env.

    Args:
        env_id: One of our ids, or an env's `spec`.
        n_envs: The number of envs. With `n_users` it counts worlds, and each user is an env.
        seed: For the first reset. Env i takes `seed` + i.
        order: Whether to apply `channel_env.order_by_belief`.
        centre: Whether to apply `channel_env.centre_reward`.
        **arguments: The env's.

    Raises:
        ValueError: An argument is out of range.
        ModuleNotFoundError: The `agents` extra is not installed.
    """
    require_extra()
    from agents.vec_env import NativeVecEnv, wrapped_envs

    vec_env = NativeVecEnv(wrapped_envs(env_id, n_envs, order, centre, **arguments))
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def true_reward_callback() -> "BaseCallback":
    """Make a Stable-Baselines3 callback that logs the true reward per unit of time.

    After each rollout it records `rollout/true_reward_rate`, as counted beneath all wrappers. That
    takes the place of `ep_rew_mean` and `ep_len_mean`, which favour the episodes that end first.

    Raises:
        ModuleNotFoundError: The `agents` extra is not installed.
    """
    require_extra()
    from agents.true_reward import TrueReward

    return TrueReward()


def require_extra(package: str = "stable_baselines3") -> None:
    checks.extra("agents", package, "training")
