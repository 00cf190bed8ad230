import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from moviepy import VideoFileClip
from support import PARTIAL, assert_same, random_actions


@pytest.mark.slow
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_envs_match_the_native_one(context):
    native = gym.make_vec(PARTIAL, 2, horizon=1.0)
    workers = gym.make_vec(
        f"channel_env:{PARTIAL}", 2, "async", vector_kwargs={"context": context}, horizon=1.0
    )
    assert_same(workers.reset(seed=0), native.reset(seed=0))
    for actions in random_actions(native, 50):
        assert_same(workers.step(actions), native.step(actions))
    workers.close()


def test_episode_statistics_add_up_for_single_and_vector_envs():
    env = wrappers.RecordEpisodeStatistics(gym.make(PARTIAL, timing="slotted", horizon=2.0))
    envs = wrappers.vector.RecordEpisodeStatistics(
        gym.make_vec(PARTIAL, 2, timing="slotted", horizon=2.0)
    )
    env.reset(seed=0), envs.reset(seed=0)
    steps = [(env.step(step % 4), envs.step([step % 4, 0])) for step in range(20)]
    episode, episodes = (result[4]["episode"] for result in steps[-1])
    assert episode["r"] == episodes["r"][0] == pytest.approx(sum(one[1] for one, _ in steps))
    assert episode["l"] == episodes["l"][0] == 20


def test_a_video_has_a_frame_for_each_step(tmp_path):
    env = gym.make(PARTIAL, timing="slotted", horizon=0.5, render_mode="rgb_array")
    env = wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for step in range(5):
        env.step(step % 4)
    env.close()
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([960, 400], 6)


def test_stacked_frames_are_the_last_observations():
    plain, stacked = gym.make(PARTIAL), wrappers.FrameStackObservation(gym.make(PARTIAL), 3)
    plain.reset(seed=0), stacked.reset(seed=0)
    pairs = [(plain.step(action)[0], stacked.step(action)[0]) for action in (1, 2, 3, 3)]
    np.testing.assert_array_equal(pairs[-1][1], [observation for observation, _ in pairs[1:]])


def test_normalised_observations_are_the_plain_ones_rescaled():
    plain, scaled = gym.make(PARTIAL), wrappers.NormalizeObservation(gym.make(PARTIAL))
    seen = [plain.reset(seed=0)[0]]
    scaled.reset(seed=0)
    for action in random_actions(plain, 300):
        seen.append(plain.step(action)[0])
        last = scaled.step(action)[0]
    np.testing.assert_allclose(last, (seen[-1] - np.mean(seen, 0)) / np.std(seen, 0), atol=1e-3)
