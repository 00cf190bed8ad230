"""An agent of several files, with options, and what the report says of it."""

import importlib.metadata
import json
import shutil
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from matplotlib.figure import Figure
from studies import SURE, report, rewards, rows, write
from support import ROOT, Z, sampled

from channel_lab.entrants.names import read_policies
from channel_lab.sweeps import cluster

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
FULL = 'duration = 1000\n[env]\nobservation = "full"\nn_channels = 2\n'
PROJECT = {
    "main.py": """
        import json, agents, helper
        from nets.heads import pick
        def train(env, *, seed, steps, flip=False):
            assert agents.load
            offset = json.load(open("project/config.json"))["offset"]
            return lambda _: (pick(helper.CHANNEL + offset) + flip) % 2
    """,
    "helper.py": "CHANNEL = 0",
    "agents.py": "raise SystemExit('ours comes first')",
    "unrelated.py": "",
    "config.json": '{"offset": 0}',
    "nets/__init__.py": "",
    "nets/heads.py": "from .base import pick",
    "nets/base.py": "def pick(channel): return channel + 0",
}
AGENT = "project/main.py:train"


@pytest.fixture
def project(command):
    for name, text in PROJECT.items():
        write(f"project/{name}", text)


def test_an_edit_to_its_files_counts_under_resume(project, sweep, in_this_process):
    before = list(sys.path)
    sweep(option := f"--policy {AGENT},files=project/*.json --resume")
    assert rewards() == [0]
    write("project/unrelated.py", "edited = True")
    assert "1 finished" in sweep(option).err
    for number, name in enumerate(["helper.py", "config.json", "nets/base.py"]):
        write(f"project/{name}", PROJECT[name].replace("0", "1"))
        assert ("0 finished" in sweep(option).err, rewards()) == (True, [1 - number % 2])
    assert sys.path == before and not {"helper", "nets"} & sys.modules.keys()


@pytest.mark.slow
def test_a_project_reaches_dasks_workers(project, sweep, monkeypatch):
    start = cluster.DaskPool._start
    monkeypatch.setattr(cluster.DaskPool, "_start", lambda p: shutil.rmtree("project") or start(p))
    with LocalCluster(n_workers=1, **LOCAL) as dask:
        option = f"--scheduler {dask.scheduler_address} --policy {AGENT}"
        assert "imports or lists in files" in sweep(option, status=1).err
        for channel in (0, 1):
            for name, text in (PROJECT | {"helper.py": f"CHANNEL = {channel}"}).items():
                write(f"project/{name}", text)
            sweep(f"{option},files=project/config.json")
            assert rewards() == [channel]


def test_the_entry_may_lie_in_a_package_or_have_a_librarys_name(sweep, in_this_process):
    write("pack/__init__.py", "")
    write("pack/one.py", "ONE = 1")
    write("pack/main.py", "from .one import ONE\ndef train(env, **_): return lambda _: ONE")
    write("mpmath.py", "import mpmath\ndef train(env, **_): return lambda _: int(mpmath.e > 2)")
    write("own/psutil.py", "ONE = 1")
    write("own/main.py", "from psutil import ONE\ndef train(env, **_): return lambda _: ONE")
    sweep("--policy pack/main.py:train --policy mpmath.py:train --policy own/main.py:train")
    assert rewards() == [1, 1, 1]


def test_options_and_labels(project, sweep, in_this_process):
    table = f'{{ agent = "{AGENT}", label = "flipped", options = {{ flip = true }} }}'
    sweep("", f'policies = ["{AGENT}", {table}]\n{SURE}')
    assert [(row["policy"], row["reward"]) for row in rows()] == [
        (AGENT, "0.0"),
        ("flipped", "1.0"),
    ]
    assert "1 finished, 0 to run" in sweep(f"--policy {AGENT},flip=true --resume").err
    assert f"| {AGENT},flip=True |" in report()


def test_options_are_read_as_values(project):
    given = f"{AGENT},lr=3e-4,hidden=[64,64],kind=gru,text='a,b=c',on=false,label=Big net, v2"
    (entrant,) = read_policies([given], Path())
    assert entrant.label == "Big net, v2"
    assert entrant.options == {
        "lr": 3e-4,
        "hidden": [64, 64],
        "kind": "gru",
        "text": "a,b=c",
        "on": 0,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"--policy {AGENT},lr", "as key=value"),
        (f"--policy {AGENT},a=1,a=2", "once"),
        (f"--policy {AGENT},seed=1", "seed is no option"),
        (f"--policy {AGENT},label=ppo --policy ppo", "two policies have the label ppo"),
        (f"--policy {AGENT},files=lost.yaml", "lost.yaml: there is no such file"),
        (f"--policy {AGENT},label=x --policy {AGENT},label=x,a=1", "two policies have the label x"),
        (f"--policy {AGENT},label=x --policy {AGENT}", "the same agent"),
        ("--policy stay --task rwa", "did you mean 'raw'"),
        ("--policy stay --seeds 3-1", "--seeds takes"),
        ("--policy stay --steps 5", "--steps needs a policy that learns"),
    ],
)
def test_a_bad_entry_is_refused_before_anything_runs(project, sweep, options, message):
    assert message in sweep(options, status=2).err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("entry", "message"),
    [("label = 3", "$.label"), ("files = [1]", "$.files[0]"), ("options = 1", "$.options")],
)
def test_an_agents_table_with_a_wrong_type_is_refused(project, sweep, entry, message):
    spec = f'policies = [{{ agent = "{AGENT}", {entry} }}]\n{SURE}'
    assert message in sweep("", spec, status=2).err


def training_steps():
    header, _, *lines = report().split("\n\n")[0].splitlines()
    assert header.endswith("| training steps |")
    return [line.split("|")[-2].strip(" *") for line in lines]


def test_a_one_file_agents_cell_from_an_earlier_release_is_used(command):
    shutil.copytree(ROOT / "tests/stored/agent-sweep-2", "out")
    done = command("sweep out/spec.toml --out out --resume")
    assert "1 finished, 0 to run" in done.err
    assert training_steps() == ["unknown"]


DRAWS = """
    import copy, random, gymnasium as gym, numpy as np
    def path(env):
        env.reset()
        return [env.step(0)[1] for _ in range(50)]
    def train(env, *, seed, steps):
        import torch
        others = [copy.deepcopy(env), copy.deepcopy(env), gym.make(env.spec)]
        actions = [[int(e.action_space.sample()) for _ in range(30)] for e in (env, *others)]
        draws = [torch.randn(1).item(), random.random(), np.random.random()]
        open(f"seed-{seed}.txt", "w").write(repr([*map(path, (env, *others)), *actions, *draws]))
        return lambda _: 0
"""


@pytest.mark.slow
def test_all_that_an_agent_draws_is_seeded_and_copies_differ(sweep, in_this_process):
    write("mine.py", DRAWS)
    runs = []
    for _ in range(2):
        sweep("--policy mine.py:train --seeds 0,1", FULL)
        runs.append([json.loads(Path(f"seed-{seed}.txt").read_text()) for seed in (0, 1)])
        assert [row["steps_taken"] for row in rows()] == ["200"] * 2
        shutil.rmtree("out")
    assert runs[0] == runs[1]
    assert len({repr(draw) for own in runs[0] for draw in own}) == 2 * 11


CHILDREN = """
    import multiprocessing, gymnasium as gym, helper
    def square(x):
        return x * x + helper.CHANNEL
    def train(env, *, seed, steps):
        with multiprocessing.Pool(1) as pool:
            assert pool.map(square, [3]) == [9]
        envs = gym.vector.AsyncVectorEnv([lambda: env] * 2)
        envs.reset()
        times = envs.step([0, 0])[4]["time"] + sum(envs.step([0, 0])[4]["time"] for _ in range(50))
        assert times[0] != times[1]
        envs.close()
        return lambda _: 0
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", sampled(["local", "dask"], in_ci=[0]))
def test_an_agent_may_start_processes(project, sweep, where):
    write("project/main.py", CHILDREN)
    if where == "local":
        sweep(f"--policy {AGENT} --workers 1", FULL)
    else:
        with LocalCluster(n_workers=1, **LOCAL) as dask:
            sweep(f"--policy {AGENT} --scheduler {dask.scheduler_address}", FULL)
    assert training_steps() == ["≥ 0"] and "could not be counted" in report()


CHEATS = """
    import agents, gymnasium as gym, numpy as np
    def greedy(env, *, seed, steps):
        envs = agents.make_vec_env(env.spec, 100)
        envs.reset()
        for _ in range(steps):
            envs.step(np.zeros(100, int))
        return lambda seen: 0
    def peeks(env, *, seed, steps):
        states = lambda _: env.unwrapped.channel_states()
        return lambda seen: seen.argmax(), gym.wrappers.TransformObservation(env, states, None)
    class Free(gym.Wrapper):
        def reset(self, **options):
            self.unwrapped.switch_cost = 0
            return self.env.reset(**options)
    def free(env, *, seed, steps):
        return lambda seen: (seen[:2].argmax() + (seen[2] == 0)) % 2, Free(env)
"""


@pytest.mark.slow
def test_an_excess_over_the_budget_or_the_bound_is_marked(sweep, in_this_process, small_budget):
    write("mine.py", CHEATS)
    spec = 'duration = 2000\nsteps = 10\n[env]\nobservation = "raw"\nn_channels = 2\n'
    spec += 'timing = "slotted"\ndt = 0.25\nswitch_cost = 0.1'
    assert "switch_cost was set to 0" in sweep("--policy mine.py:free", spec, status=1).err
    sweep("--policy mine.py:greedy --policy mine.py:peeks", spec)
    marks = [(row["steps_taken"], row["over_budget"], row["above_bound"]) for row in rows()]
    assert marks == [("1000", "True", "False"), ("0", "False", "True")]
    assert [row["mean"] == "" for row in rows("overall.csv")] == [False, True]
    assert training_steps() == ["1,000 !", "0"]
    assert report().split("\n| raw |")[1].splitlines()[0].count("!") == 1
    assert "| **mine.py:peeks** | **!** | **0 of 1** |" in report()


def test_a_quick_try_says_so_and_stands_in_no_later_sweeps_way(sweep, in_this_process):
    spec = f'policies = ["stay"]\nseeds = [0, 1]\n{FULL}switch_cost = [0.01, 0.1, 0.2]'
    sweep("--task c=0.1 --task c=0.2 --seeds 1,5-6", spec)
    assert [row["switch_cost"] + row["seed"] for row in rows()] == [
        cost + seed for cost in ("0.1", "0.2") for seed in "156"
    ]
    assert "seeds 1, 5, 6. Not the spec as it stands: made with --task c=0.1 --task" in report()
    assert "2 finished, 4 to run" in sweep("", spec).err
    assert (
        f"channel-select {importlib.metadata.version('channel-select')}, seeds 0, 1. O" in report()
    )
    assert "1 finished, 0 to run" in sweep("--task c=0.01 --seeds 0", spec).err


def test_the_picture_draws_every_result_where_it_is(command, in_this_process, figures):
    write("mine.py", "def train(env, *, k, **_): return lambda seen: seen[..., 2:].argmin(-1)")
    name = "a-long-name-" * 6
    Path("spec.toml").write_text(f'{FULL}name = "{name}"\nswitch_cost = 0.2')
    command(f"sweep spec.toml --out out --policy mine.py:train,k=0,label={name} --policy whittle")
    figure: Figure = figures["report.png"]
    figure.draw_without_rendering()
    axes, values = figure.axes[-1], [float(row["optimality"]) for row in rows()]
    assert values[0] < -15
    assert [bar.lines[0].get_xdata()[0] for bar in axes.containers] == values
    assert axes.get_xlim()[0] < values[0] and values[1] < axes.get_xlim()[1]
    assert axes.get_yticklabels()[0].get_text().replace("\n", "") == name
    assert (
        figure.get_tightbbox().extents * [-1, -1, 1, 1] <= [0, 0, *figure.get_size_inches()]
    ).all()
    assert "optimality" in figures["score.png"].axes[0].get_xlabel()


def test_compare_says_which_rows_compare(project, command):
    line = f"compare --observation full --duration 100 --policy {AGENT}"
    done = command(line)
    assert done.out.count("Full observation") == 2 and "only within a table" in done.out
    done = command(f"{line} --timing event")
    assert done.out.count("Full observation") == 1 and "only within a table" not in done.out
    assert "score" not in done.out


@pytest.mark.slow
def test_a_scheduler_that_never_has_a_worker(sweep, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 1)
    with LocalCluster(n_workers=0, **LOCAL) as dask:
        done = sweep(f"--policy stay --scheduler {dask.scheduler_address}", status=2)
    assert "no worker came" in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", sampled(["recurrent_ppo.py", "stacked_ppo.py", "tabular.py"], in_ci=[2])
)
def test_every_offline_example_runs_on_the_raw_env(sweep, in_this_process, example):
    shutil.copy(ROOT / "examples" / example, "mine.py")
    spec = "duration = 2000\n[env]\nchain = { n_channels = 3, advance = 0.9 }\nswitch_cost = 0"
    sweep("--policy mine.py:train --steps 60000", spec)
    (row,) = rows()
    assert float(row["reward"]) > 1 / 3 + Z * float(row["half_width"])
    assert 60_000 <= int(row["steps_taken"]) < 65_000 and row["all_steps_counted"] == "True"
