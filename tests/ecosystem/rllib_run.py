"""A short RLlib run. `make test-rllib` runs it, in a venv of its own."""

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env
from support import FULL

import baselines


def test_rllib_learns_to_beat_staying():
    register_env("channels", lambda config: gym.make(f"channel_env:{FULL}", **config))
    config = (
        PPOConfig()
        .environment("channels", env_config={"n_channels": 2, "timing": "slotted"})
        .env_runners(num_env_runners=0, num_envs_per_env_runner=16)
        .training(gamma=0.8, lr=1e-3, train_batch_size_per_learner=4000, num_epochs=5)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    for _ in range(10):
        algorithm.train()
    module = algorithm.get_module()

    def policy(observations):
        logits = module.forward_inference({"obs": torch.from_numpy(observations)})
        return logits["action_dist_inputs"].argmax(-1).numpy()

    result = baselines.evaluate(policy, gym.make(FULL, n_channels=2, timing="slotted"), 2e4)
    algorithm.stop()
    assert result.reward - result.half_width > 0.4 + 0.1
