"""A short RLlib run. `make test-rllib` runs it, in a venv of its own."""

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env
from support import FULL

import baselines
from channel_env import parallel_env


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


def test_rllib_trains_one_policy_for_several_users():
    arguments = {"n_users": 2, "chain": {"transitions": [[1]], "good": [[1, 1]]}, "horizon": 20.0}
    register_env("shared", lambda _: ParallelPettingZooEnv(parallel_env(**arguments)))
    config = (
        PPOConfig()
        .environment("shared")
        .multi_agent(policies={"all"}, policy_mapping_fn=lambda *_, **__: "all")
        .env_runners(num_env_runners=0)
        .training(gamma=0.8, lr=1e-3, train_batch_size_per_learner=1000, num_epochs=5)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    returns = [algorithm.train()["env_runners"]["episode_return_mean"] for _ in range(8)]
    algorithm.stop()
    assert returns[-1] > 20  # Aloha, which no users without memory can beat, earns 1 in a slot
