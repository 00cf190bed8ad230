"""PPO with an LSTM, from sb3-contrib.

channel-select compare --policy examples/recurrent_ppo.py:train
"""

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

import agents


def train(env, *, seed, steps):
    torch.set_num_threads(1)
    has_beliefs = env.unwrapped.observation != "raw"
    # `env.spec` holds the task's id and arguments, and makes any number of such envs.
    envs = agents.make_vec_env(env.spec, n_envs=128, order=has_beliefs, centre=True)
    envs = VecNormalize(envs, norm_obs=False, gamma=0.97)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        envs,
        gamma=0.97,
        gae_lambda=0.8,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0.02),
        n_steps=16,
        batch_size=512,
        n_epochs=4,
        policy_kwargs={"lstm_hidden_size": 32, "net_arch": [32]},
        seed=1000 * seed,  # env i takes this + i, so runs are kept apart
        device="cpu",
    )
    model.learn(steps or 300_000)
    return model, envs  # its `predict` returns the LSTM's state, which evaluation hands back
