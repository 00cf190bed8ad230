"""Threads, forks, fresh processes and numba's cache."""

import concurrent.futures
import shutil

import gymnasium as gym
import numpy as np
import pytest
from support import PARTIAL, ROOT, run_python

from channel_env.core.machine import packing, threads
from channel_env.core.machine.pacing import Pacer

PLAY = """
import hashlib, gymnasium as gym, numpy as np
def play(num_envs=4096):
    envs = gym.make_vec("channel_env:ChannelSelect-Partial-v0", num_envs, horizon=2.0)
    envs.reset(seed=0)
    digest = hashlib.sha256()
    for actions in np.random.default_rng(0).integers(4, size=(60, num_envs)):
        observations, rewards, _, truncated, info = envs.step(actions)
        for values in (observations, rewards, truncated, info["time"]):
            digest.update(values.tobytes())
    return digest.hexdigest()
"""


def play_here():
    names = {}
    exec(PLAY, names)
    return names["play"]()


def test_results_do_not_depend_on_the_number_of_threads():
    code = PLAY + "from channel_env.core.machine import pacing, threads\n"
    code += "pacing.Pacer.should_share, threads._SECONDS_BEFORE_EXIT = lambda _: True, 60\n"
    code += "import threading; print(play(), threading.active_count())"
    one, four = (run_python(code, NUMBA_NUM_THREADS=count).split() for count in ("1", "4"))
    assert (one[1], four[1]) == ("1", "4")
    assert one[0] == four[0] == play_here()


def test_a_helper_that_is_dismissed_while_it_serves_waits_no_more(monkeypatch):
    def be_dismissed(*_):
        helper.dismissed = True
        helper.alarm.wait = lambda _: pytest.fail("It waited, which holds up the exit.")

    helper = threads._Helper(threads.new_mailboxes(2), 1)
    monkeypatch.setattr(threads, "_serve", be_dismissed)
    helper.alarm.set()
    helper.run()
    assert helper.dismissed


def test_python_threads_may_each_step_an_env():
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert {future.result() for future in [pool.submit(play_here) for _ in range(8)]} == {
            play_here()
        }


@pytest.mark.slow
def test_workers_run_after_threads_have(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        PLAY
        + """
if __name__ == "__main__":
    import multiprocessing
    for method in multiprocessing.get_all_start_methods():
        expected = play()
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply_async(play).get(100) == expected)
"""
    )
    code = f"import subprocess, sys; subprocess.run([sys.executable, {str(script)!r}], check=True)"
    assert set(run_python(code, NUMBA_NUM_THREADS="2").split()) == {"True"}


COUNT_COMPILATIONS = """
    import sys, gymnasium as gym, channel_env
    from numba.core import event
    with event.install_recorder("numba:compile") as compilations:
        env = gym.make("ChannelSelect-Partial-v0")
        env.reset(seed=0)
        env.step(0)
    print(len(compilations.buffer), "torch" in sys.modules, "matplotlib" in sys.modules)
"""


def test_the_import_is_light_and_a_second_start_compiles_nothing():
    env = gym.make(PARTIAL)
    env.reset(seed=0)
    env.step(0)
    assert run_python(COUNT_COMPILATIONS).split() == ["0", "False", "False"]


STATES = """
    import gymnasium as gym, channel_env
    env = gym.make("ChannelSelect-Full-v0", n_channels=64)
    print(channel_env.__file__, env.reset(seed=0)[0].sum())
"""


@pytest.mark.slow
def test_a_change_to_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    drafts = shutil.ignore_patterns("*.partial")  # another test may be writing to the cache
    shutil.copytree(ROOT / "channel_env", tmp_path / "channel_env", ignore=drafts)
    before = run_python(STATES, cwd=tmp_path).split()
    paths = tmp_path / "channel_env/core/sources/markov.py"
    paths.write_text(paths.read_text().replace("< law.gamma", "< 2"))
    after = run_python(STATES, cwd=tmp_path).split()
    assert before[0].startswith(str(tmp_path))
    assert float(before[1]) < float(after[1]) == 65


@pytest.mark.slow
def test_an_edit_to_a_reader_compiles_nothing(tmp_path):
    drafts = shutil.ignore_patterns("*.partial")
    shutil.copytree(ROOT / "channel_env", tmp_path / "channel_env", ignore=drafts)
    run_python(COUNT_COMPILATIONS, tmp_path)
    with open(tmp_path / "channel_env/readers/header.py", "a", encoding="utf-8") as reader:
        reader.write("EDITED = True\n")
    assert run_python(COUNT_COMPILATIONS, tmp_path).split()[0] == "0"


@pytest.mark.slow
def test_a_change_after_the_import_leaves_no_old_code_under_the_new_name(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "channel_env", tmp_path / "channel_env", ignore=ignored)
    edit = """
    import pathlib, channel_env.envs.single
    paths = pathlib.Path("channel_env/core/sources/markov.py")
    paths.write_text(paths.read_text().replace("< law.gamma", "< 2"))"""
    during, after = (run_python(code, tmp_path).split() for code in (edit + STATES, STATES))
    assert float(during[1]) < float(after[1]) == 65


@pytest.mark.exhaustive
def test_it_compiles_with_debug_information(tmp_path):
    code = STATES + "    print(env.step(1)[0].sum())"
    assert run_python(code, NUMBA_DEBUGINFO="1", NUMBA_CACHE_DIR=str(tmp_path)) == run_python(code)


def test_a_python_int_is_packed_where_numpy_makes_it_32_bits(monkeypatch):
    real = np.asarray  # as NumPy 1 on Windows
    monkeypatch.setattr(np, "asarray", lambda x: real(x, np.int32 if type(x) is int else None))
    assert list(packing._words((3, -1, 0.0))) == [3, -1, 0]


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops even the superuser, whom permissions do not.
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "channel_env", tmp_path / "channel_env", ignore=ignored)
    for blocked in (tmp_path / "channel_env/core/__pycache__", tmp_path / "home"):
        blocked.touch()
    home = str(tmp_path / "home")
    found = run_python(STATES, tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="").split()
    expected = gym.make("ChannelSelect-Full-v0", n_channels=64).reset(seed=0)[0]
    assert float(found[1]) == np.sum(expected)
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_a_damaged_cache_or_a_full_disk_costs_a_recompile(tmp_path):
    expected = run_python(STATES, NUMBA_CACHE_DIR=str(tmp_path))
    emptied, altered = sorted(tmp_path.rglob("*.nbc"))
    content = altered.read_bytes()
    emptied.write_bytes(b"")
    altered.write_bytes(
        content[: len(content) // 3] + bytes(200) + content[len(content) // 3 + 200 :]
    )
    no_room = "\n    import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))"
    assert run_python(no_room + STATES, NUMBA_CACHE_DIR=str(tmp_path)) == expected
    assert emptied.stat().st_size == 0
    assert run_python(STATES, NUMBA_CACHE_DIR=str(tmp_path)) == expected
    assert emptied.stat().st_size > 0


BASELINES = """
    import gymnasium as gym, numpy as np, baselines
    from baselines import catalogue
    trace = np.sin(np.outer(np.arange(60), [0.9, 0.37])) > 0.3
    for observation, arguments in [
        ("Full", {"gamma": [0.3, 0.6]}),
        ("Partial", {"timing": "slotted", "trace": trace}),
        ("Partial", {"timing": "timed", "n_channels": np.inf}),
    ]:
        env = gym.make(f"ChannelSelect-{observation}-v0", dt=1, **arguments)
        for name in catalogue.names_for(env.unwrapped.world):
            threshold = catalogue.CATALOGUE[name].threshold
            policy = baselines.make(name, env, **{threshold: 0.3} if threshold else {})
            print(baselines.evaluate(policy, env, 50).reward)
"""


@pytest.mark.exhaustive
def test_every_baseline_earns_the_same_in_plain_python():
    compiled, plain = (run_python(BASELINES, NUMBA_DISABLE_JIT=flag).split() for flag in "01")
    assert len(compiled) > 15
    np.testing.assert_allclose(np.array(plain, float), np.array(compiled, float), rtol=1e-5)


@pytest.mark.parametrize(
    ("stall", "every", "most"),
    [(0, 1, 0.55), (100, 10, 1.1), (100, 150, 1.1), (2000, 500, 1.1), (1, 1, 1.1)],
)
def test_a_helper_that_stalls_costs_under_a_tenth(stall, every, most):
    # On a clock of its own: a step takes 1 alone and a half when shared, but for the stalls.
    pacer, total, shared_steps = Pacer(), 0.0, 0
    for _ in range(200_000):
        shared_steps += (shared := pacer.should_share())
        time = 0.5 + stall * (shared_steps % every == 0) if shared else 1.0
        pacer.note(shared, 1e-4 * time)
        total += time
    assert total / 200_000 < most
