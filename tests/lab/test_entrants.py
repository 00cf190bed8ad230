"""A user's own agent, in `compare` and in sweeps, and the report on a suite."""

import csv
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from matplotlib import image
from scipy import stats
from studies import report
from support import ROOT, Z, sampled

from channel_lab import release
from channel_lab.sweeps import cluster, pools

STAYS = """
import agents  # ours, though this file has the same name

def train(env, *, seed, steps):
    print("training", agents.load.__name__)
    assert steps is None and env.unwrapped is env
    if env.n_channels == 3:
        return 1 / 0
    return lambda observation: CHANNEL

CHANNEL = 0
"""
SPEC = """
policies = ["stay", "agents.py:train"]
duration = 3000
[env]
gamma = [[0.2, 0.8], [0.2, 0.8, 0.5]]
"""
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_earns(row, expected):
    assert abs(float(row["reward"]) - expected) < Z / 1.96 * float(row["half_width"])


@pytest.fixture
def study(command):
    Path("study").mkdir()
    Path("study/agents.py").write_text(STAYS)
    Path("study/spec.toml").write_text(SPEC)
    return lambda options="": command(f"sweep study/spec.toml --out out {options}")


@pytest.mark.slow
def test_an_error_fails_only_its_cells_and_an_edit_runs_them_anew(
    study, in_this_process, small_budget
):
    done = study()
    assert done.status == 1
    assert 'agents.py", line 8, in train\n    return 1 / 0' in done.err
    assert "channel_lab" not in done.err
    assert [row["policy"] for row in rows("out/results.csv")] == ["stay", "agents.py:train", "stay"]
    assert_earns(rows("out/results.csv")[1], 0.2)
    assert "3 finished, 1 to run" in study("--resume").err
    Path("study/agents.py").write_text(STAYS.replace("= 0", "= 1").replace("== 3", "== 9"))
    assert "2 finished, 2 to run" in study("--resume").err
    assert_earns(rows("out/results.csv")[1], 0.8)
    assert len(list(Path("out/cells").iterdir())) == 5  # nothing is lost


@pytest.mark.exhaustive
def test_the_option_replaces_the_specs_policies(study, in_this_process, small_budget):
    study()
    done = study("--policy random --policy stay")
    assert (done.status, "2 finished, 2 to run" in done.err) == (0, True)
    assert [row["policy"] for row in rows("out/results.csv")] == ["random", "stay"] * 2


def test_compare_adds_its_row(study, command):
    line = "compare --observation full --policy study/agents.py:train --duration 3000 --json"
    row = command(f"{line} --gamma 0.3,0.6").json[-1]
    assert (row["policy"], row["timing"]) == ("study/agents.py:train", "event")
    assert_earns(row, 0.3)
    done = command(f"{line} --n-channels 3")
    assert (done.status, "ZeroDivisionError" in done.err, '"whittle"' in done.out) == (
        1,
        True,
        True,
    )


def test_compare_and_a_sweep_give_the_same_figures(study, command, in_this_process):
    policies = "--policy study/agents.py:train --policy myopic"
    Path("study/spec.toml").write_text("duration = 300\nenv = {observation = 'full', gamma = 0.3}")
    line = "compare --observation full --timing event --gamma 0.3 --duration 300 --seed 7 --json"
    compared = {row["policy"]: row for row in command(f"{line} {policies}").json}
    swept = study(f"{policies} --seeds 7 --json").json
    assert len(swept) == 2
    for row in swept:
        for key in ("reward", "half_width", "optimality", "optimality_half_width", "score"):
            assert row[key] == compared[row["policy"]][key]


def test_in_compare_a_label_may_not_repeat_a_row(study, command):
    done = command("compare --observation full --policy study/agents.py:train,label=stay")
    assert (done.status, "two policies have the label stay" in done.err) == (2, True)


def test_its_wrappers_move_to_the_half_of_a_recording_that_it_never_saw(command):
    np.savetxt("site.csv", [[1, 0]] * 30 + [[0, 1]] * 15 + [[0, 0]] * 15, "%d", ",")
    Path("mine.py").write_text(
        "import gymnasium as gym\n"
        "def train(env, *, seed, steps):\n"
        "    assert env.trace.samples[:, 0].all()\n"
        "    return lambda _: 0, gym.wrappers.TransformAction(env, lambda a: 1 - a, None)\n"
    )
    line = "compare --trace site.csv --observation full --policy mine.py:train --json"
    assert command(line).json[-1]["reward"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("source", "name", "status", "message"),
    [
        ("", "nothing.py:train", 2, "nothing.py: there is no such file"),
        ("", "mine.py", 2, "FILE.py:NAME"),
        ("", "mine.py:train", 1, "has no function train"),
        ("def train(:", "mine.py:train", 1, 'mine.py", line 1'),
        ("raise SystemExit(0)", "mine.py:train", 1, "SystemExit"),
        ("def train(env, **_): pass", "mine.py:train", 1, "returned nothing"),
        (
            "def train(env, **_):\n env.switch_cost = 0\n return int, env",
            "mine.py:train",
            1,
            "differs in switch_cost",
        ),
    ],
)
def test_a_bad_agent_is_told_why(command, source, name, status, message):
    Path("mine.py").write_text(source)
    done = command(f"compare --observation full --duration 10 --policy {name}")
    assert (done.status, message in done.err) == (status, True), done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "steps"),
    sampled([("tabular", 20_000), ("stacked_ppo", 60_000), ("recurrent_ppo", 60_000)], in_ci=[0]),
)
def test_the_examples_learn(command, example, steps):
    shutil.copy(ROOT / f"examples/{example}.py", "mine.py")
    line = f"compare --observation full --policy mine.py:train --steps {steps} --duration 3000"
    assert_earns(command(f"{line} --json").json[-1], 0.82336)


def test_the_tabular_example_needs_no_torch():
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); assert 'torch' not in sys.modules"
    assert (
        subprocess.run([sys.executable, "-c", code, ROOT / "examples/tabular.py"]).returncode == 0
    )


def test_the_report_sums_up_a_suite(command, in_this_process):
    Path("spec.toml").write_text(
        'policies = ["stay", "myopic", "whittle"]\nseeds = [0, 1, 2]\nduration = 1000\n'
        '[env]\nobservation = "full"\nswitch_cost = [0.01, 0.1, 0.2, 0.3, 0.5]'
    )
    assert command("sweep spec.toml --out out").status == 0
    own = [row for row in rows("out/results.csv") if row["policy"] == "myopic"]
    values = np.reshape([float(row["score"]) for row in own[:12]], (4, 3))
    overall = rows("out/overall.csv")[1]
    low, high = stats.ttest_1samp(values.mean(axis=0), 0).confidence_interval()
    assert float(overall["mean"]) == pytest.approx(values.mean())
    assert float(overall["mean_half_width"]) == pytest.approx((high - low) / 2)
    assert float(overall["IQM"]) == pytest.approx(np.sort(values.mean(axis=1))[1:3].mean())
    for seed, mean in enumerate(values.clip(0).mean(axis=0)):
        assert f"| {mean:.3f} |" in report().split(f"\n| {seed} ")[1].splitlines()[0]
    stays = [
        float(row["optimality"]) for row in rows("out/results.csv")[:36] if row["policy"] == "stay"
    ]
    assert min(stays) < 0
    assert float(rows("out/overall.csv")[0]["clipped_mean"]) == pytest.approx(
        np.clip(stays, 0, 1).mean()
    )
    assert f"**{values.mean():.3f} ± " in report() and "| c=0.5 | (0." in report()
    assert Path("out/report.tex").read_text("utf-8").count(r"\\") == (1 + 3) + (1 + 5 + 1) + (1 + 3)
    assert image.imread("out/report.png")[..., :3].std() > 0.05


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(pools.sys, "platform", "win32")
    assert pools.LocalPool(100).capacity == 61


@pytest.mark.slow
def test_dask_needs_no_file_and_gets_a_recording_once(study, monkeypatch):
    np.savetxt("study/site.csv", np.random.default_rng(0).integers(2, size=(20_000, 2)), "%d", ",")
    spec = 'policies = ["agents.py:train"]\nseeds = [0, 1, 2]\nduration = 9\nenv.trace = "site.csv"'
    Path("study/spec.toml").write_text(spec)
    submit, sizes = cluster.DaskPool._start, []

    def start(pool):
        shutil.rmtree("study")
        executor = submit(pool)
        send = pool._client.submit
        pool._client.submit = lambda *a, **k: sizes.append(len(a[1])) or send(*a, **k)
        return executor

    monkeypatch.setattr(cluster.DaskPool, "_start", start)
    with LocalCluster(n_workers=1, **LOCAL) as dask:
        assert study(f"--scheduler {dask.scheduler_address}").status == 0
    # Three cells and the optimum travel light, beside the two halves of the recording.
    assert sorted(size > 20_000 for size in sizes) == [False] * 4 + [True] * 2


@pytest.mark.slow
def test_a_worker_without_the_package_is_named_and_left_alive(study):
    with LocalCluster(n_workers=1, **LOCAL) as dask, dask.get_client() as client:
        client.run(lambda: __import__("sys").modules.update(channel_lab=None))
        done = study(f"--scheduler {dask.scheduler_address}")
        (address,) = client.nthreads()
    assert (done.status, f"{address} cannot import channel-select" in done.err) == (2, True)


@pytest.mark.slow
def test_a_worker_with_other_source_of_the_same_version_is_refused(study, monkeypatch):
    monkeypatch.setattr(cluster, "SOURCE", f"{release.VERSION} (source 0)")
    with LocalCluster(n_workers=1, **LOCAL) as dask:
        done = study(f"--scheduler {dask.scheduler_address}")
    assert done.status == 2
    assert f"has channel-select {release.VERSION} (source {release.fingerprint()})" in done.err


@pytest.mark.exhaustive
def test_the_sweep_stops_when_no_worker_is_left(study, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 1)
    Path("study/agents.py").write_text("import time\nopen('began', 'w')\ntime.sleep(30)")

    def close_the_worker():
        while not Path("began").exists():
            time.sleep(0.05)
        dask.scale(0)

    with LocalCluster(n_workers=1, **LOCAL) as dask:
        threading.Thread(target=close_the_worker, daemon=True).start()
        done = study(f"--scheduler {dask.scheduler_address}")
    assert (done.status, "no worker is left" in done.err) == (2, True)
