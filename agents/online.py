"""Stable-Baselines3's learners under the online protocol: one env, and one life."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.job import recipe
from agents.learner import new_model, one_thread


def train(env: Any, *, seed: int, steps: int, algo: str, stack: int) -> None:
    settings = recipe(algo, stack, ["online"])
    factor = settings["reward_scale"] / env.dt
    scaled = gym.wrappers.TransformReward(env, lambda reward: float(reward) * factor)
    envs = DummyVecEnv([lambda: scaled])
    with one_thread():
        new_model(algo, settings, envs, int(env.action_space.n), seed).learn(steps)
