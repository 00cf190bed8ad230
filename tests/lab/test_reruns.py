"""A user's agent runs again unless it is resumed, and two of its runs are never mixed."""

import contextlib
import os
import shlex
import signal
import sqlite3
import threading
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from studies import contents, is_running, rewards, rows, running, wait_for, write
from support import sampled

from channel_env import storage
from channel_lab.sweeps import cluster
from channel_lab.sweeps.store import Store

MINE = "--policy mine.py:train"
BY_VARIABLE = "import os\ndef train(env, **_): return lambda _: int(os.environ['CHANNEL'])"
# From seed 2 on, it waits for as long as the file `hold` is there.
WAITS = """
    import os, time
    def train(env, *, seed, steps):
        while seed >= 2 and os.path.exists("hold"):
            open(f"pid-{os.getpid()}", "w").close()
            time.sleep(0.02)
        actions = [env.action_space.sample() for _ in range(4)]
        return lambda seen: actions[int(seen[-1])]
"""
RANDOM = "duration = 200\n[env]\nobservation = 'full'\nn_channels = 2"


def stored():
    return list(Path("out/cells").glob("*.json"))


def set_in_sqlite(channel, _):
    with contextlib.closing(sqlite3.connect("c.db")) as database:
        database.execute(f"pragma user_version = {channel}")


def set_by_path(channel, monkeypatch):
    write(f"v{channel}/algo.py", f"CHANNEL = {channel}")
    monkeypatch.syspath_prepend(Path(f"v{channel}").resolve())


SETTINGS = {
    "variable": ("os.environ['CHANNEL']", lambda k, patch: patch.setenv("CHANNEL", str(k))),
    "path": ("importlib.import_module('algo').CHANNEL", set_by_path),
    "missing at first": ("os.path.exists('flag')", lambda k, _: k and write("flag", "")),
    "hidden": ("open('.config/c.json').read()", lambda k, _: write(".config/c.json", str(k))),
    "sqlite": (
        "sqlite3.connect('c.db').execute('pragma user_version').fetchone()[0]",
        set_in_sqlite,
    ),
    "child": ("subprocess.check_output(['cat', 'c'])", lambda k, _: write("c", str(k))),
}


@pytest.mark.parametrize("way", SETTINGS)
def test_a_setting_that_no_file_shows_is_not_missed(sweep, in_this_process, monkeypatch, way):
    read, change = SETTINGS[way]
    start = f"import importlib, os, sqlite3, subprocess\nCHANNEL = int({read})"
    write("mine.py", f"{start}\ndef train(env, **_): return lambda _: CHANNEL")
    for channel in (0, 1):
        change(channel, monkeypatch)
        sweep(MINE)
        assert rewards() == [channel]


@pytest.fixture
def after_a_change(sweep, in_this_process, monkeypatch):
    """Three seeds have earned 0, and the agent would now earn 1."""
    write("mine.py", BY_VARIABLE)
    monkeypatch.setenv("CHANNEL", "0")
    sweep(f"{MINE} --policy stay --seeds 0-2")
    monkeypatch.setenv("CHANNEL", "1")


def test_earlier_cells_are_set_aside_whole_and_ours_are_reused(after_a_change, sweep, command):
    before = set(contents("out/cells").values())
    assert "6 finished, 0 to run" in sweep(f"{MINE} --policy stay --seeds 0-2 --resume").err
    said = sweep(f"{MINE} --policy stay --seeds 0-2").err.splitlines()
    assert "Set aside 3 finished cells of mine.py:train" in said[0] and "--resume" in said[0]
    assert (said[1], rewards()) == ("6 cells: 3 finished, 3 to run", [1] * 6)
    assert before < set(contents().values())
    line = f"sweep spec.toml --out out/set-aside/1 {MINE} --seeds 0-2 --resume --json"
    assert [(row["seeds"], row["reward"]) for row in command(line).json] == [(3, 0)]


def test_a_part_that_ran_again_is_not_mixed_with_the_earlier_rest(after_a_change, sweep):
    sweep(f"{MINE},label=renamed --seeds 0")
    assert "1 finished, 2 to run" in sweep(f"{MINE} --seeds 0-2 --resume").err
    assert rewards() == [1, 1, 1]


def test_nor_if_the_setting_aside_was_cut_short(after_a_change, sweep, monkeypatch):
    set_aside = Store.set_aside

    def only_one(store, paths):
        set_aside(store, list(paths)[:1])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Store, "set_aside", only_one)
        sweep(f"{MINE} --seeds 0-2", status=130)
    sweep(f"{MINE} --seeds 0-2 --resume")
    assert rewards() == [1, 1, 1]


def test_another_agents_cells_stay_where_they_are(after_a_change, sweep):
    sweep(f"{MINE},k=1 --seeds 0")
    assert "3 finished, 0 to run" in sweep(f"{MINE} --seeds 0-2 --resume").err


@pytest.fixture
def after_a_full_disk(sweep, in_this_process, monkeypatch):
    """Two of four cells are finished."""

    def fsync(_):
        if len(stored()) >= 2:
            raise OSError(28, "No space left on device")

    write("mine.py", WAITS)
    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", fsync)
        said = sweep(f"{MINE} --seeds 0-3", status=2).err
    assert "--seeds 0-3 --resume\nerror:" in said


@pytest.mark.parametrize(
    ("options", "finished"), [("--resume", 2), ("--overwrite", 0), ("--resume --overwrite", 2)]
)
def test_an_interrupted_run_needs_a_flag(after_a_full_disk, sweep, options, finished):
    before = contents()
    said = sweep(f"{MINE} --seeds 0-3", status=2).err
    assert "interrupted, with 2 finished cells" in said and "--resume" in said
    assert "--overwrite" in said and contents() == before
    assert f"{finished} finished" in sweep(f"{MINE} --seeds 0-3 {options}").err
    assert len(list(Path("out").rglob("cells/*.json"))) == 6 - finished
    assert "0 finished" in sweep(f"{MINE} --seeds 0-3").err


def test_an_edited_agent_needs_none_and_other_sweeps_leave_the_mark(after_a_full_disk, sweep):
    sweep("--policy stay")
    write("mine.py", f"{WAITS}    # edited")
    assert "0 finished" in sweep(f"{MINE} --seeds 0-3").err
    write("mine.py", WAITS)
    assert "interrupted" in sweep(f"{MINE} --seeds 0-3", status=2).err


def test_after_a_failure_the_last_line_tries_only_the_failed_cells(sweep, command, in_this_process):
    write("mine.py", "def train(env, *, seed, steps):\n seed and open('data')\n return lambda _: 1")
    last_line = sweep(f"{MINE} --seeds 0,1", status=1).err.splitlines()[-1]
    write("data", "")
    done = command(last_line.removeprefix("channel-select "))
    assert (done.status, "1 finished, 1 to run" in done.err) == (0, True)


def assert_as_if_never_interrupted(command):
    assert command(f"sweep spec.toml --out whole {MINE} --seeds 0-3").status == 0
    assert rows() == rows("../whole/results.csv") and len(set(rewards())) == 4


def held_cells():
    return [int(path.name.removeprefix("pid-")) for path in Path().glob("pid-*")]


@pytest.mark.slow
@pytest.mark.parametrize("how", sampled([signal.SIGINT, signal.SIGKILL], in_ci=[0]))
def test_a_stopped_sweep_leaves_no_process_and_resumes_alike(sweep, command, in_this_process, how):
    for name, text in {"mine.py": WAITS, "spec.toml": RANDOM, "hold": ""}.items():
        write(name, text)
    line = f"sweep spec.toml --out out {MINE} --seeds 0-3 --workers 2"
    with running(line) as process:
        wait_for(lambda: len(held_cells()) == len(stored()) == 2, process)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, how) if how == signal.SIGINT else process.kill()
        said = process.communicate(timeout=60)[1]
    assert "Traceback" not in said and not any(is_running(member.pid) for member in family)
    if how == signal.SIGINT:
        assert shlex.split(said.splitlines()[-1]) == ["channel-select", *line.split(), "--resume"]
    Path("hold").unlink()
    assert command(line).status == 2
    assert "2 finished, 2 to run" in command(f"{line} --resume").err
    assert_as_if_never_interrupted(command)


@pytest.mark.exhaustive
def test_a_killed_dask_worker_leaves_no_process_and_costs_no_cell(sweep, command, monkeypatch):
    write("mine.py", WAITS)
    write("hold", "")
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 60)
    left_running = []

    def kill_the_worker():
        while not held_cells():
            time.sleep(0.02)
        family = psutil.Process(worker).children(recursive=True)
        os.kill(worker, signal.SIGKILL)
        left_running.append([member for member in family if is_running(member.pid)])
        Path("hold").unlink()

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as dask:
        worker = dask.workers[0].pid
        threading.Thread(target=kill_the_worker, daemon=True).start()
        sweep(f"{MINE} --seeds 0-3 --scheduler {dask.scheduler_address}", RANDOM)
    assert left_running == [[]]
    assert_as_if_never_interrupted(command)
