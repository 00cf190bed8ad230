"""The curve in TensorBoard is the true reward per unit of time."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from support import FULL, PARTIAL
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents

KEY = "rollout/true_reward_rate"


def logged(folder):
    (run,) = folder.iterdir()
    events = EventAccumulator(str(run)).Reload()
    scalars = {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}
    return {tag: {one.step: one.value for one in found} for tag, found in scalars.items()}


class Ledger(BaseCallback):
    def __init__(self):
        super().__init__()
        self.entries = []

    def _on_step(self):
        self.entries += [(info["true_reward"], info["duration"]) for info in self.locals["infos"]]
        return True

    def rates(self, steps):
        totals = np.cumsum([(0, 0), *self.entries], axis=0)[[0, *steps]]
        earned, time = np.diff(totals, axis=0).T
        return earned / time


def test_a_script_logs_each_rollout_and_no_mean_of_episodes(tmp_path):
    envs = agents.make_vec_env(PARTIAL, 8, order=True, centre=True, horizon=1.0)
    model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0, tensorboard_log=str(tmp_path))
    ledger = Ledger()
    model.learn(3 * 128, callback=[agents.true_reward_callback(), ledger])
    model.logger.close()
    scalars = logged(tmp_path)
    assert list(scalars[KEY]) == [128, 256, 384]
    assert list(scalars[KEY].values()) == pytest.approx(ledger.rates(scalars[KEY]), rel=1e-5)
    assert "rollout/ep_rew_mean" not in scalars


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_train_takes_a_callback_and_a_log_that_change_no_weight(algo, tmp_path):
    env, ledger = gym.make(FULL, n_channels=2), Ledger()
    agent = agents.train(env, algo, steps=9000, callback=ledger, tensorboard_log=tmp_path)
    curve = logged(tmp_path)[KEY]
    assert len(curve) >= 2 and min(curve) < 9000
    assert list(curve.values()) == pytest.approx(ledger.rates(curve), rel=1e-5)
    unlogged = agents.train(env, algo, steps=9000)
    np.testing.assert_array_equal(agent.layers[0][0], unlogged.layers[0][0])


def test_a_callback_may_stop_the_training():
    agent = agents.train(gym.make(FULL), callback=lambda *_: False)
    assert not agent.run["finished"] and agent.run["steps"] < 1000
    with pytest.raises(ValueError, match="callback must be"):
        agents.train(gym.make(FULL), callback="log")


def test_a_point_that_cannot_be_measured_truly_is_left_out_of_the_saved_curve():
    slow = [{"kind": "fading", "rates": [0, 1], "move": 1e-6, "count": 2}]
    agent = agents.train(gym.make("ChannelSelect-Restless-v0", arms=slow), steps=1000)
    assert agent.run["finished"] and agent.run["curve"] == []
