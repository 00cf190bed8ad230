"""The rules of a step, against a plain rewrite of them that knows every flip in advance."""

import math

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, IDS, NO_DEADLINE, PARTIAL, TIMINGS, Z, states_at, true_flips

CHANNELS = {"gamma": [0.2, 0.4, 0.5, 0.6, 0.8], "recovery_rate": [1.0, 2.0, 0.5, 3.0, 1.0]}
COST, DT, HORIZON, T = 0.07, 0.13, 40.0, 1 / 1.5


class PlainEnv:
    def __init__(self, partial, timing, seed):
        self.partial, self.timing = partial, timing
        self.first, self.flips = true_flips(seed, HORIZON + 1, **CHANNELS)
        self.now = self.switch_time = 0.0
        self.channel = 0
        self.seen = {0: (0.0, self.first[0])}

    def states(self, time):
        return states_at(self.first, self.flips, [time])[0]

    def step(self, channel, wait):
        start, switched = self.now, channel != self.channel
        self.channel, self.switch_time = channel, start if switched else self.switch_time
        origin = 0 if self.timing == "slotted" else self.switch_time
        end = origin + DT * (math.floor((start - origin) / DT + 1e-9) + 1)
        end = start + wait if self.timing == "timed" else end
        if self.timing != "slotted":
            visible = self.flips[channel] if self.partial else np.concatenate(self.flips)
            end = visible[visible > start].min(initial=end)
            unseen = self.seen.get(channel, (-1, 0))[0] < start
            if self.partial and unseen and not self.states(start)[channel]:
                end = start
        self.now = end = min(end, HORIZON)
        own = self.flips[channel]
        edges = np.array([start, *own[(own > start) & (own < end)], end])
        good = np.diff(edges) @ states_at(self.first, self.flips, edges[:-1])[:, channel]
        self.seen[channel] = (end, self.states(end)[channel])
        return self.observation(), good - COST * switched, end - start, switched

    def observation(self):
        one_hot = np.eye(5)[self.channel]
        if not self.partial:
            return np.concatenate([self.states(self.now), one_hot])
        beliefs, ages = list(CHANNELS["gamma"]), np.ones(5)
        for channel, (time, state) in self.seen.items():
            gamma, rate = CHANNELS["gamma"][channel], CHANNELS["recovery_rate"][channel]
            beliefs[channel] = gamma + (state - gamma) * math.exp(-rate * (self.now - time) / gamma)
            ages[channel] = (self.now - time) / (self.now - time + T)
        return np.concatenate([beliefs, one_hot, ages])


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_step_matches_the_plain_rules(env_id, timing, seed):
    env = gym.make(env_id, timing=timing, dt=DT, horizon=HORIZON, switch_cost=COST, **CHANNELS)
    plain, generator = PlainEnv(env_id == PARTIAL, timing, seed), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    np.testing.assert_allclose(observation, plain.observation(), atol=3e-7)
    truncated = False
    while not truncated:
        channel = int(generator.integers(5)) if generator.random() < 0.5 else plain.channel
        wait = generator.exponential(0.3)
        action = (channel, np.array([wait / (wait + T)])) if timing == "timed" else channel
        observation, reward, terminated, truncated, info = env.step(action)
        expected, *rest = plain.step(channel, wait)
        np.testing.assert_allclose(observation, expected, atol=3e-7)
        assert [reward, info["duration"], info["switched"]] == pytest.approx(rest, abs=1e-9)
        assert list(env.unwrapped.channel_states()) == list(plain.states(info["time"]))
        assert not terminated
    assert info["time"] == HORIZON


def test_an_episode_has_exactly_its_slots():
    env = gym.make(PARTIAL, timing="slotted", dt=0.1, horizon=0.3)
    env.reset(seed=0)
    assert [env.step(0)[3] for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize("n", [2, 5])
def test_time_moves_within_n_steps_on_hopeless_channels(n):
    env = gym.make(PARTIAL, n_channels=n, gamma=1e-9)
    env.reset(seed=0)
    durations = [env.step((step + 1) % n)[4]["duration"] for step in range(3 * n)]
    assert durations == pytest.approx(([0] * (n - 1) + [0.1]) * 3)


def test_a_wait_of_zero_is_tiny_but_positive():
    env = gym.make(FULL, timing="timed")
    env.reset(seed=0)
    assert 0 < env.step((0, np.array([0.0])))[4]["duration"] < 1e-6


def test_every_switch_among_endless_channels_lands_on_a_fresh_one():
    envs = gym.make_vec(PARTIAL, 2000, n_channels=math.inf, gamma=0.3, timing="slotted", dt=1e-6)
    envs.reset(seed=0)
    landed = []
    for step in range(1, 5):
        foreseen = envs.unwrapped.channel_states()[:, step % 2]
        observations, *_ = envs.step(np.full(2000, step % 2))
        landed.append(observations[:, step % 2])
        assert np.mean(foreseen == landed[-1]) > 0.999
        assert (observations[:, 1 - step % 2] == np.float32(0.3)).all()
        np.testing.assert_allclose(observations[:, 5 - step % 2], 1e-6, rtol=1e-5)
    assert abs(np.mean(landed) - 0.3) < Z * math.sqrt(0.21 / 8000)
    assert abs(np.corrcoef(landed[0], landed[2])[0, 1]) < Z / math.sqrt(2000)


def test_a_channel_looked_at_rarely_follows_the_same_path():
    first, flips = true_flips(5, 3000, n_channels=3)
    env = gym.make(PARTIAL, n_channels=3, timing="timed", horizon=3000)
    env.reset(seed=5)
    truncated, step = False, 0
    while not truncated:
        step += 1
        observation, _, _, truncated, info = env.step((step // 300 % 3, NO_DEADLINE))
        if step % 300 == 0:
            channel = step // 300 % 3
            assert observation[channel] == states_at(first, flips, [info["time"]])[0, channel]
        if step % 50 == 0:
            expected = states_at(first, flips, [info["time"]])[0]
            assert list(env.unwrapped.channel_states()) == list(expected)
    assert step > 3000
