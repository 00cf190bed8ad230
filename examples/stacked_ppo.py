"""Stable-Baselines3's PPO on the last four observations.

channel-select compare --policy examples/stacked_ppo.py:train
"""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents


def train(env, *, seed, steps):
    torch.set_num_threads(1)
    has_beliefs = env.unwrapped.observation != "raw"
    # `env.spec` holds the task's id and arguments, and makes any number of such envs.
    envs = agents.make_vec_env(env.spec, n_envs=128, order=has_beliefs, centre=True)
    envs = VecNormalize(VecFrameStack(envs, n_stack=4), gamma=0.97)
    model = PPO(
        "MlpPolicy",
        envs,
        gamma=0.97,
        gae_lambda=0.8,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0.02),
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        seed=1000 * seed,  # env i takes this + i, so runs are kept apart
        device="cpu",
    )
    model.learn(steps or 400_000)
    return model, envs  # it is measured under these wrappers, with their statistics held
