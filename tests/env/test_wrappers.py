import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import FULL, IDS, PARTIAL, TIMINGS, Z, assert_same, random_actions

from channel_env import centre_reward, order_by_belief
from channel_env.wrappers.ordering import Ordering


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("env_id", IDS)
def test_ordering_is_only_a_change_of_view(env_id, timing):
    gammas = [0.2, 0.3, 0.5, 0.6, 0.7]  # distinct, so the extra block tells the channels apart
    plain, ordered = (gym.make(env_id, gamma=gammas, timing=timing) for _ in range(2))
    ordered = order_by_belief(ordered)
    expected, seen = plain.reset(seed=0)[0], ordered.reset(seed=0)[0]
    for action in random_actions(plain, 100):
        assert seen in ordered.observation_space
        blocks = seen.reshape(-1, 5)
        channels = np.searchsorted(np.float32(gammas), blocks[-2])
        np.testing.assert_array_equal(blocks[:-2], expected.reshape(-1, 5)[:, channels])
        assert blocks[1, 0] == 1
        assert (np.diff(blocks[0, 1:]) <= 0).all()
        mapped = (channels[action[0]], action[1]) if timing == "timed" else channels[action]
        (expected, *rest), (seen, *same) = plain.step(mapped), ordered.step(action)
        assert rest == same


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_ordering_a_vector_env_is_ordering_each_env(mode):
    native = order_by_belief(gym.make_vec(PARTIAL, 4, horizon=1.0, autoreset_mode=mode))
    makers = [lambda: order_by_belief(gym.make(PARTIAL, horizon=1.0))] * 4
    plain = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert native.single_observation_space.shape == (12,)
    assert_same(native.reset(seed=0), plain.reset(seed=0))
    for actions in random_actions(native, 80):
        assert_same(native.step(actions), plain.step(actions))


@pytest.mark.parametrize("n", [2, 5, 16, 300])
def test_the_order_is_that_of_numpys_stable_sort(n):
    blocks = np.random.default_rng(0).integers(3, size=(20, 3, n)).astype(np.float32) / 2  # ties
    blocks[:, 1] = np.arange(n) == np.arange(20)[:, None] % n
    expected = np.lexsort((-blocks[:, 2], -blocks[:, 0], -blocks[:, 1]))
    world = gym.make(PARTIAL, n_channels=n).unwrapped.world
    ordered, channels = Ordering(world).order(blocks.reshape(20, -1))
    np.testing.assert_array_equal(channels, expected)
    np.testing.assert_array_equal(
        ordered.reshape(20, 3, n), np.take_along_axis(blocks, expected[:, None], axis=2)
    )


@pytest.mark.parametrize("bad", [-1, 4])
def test_ordering_checks_actions(bad):
    env, envs = order_by_belief(gym.make(PARTIAL)), order_by_belief(gym.make_vec(PARTIAL, 2))
    env.reset(seed=0), envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(bad)
    with pytest.raises(ValueError, match=rf"not {bad} \(env 1\)"):
        envs.step(np.array([1, bad]))


def test_centring_charges_the_running_rate_for_time():
    plain, centred = gym.make(PARTIAL), centre_reward(gym.make(PARTIAL), memory=10)
    plain.reset(seed=0), centred.reset(seed=0)
    history = []
    for action in [0, *random_actions(plain, 60)]:
        _, reward, _, _, info = plain.step(action)
        history.append((reward, info["duration"]))
        earned, time = 0.9 ** np.arange(len(history))[::-1] @ history
        _, paid, _, _, centred_info = centred.step(action)
        assert paid == pytest.approx(reward - earned / time * info["duration"], abs=1e-12)
        assert centred_info["true_reward"] == reward


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_vector_env_is_charged_for_the_last_step_of_an_episode_too(mode):
    count = 20_000
    envs = centre_reward(
        gym.make_vec(FULL, count, timing="slotted", horizon=0.1, autoreset_mode=mode)
    )
    envs.reset(seed=0)
    _, paid, _, truncated, info = envs.step(np.zeros(count, int))
    assert truncated.all()
    rates = (info["true_reward"] - paid) / 0.1
    np.testing.assert_allclose(rates, 0.4, atol=Z * (0.24 / count) ** 0.5)
