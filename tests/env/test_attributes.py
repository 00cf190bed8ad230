"""Setting an argument takes effect, or raises."""

import gymnasium as gym
import numpy as np
import pytest
from support import PARTIAL, RAW

from channel_env import Chain, centre_reward, order_by_belief

NEVER_GOOD = {"trace": np.zeros((50, 2)), "timing": "slotted"}
FIXED = ["observation", "n_channels", "gamma", "recovery_rate", "timing", "dt", "horizon", "trace"]


@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.OrderEnforcing, order_by_belief])
def test_a_new_switch_cost_is_charged_from_the_next_step(wrap):
    env = wrap(gym.make(PARTIAL, **NEVER_GOOD))
    env.reset(seed=0)
    env.set_wrapper_attr("switch_cost", 0.5)
    with pytest.raises(ValueError, match="switch_cost"):
        env.set_wrapper_attr("switch_cost", -1)
    assert env.step(1)[1] == -0.5 == -env.get_wrapper_attr("switch_cost")
    assert gym.make(env.unwrapped.spec).unwrapped.switch_cost == 0.5


@pytest.mark.parametrize("mode", ["sync", "async", "vector_entry_point"])
def test_a_vector_env_takes_a_new_switch_cost(mode):
    envs = gym.make_vec(f"channel_env:{PARTIAL}", 2, mode, **NEVER_GOOD)
    if mode == "vector_entry_point":
        order_by_belief(envs).switch_cost = 0.5
    else:
        envs.set_attr("switch_cost", 0.5)
    envs.reset(seed=0)
    assert envs.step(np.array([1, 0]))[1].tolist() == [-0.5, 0]
    envs.close()


@pytest.mark.parametrize("name", [*FIXED, "world"])
def test_other_arguments_are_fixed(name):
    with pytest.raises(AttributeError, match=f"{name} is fixed.*make a new one"):
        centre_reward(gym.make(PARTIAL)).set_wrapper_attr(name, 3)
    with pytest.raises(AttributeError, match=f"{name} is fixed"):
        setattr(gym.make_vec(PARTIAL, 2), name, 3)


@pytest.mark.parametrize("name", ["num_envs", "max_episode_steps", "autoreset_mode"])
def test_a_vector_envs_own_arguments_are_fixed(name):
    with pytest.raises(AttributeError, match=f"{name} is fixed"):
        setattr(gym.make_vec(PARTIAL, 2), name, 3)


def test_a_render_mode_may_be_set_in_an_episode():
    env = gym.make(PARTIAL)
    env.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    env.step(1)
    assert "now on channel 1" in env.render()


def test_a_wrappers_spec_follows_a_new_switch_cost():
    env = centre_reward(gym.wrappers.ClipReward(gym.make(PARTIAL), 0, 1))
    for cost in (0.1, 0.2):
        before = env.spec
        env.set_wrapper_attr("switch_cost", cost)
        assert gym.make(env.spec).unwrapped.switch_cost == cost != before.kwargs.get("switch_cost")


@pytest.mark.parametrize(
    "arguments", [{"chain": Chain.pattern(3, 0.9)}, {"gamma": np.array([0.2, 0.3])}, NEVER_GOOD]
)
def test_a_spec_can_be_written_as_json(arguments):
    env = gym.wrappers.ClipReward(gym.make(RAW, **arguments), 0, 1)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.world == env.unwrapped.world


def test_a_spec_that_an_earlier_release_saved_still_makes_its_envs():
    spec = gym.envs.registration.EnvSpec(
        "Saved-v0",
        entry_point="channel_env.single:ChannelSelectEnv",
        vector_entry_point="channel_env.vector:ChannelSelectVectorEnv",
        kwargs={"observation": "full", "n_channels": 3},
    )
    assert gym.make(spec).reset(seed=0)[0].shape == (6,)
    assert gym.make_vec(spec, 2).reset(seed=0)[0].shape == (2, 6)
