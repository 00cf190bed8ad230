"""Train agents with Stable-Baselines3, save them, and load them as plain policies.

Loading and running a saved agent needs no torch. Training needs the `agents` extra.
"""

from channel_env.compiled import fingerprints

fingerprints.record(__name__)  # before any module that compiles

# ruff: noqa: E402
from agents.agent import Agent
from agents.saving import load
from agents.training import make_vec_env, train, true_reward_callback

__all__ = ["Agent", "load", "make_vec_env", "train", "true_reward_callback"]
