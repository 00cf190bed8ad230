import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
from support import FULL, PARTIAL, assert_agrees, random_actions

import agents
import baselines


@pytest.mark.exhaustive
def test_subprocess_envs_match_the_native_one():
    workers = make_vec_env(
        f"channel_env:{PARTIAL}", 2, seed=0, env_kwargs={"horizon": 1.0}, vec_env_cls=SubprocVecEnv
    )
    native = agents.make_vec_env(PARTIAL, 2, seed=0, horizon=1.0)
    np.testing.assert_array_equal(workers.reset(), native.reset())
    for action in random_actions(native, 50):
        theirs, ours = (env.step([action, 0]) for env in (workers, native))
        for part in range(3):
            np.testing.assert_allclose(theirs[part], ours[part], rtol=1e-6)
    assert_agrees(baselines.evaluate(baselines.make("stay", workers), workers, 1e4), 0.4)
    workers.close()


@pytest.mark.slow
def test_ppo_trains_with_an_eval_callback(tmp_path):
    arguments = {"timing": "slotted", "horizon": 2.0}
    env, judge = (make_vec_env(FULL, 2, seed=seed, env_kwargs=arguments) for seed in (0, 100))
    callback = EvalCallback(judge, eval_freq=64, log_path=str(tmp_path), verbose=0)
    PPO("MlpPolicy", env, n_steps=64, seed=0).learn(256, callback=callback)
    evaluations = np.load(tmp_path / "evaluations.npz")
    assert evaluations["ep_lengths"].tolist() == [[20] * 5] * 2
    assert ((evaluations["results"] >= -0.8) & (evaluations["results"] <= 2)).all()
    assert env.render().ndim == 3
