import concurrent.futures
import contextlib
import csv
import json
import os
import signal
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from scipy import stats
from studies import running, wait_for
from support import PARTIAL, sampled

import baselines
from channel_env import storage
from channel_lab.sweeps import pools, runner
from channel_lab.sweeps.spec import read_spec

SPEC = """
policies = ["stay", "call-gapping", "whittle"]
seeds = [0, 1, 2]
duration = 2000

[env]
observation = ["partial", "full"]
n_channels = [2, 3]
timing = "timed"
"""
SLOW = (
    'policies = ["stay"]\nseeds = [0, 1, 2, 3, 4, 5, 6, 7]\nduration = 8e6\n[env]\ntiming = "timed"'
)


def results(folder="out", name="results.csv"):
    with open(Path(folder, name), newline="") as file:
        return list(csv.DictReader(file))


def stored(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "cells").glob("*.json")}


@pytest.fixture
def sweep(command):
    def run(spec=SPEC, options="--out out"):
        Path("spec.toml").write_text(spec)
        return command(f"sweep spec.toml {options}")

    return run


def test_a_sweep_gives_what_the_library_gives_and_sums_it_up(sweep, in_this_process):
    assert sweep().status == 0
    rows = results()
    assert len(rows) == 2 * 2 * 2 * 3  # each observation has two of the policies
    env = gym.make(PARTIAL, n_channels=3, timing="timed")
    policy = baselines.make("call-gapping", env)
    expected = [baselines.evaluate(policy, env, 2000, seed).reward for seed in range(3)]

    def own(rows):
        return [r for r in rows if (r["policy"], r["n_channels"]) == ("call-gapping", "3")]

    assert [float(row["reward"]) for row in own(rows)] == expected
    (summary,) = own(results(name="summary.csv"))
    low, high = stats.ttest_1samp(expected, 0).confidence_interval()
    assert float(summary["half_width"]) == pytest.approx((high - low) / 2)
    assert {"reward.png", "score.png"} <= {path.name for path in Path("out").iterdir()}


@pytest.mark.exhaustive
def test_local_and_dask_results_are_identical(sweep):
    np.savetxt("site.csv", np.random.default_rng(0).integers(2, size=(200, 2)), "%d", ",")
    spec = 'policies = ["myopic", "ppo"]\nduration = 500\nsteps = 1\n'
    spec += '[[env]]\nn_channels = 2\n[[env]]\ntrace = "site.csv"\ntiming = "slotted"'
    assert sweep(spec, "--out local --workers 2").status == 0
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert sweep(spec, f"--out dask --scheduler {cluster.scheduler_address}").status == 0
    assert len(results("local")) == 4
    assert results("local") == results("dask")


@pytest.mark.slow
def test_added_cells_alone_are_run_and_contradictions_refused(sweep, in_this_process):
    sweep()
    before = stored()
    assert "24 finished, 12 to run" in sweep(SPEC.replace("[2, 3]", "[2, 3, 4]")).err
    assert before.items() <= stored().items()
    grown = SPEC.replace("[2, 3]", "[2, 3, 4]")
    for spec, message in [
        (grown + "gamma = 0.5", "gamma = 0.4"),
        (grown.replace("2000", "9"), "duration"),
    ]:
        done = sweep(spec)
        assert (done.status, message in done.err, len(results())) == (2, True, 36)


@pytest.mark.slow
def test_a_failed_cell_is_reported_and_the_rest_go_on(sweep, in_this_process, small_budget):
    done = sweep('policies = ["random"]\nduration = 100\n[env]\ndt = [1e-12, 0.1]\nn_channels = 2')
    assert done.status == 1
    assert "failed: random" in done.err
    assert [row["dt"] for row in results()] == ["0.1"]


def test_a_full_disk_loses_nothing(sweep, in_this_process, monkeypatch):
    def fsync(_):
        if len(stored()) >= 5:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", fsync)
        done = sweep()
    assert (done.status, "No space left" in done.err) == (2, True)
    assert len(list(Path("out/cells").iterdir())) == 5
    assert "5 finished, 19 to run" in sweep().err


@contextlib.contextmanager
def running_sweep():
    """A sweep in a process of its own, paused once it has finished a cell."""
    Path("spec.toml").write_text(SLOW)
    with running("sweep spec.toml --out out --workers 2") as process:
        wait_for(stored, process)
        process.send_signal(signal.SIGSTOP)
        children = psutil.Process(process.pid).children()
        yield process, [child for child in children if "spawn_main" in str(child.cmdline())]


@pytest.mark.parametrize("how", sampled(["ctrl-c", "kill -9"], in_ci=[0]))
@pytest.mark.slow
def test_an_interrupted_sweep_resumes(sweep, how):
    with running_sweep() as (process, workers):
        assert "in use by another sweep" in sweep(SLOW).err
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.kill()
        process.send_signal(signal.SIGCONT)
        assert (
            "Traceback" not in process.communicate(timeout=60)[1]
        )  # the workers hold the pipe too
    before = stored()
    assert len(workers) == 2
    assert 0 < len(before) < 8
    assert f"{len(before)} finished" in sweep(SLOW).err
    assert before.items() <= stored().items()
    assert len(results()) == 8


@pytest.mark.exhaustive
def test_a_dead_worker_costs_no_cell(command):
    with running_sweep() as (process, workers):
        workers[0].kill()
        process.send_signal(signal.SIGCONT)
        assert process.wait(100) == 0
    assert [row["seed"] for row in results()] == list("01234567")


def test_only_the_cell_that_kills_its_worker_fails():
    class Pool(pools.LocalPool):
        def _start(self):
            executor = super()._start()
            submit = executor.submit
            executor.submit = lambda _, cell: submit(os._exit if cell == 2 else abs, cell)
            return executor

    with Pool(2) as pool:
        outcomes = dict(runner.run_all(abs, [1, 2, 3, 4], pool))
    assert isinstance(outcomes.pop(2), concurrent.futures.BrokenExecutor)
    assert outcomes == {1: 1, 3: 3, 4: 4}


def test_a_newer_cell_is_refused(sweep, in_this_process):
    sweep()
    path = next(Path("out/cells").iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    assert "version 3, newer" in sweep().err


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (SPEC.replace("seeds", "seed"), "did you mean 'seeds'"),
        (SPEC + "swich_cost = 1", "did you mean 'switch_cost'"),
        (SPEC + "steps = 1", "belongs above"),
        (SPEC.replace("stay", "stai"), "did you mean 'stay'"),
        (SPEC + "gamma = [0.4, 1.0]", "gamma"),
        (SPEC + "dt = []", "empty"),
        (SPEC.replace('"partial", ', ""), "call-gapping needs partial"),
        (SPEC.replace("stay", "ppo"), "Discrete"),
        (SPEC + f"dt = {list(range(1, 99))}\nhorizon = {list(range(1, 99))}", "limit of 100,000"),
        ("policies = [", "not valid TOML"),
        ("", "no policies"),
        ("env = 3", "must be a table"),
    ],
    ids=range(12),
)
def test_a_bad_spec_is_refused_before_anything_runs(sweep, spec, message):
    done = sweep(spec)
    assert (done.status, done.err.count("\n"), Path("out").exists()) == (2, 1, False)
    assert message in done.err


def test_the_standard_suite_has_its_twenty_tasks():
    worlds = {cell.case.world for cell in read_spec(Path("standard")) if cell.policy == "ppo"}
    assert len(worlds) == 20
    assert {(world.observation, world.channels.equal) for world in worlds} == {
        (observation, equal) for observation in ("partial", "full") for equal in (True, False)
    }
