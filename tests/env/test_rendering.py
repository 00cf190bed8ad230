import math

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from support import FULL, IDS, PARTIAL, random_actions

from channel_env.rendering import scene

RECORDING = np.array([[1, 0]] * 8 + [[0, 0]] * 8 + [[0, 1]] * 16)


def test_the_text_shows_the_truth_the_path_and_the_beliefs():
    arguments = {"gamma": 0.5, "recovery_rate": 0.05, "horizon": 32, "timing": "slotted"}
    env = gym.make(PARTIAL, trace=RECORDING, render_mode="ansi", **arguments)
    env.reset(seed=0)
    for step in range(32):
        env.step(int(step >= 12))
    _, first, second, _ = env.render().splitlines()
    assert (
        first == f"  channel0 |{'#' * 16}{'x' * 8}{'.' * 40}| belief {0.5 - math.exp(-2) / 2:.2f}"
    )
    assert second == f"> channel1 |{'.' * 24}{'x' * 8}{'#' * 32}| belief 1.00"


def test_the_picture_is_as_green_as_the_channels_were_good():
    env = gym.make(FULL, trace=RECORDING, horizon=32, timing="slotted", render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(32):
        env.step(0)
    frame = env.render()
    good, bad = (
        (frame == np.round(np.multiply(255, to_rgb(colour)))).all(axis=2).sum()
        for colour in (scene.GOOD, scene.BAD)
    )
    assert good / (good + bad) == pytest.approx(RECORDING.mean(), abs=0.02)


@pytest.mark.parametrize("n", [2, 40, math.inf])
def test_frames_keep_one_even_size(n):
    env = gym.make(PARTIAL, n_channels=n, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for action in random_actions(env, 300):
        env.step(action)
    assert env.render().shape == first.shape
    assert first.dtype == np.uint8
    assert [size % 2 for size in first.shape] == [0, 0, 1]


@pytest.mark.parametrize("env_id", IDS)
def test_a_vector_env_draws_what_each_single_env_would(env_id):
    envs, env = gym.make_vec(env_id, 2, render_mode="ansi"), gym.make(env_id, render_mode="ansi")
    envs.reset(seed=0), env.reset(seed=1)
    for action in random_actions(env, 50):
        envs.step([0, action]), env.step(action)
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert envs.render()[1] == env.render()


def test_without_a_screen_a_human_gets_the_text(capsys):
    env = gym.make(PARTIAL, render_mode="human")
    env.reset(seed=0)
    env.step(2)
    assert "now on channel 2" in capsys.readouterr().out
