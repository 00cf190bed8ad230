import io
import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, run_python

import agents
import baselines
from agents import learner, saving, training
from agents.job import ALGORITHMS, Job
from agents.learner import Learner
from channel_env import Chain, parallel_env
from channel_env.output_folder import OutputFolder
from channel_env.wrappers.ordering import Ordering


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return agents.train(gym.make(PARTIAL), steps=150_000, out=folder), folder


@pytest.fixture
def folder(run, tmp_path):
    return shutil.copytree(run[1], tmp_path / "run")


def test_a_short_run_clearly_beats_staying_and_loads_without_torch(run):
    result = baselines.evaluate(run[0], gym.make(PARTIAL), duration=2e4)
    assert result.reward - result.half_width > 0.4 + 0.1
    code = f"""
        import sys, agents, baselines, gymnasium as gym
        agent = agents.load({str(run[1])!r})
        print(baselines.evaluate(agent, gym.make("{PARTIAL}"), 2e4).reward, "torch" in sys.modules)
    """
    assert run_python(code).split() == [str(result.reward), "False"]
    record = json.loads((run[1] / "run.json").read_text())
    assert (record["version"], record["seed"], record["env"]["gamma"]) == (4, 0, 0.4)
    assert record["wrappers"] == ["order_by_belief", "centre_reward"]
    assert record["libraries"]["numpy"] == np.__version__


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.slow
def test_the_saved_network_acts_as_stable_baselines3s_own(algo):
    envs = gym.make_vec(PARTIAL, 500, gamma=[0.2, 0.5, 0.6])
    trained = learner.Learner(training.Job(envs.world, algo, steps=15_000))
    trained.learn()
    envs.reset(seed=0)
    for _ in range(10):
        observations, *_ = envs.step(envs.action_space.sample())
    ordered, channels = Ordering(envs.world).order(observations)
    places, _ = trained.model.predict(ordered, deterministic=True)
    assert trained.agent()(observations).tolist() == channels[range(500), places].tolist()


@pytest.mark.slow
def test_a_seed_fixes_the_agent():
    first, again, other = (
        agents.train(gym.make(FULL), steps=1, seed=s).layers[0][0] for s in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_very_short_ticks_are_learnt_at_longer_ones():
    fine, usual = (gym.make(PARTIAL, dt=dt).unwrapped.world for dt in (0.001, 0.1))
    assert learner.learning_world(fine, 0.125).dt == pytest.approx(0.05)
    assert learner.learning_world(usual, 0.125) is usual


def test_a_run_is_replaced_only_when_asked(folder):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(ValueError, match="already holds a run"):
        agents.train(gym.make(FULL), steps=1, out=folder)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    agents.train(gym.make(FULL), steps=1, out=folder, overwrite=True)
    assert agents.load(folder).world.observation == "full"
    assert len(list(folder.glob("*.npz"))) == 1


def test_a_users_own_files_are_neither_replaced_nor_removed(folder):
    theirs = {folder / name: b"mine" for name in ("policy.png", f"model-{'0' * 16}.npz")}
    for path, content in theirs.items():
        path.write_bytes(content)
    agents.train(gym.make(FULL), steps=1, out=folder, overwrite=True)
    assert {path: path.read_bytes() for path in theirs} == theirs

    (folder / "run.json").write_text("not a run")
    with pytest.raises(ValueError, match=r"run\.json.*overwrite=True"):
        agents.train(gym.make(FULL), steps=10**12, out=folder)
    assert (folder / "run.json").read_text() == "not a run"


def test_a_save_that_fails_leaves_the_earlier_run_whole(folder, run, monkeypatch):
    write = saving.storage.write_atomically

    def full_disk(path, content):
        if path.name == "run.json":
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(saving.storage, "write_atomically", full_disk)
    with pytest.raises(OSError, match="No space"):
        agents.train(gym.make(FULL), steps=1, out=folder, overwrite=True)
    assert np.array_equal(agents.load(folder).layers[0][0], run[0].layers[0][0])


def test_ctrl_c_keeps_the_work_so_far(tmp_path):
    def interrupt(done, _):
        if done >= 20_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job = training.Job(gym.make(FULL).unwrapped.world)
        training.run_job(job, OutputFolder(tmp_path), interrupt)
    saved = agents.load(tmp_path).run
    assert not saved["finished"]
    assert 20_000 <= saved["steps"] < 21_000


def edit(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


def model_file(folder):
    return next(folder.glob("model-*"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "does not exist"),
        (lambda folder: (folder / "run.json").unlink(), "run.json is missing"),
        (lambda folder: (folder / "run.json").write_text("{"), "not JSON"),
        (lambda folder: (folder / "run.json").write_text("[]"), "not a channel-select run"),
        (lambda folder: model_file(folder).unlink(), "npz is missing"),
        (lambda folder: model_file(folder).write_bytes(b"PK"), "has changed"),
        (lambda folder: edit(folder, lambda r: r.update(version=5)), "version 5, newer"),
        (lambda folder: edit(folder, lambda r: r.pop("env")), "no 'env'"),
        (lambda folder: edit(folder, lambda r: r["env"].update(n_channels=5)), "does not fit"),
        (lambda folder: edit(folder, lambda r: r["files"].update(model="../x")), "not the name"),
    ],
)
def test_a_damaged_run_is_refused_in_one_line(folder, damage, message):
    damage(folder)
    with pytest.raises(ValueError, match=message) as refusal:
        agents.load(folder)
    assert "\n" not in str(refusal.value)


def test_loading_runs_no_code_from_the_folder(folder):
    class Marker:
        def __reduce__(self):
            return open, (str(folder / "ran"), "w")

    buffer = io.BytesIO()
    np.savez(buffer, weights0=np.array([Marker()]), biases0=np.zeros(4))
    name = f"model-{saving._digest(buffer.getvalue())}.npz"
    (folder / name).write_bytes(buffer.getvalue())
    edit(folder, lambda record: record["files"].update(model=name))
    with pytest.raises(ValueError, match="damaged"):
        agents.load(folder)
    assert not (folder / "ran").exists()


def test_an_agent_pickles(run):
    observation, _ = gym.make(PARTIAL).reset(seed=0)
    assert pickle.loads(pickle.dumps(run[0])).predict(observation) == (run[0](observation), None)


def test_timed_mode_is_refused():
    with pytest.raises(ValueError, match="Discrete"):
        agents.train(gym.make(PARTIAL, timing="timed"))


def test_a_wrapper_that_the_recipes_would_drop_is_refused():
    with pytest.raises(ValueError, match="would drop StickyAction"):
        agents.train(gym.wrappers.StickyAction(gym.make(PARTIAL), 0.5))


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "stack"), [("ppo", 3), ("dqn", 2), ("recurrent-ppo", 1)])
def test_an_agent_with_memory_acts_as_its_torch_model_and_loads_without_it(algo, stack, tmp_path):
    env = gym.make("ChannelSelect-Raw-v0", chain={"n_channels": 3, "advance": 0.8}, horizon=7.0)
    learner = Learner(Job(env.unwrapped.world, algo, 12_000, stack=stack))
    learner.learn()
    saving.save(learner.agent(), OutputFolder(tmp_path))
    agent, envs = agents.load(tmp_path), learner.model.get_env()
    seen, ours, theirs, starts, agreed = envs.reset(), None, None, np.ones(envs.num_envs, bool), []
    for _ in range(20):
        actions, ours = agent.predict(seen[:, -5:], ours, starts)
        expected, theirs = learner.model.predict(seen, theirs, starts, deterministic=True)
        agreed.append(actions == expected)
        seen, _, starts, _ = envs.step(
            np.random.default_rng(len(agreed)).integers(3, size=len(seen))
        )
    assert np.all(agreed)
    code = f"import agents, sys; agent = agents.load({str(tmp_path)!r})\n"
    code += "print(agent.world.channels, 'torch' in sys.modules)"
    assert run_python(code).endswith("3 channels False\n")


@pytest.mark.exhaustive
def test_shared_ppo_beats_aloha_and_is_saved(tmp_path):
    env = parallel_env(3, chain=Chain([[1]], [[1, 1]]), switch_cost=0)
    agents.train(env, steps=250_000, out=tmp_path)
    result = baselines.evaluate(agent := agents.load(tmp_path), env, 1e5)
    assert result.reward - 2 * result.half_width > 1.1
    assert agent(env.reset(seed=0)[0]).keys() == set(env.possible_agents)
