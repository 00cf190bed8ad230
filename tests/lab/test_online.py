"""The online protocol, and the reference results that come with the package."""

import csv
import json
import math
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from distributed import LocalCluster
from studies import report
from support import ROOT, Z, sampled

from channel_env.families import FAMILIES
from channel_env.registration import FAMILY_IDS
from channel_lab.cells.cell import key_of
from channel_lab.sweeps import references
from channel_lab.sweeps.references import References
from channel_lab.sweeps.selection import Overrides
from channel_lab.sweeps.spec import read_spec

PACKAGED = References.packaged()
BANDIT = "[env]\nobservation = 'raw'\np01 = [[0.2, 0.8]]\np11 = [[0.2, 0.8]]\nswitch_cost = 0.1\n"
KEEPS_ACCOUNTS = """
import json, pathlib

def train(env, *, seed, steps):
    env.reset(seed=12345)
    paid = [env.step(env.action_space.sample())[1] for _ in range(steps)]
    env.reset()
    for _ in range(100):
        env.step(1)
    pathlib.Path("paid.json").write_text(json.dumps(paid))
    return "ignored"
"""


def rows(path="out/results.csv"):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def sweep(command, in_this_process):
    def run(options, spec=BANDIT, agent=KEEPS_ACCOUNTS):
        Path("spec.toml").write_text(f'protocol = "online"\n{spec}')
        Path("mine.py").write_text(agent)
        return command(f"sweep spec.toml --out out {options}")

    return run


def test_a_life_is_worth_what_the_agent_was_paid(sweep):
    (row,) = sweep("--policy mine.py:train --steps 1234 --json").json
    paid = json.loads(Path("paid.json").read_text())
    assert row["reward"] * 1234 == pytest.approx(math.fsum(paid), abs=1e-9)
    assert row["regret"] == pytest.approx(0.8 * 1234 - math.fsum(paid), abs=1e-8)
    assert (row["stay"], row["high"]) == pytest.approx((0.5, 0.8))
    assert row["optimality"] == pytest.approx((np.mean(paid) - 0.5) / 0.3)
    assert row["early_optimality"] == pytest.approx((np.mean(paid[:1000]) - 0.5) / 0.3)
    assert float(rows()[0]["regret"]) == row["regret"]
    assert "regret.png" in Path("out/report.md").read_text("utf-8")
    assert Path("out/regret.png").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("env.step(0)", "stopped after 1 of the life's 100 slots"),
        ("env.step(0), env.reset()", "reset() in mid-life"),
        ("baselines.optimum(gym.Wrapper(env))", "sealed"),
        ("baselines.make('bayes', env)", "sealed"),
        ("baselines.evaluate(lambda _: 0, env)", "sealed"),
        ("agents.train(env)", "sealed"),
    ],
)
def test_an_agent_that_breaks_the_protocol_gets_no_result(sweep, body, message):
    agent = f"import agents, baselines, gymnasium as gym\ndef train(env, *, seed, steps): {body}"
    done = sweep("--policy mine.py:train --steps 100", agent=agent)
    assert (done.status, message in done.err, rows()) == (1, True, [])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("duration = 5\n", "no duration"),
        ("[env]\nhorizon = 5", "no horizon"),
        ("[env]\ntiming = 'event'", "slotted timing, not event"),
        ("steps = 3\n", "at least 20"),
        ("[env]\nfamily = 'patern'", "did you mean 'pattern'"),
        ("[env]\nn_users = 2", "thompson is for one user"),
        ("[env]\nn_channels = inf", "at most 64 channels"),
        ("[env]\ntrace = 'site.csv'", "second half has 50"),
    ],
)
def test_a_bad_online_spec_is_refused_before_anything_runs(sweep, spec, message):
    np.savetxt("site.csv", np.random.default_rng(0).integers(2, size=(100, 2)), "%d", ",")
    done = sweep("--policy thompson", spec)
    assert (done.status, message in done.err, Path("out").exists()) == (2, True, False)


@pytest.mark.slow
def test_stay_must_guess_its_channel(sweep):
    sweep("--policy stay --seeds 0-19 --steps 100", BANDIT.replace("0.2, 0.8", "0, 1"))
    assert {round(float(row["regret"]), 6) for row in rows()} == {100, 0.1}


@pytest.mark.slow
def test_lives_of_several_users_and_on_a_recording(sweep):
    agent = """
def train(env, *, seed, steps):
    env.reset()
    while env.agents:
        env.step({user: k for k, user in enumerate(env.agents)})
"""
    spec = "steps = 100\n[env]\nn_users = 2\nn_channels = 2\np01 = 1\np11 = 1\nswitch_cost = 0.5"
    (row,) = sweep("--policy mine.py:train --json", spec, agent).json
    assert row["regret"] == pytest.approx(0.5)

    # Channel 0 is good just in the 40 samples that the life covers.
    good = (np.arange(200) >= 100) & (np.arange(200) < 140)
    np.savetxt("site.csv", np.column_stack([good, np.arange(200) % 2]), "%d", ",")
    agent = "def train(env, *, seed, steps): [env.step(0) for _ in range(500)]"
    (row,) = sweep(
        "--policy mine.py:train --json", "steps = 40\n[env]\ntrace = 'site.csv'", agent
    ).json
    assert (row["reward"], row["regret"], row["stay"]) == pytest.approx((1, 0, 0.75))


@pytest.mark.exhaustive
def test_local_and_dask_lives_are_identical(command):
    shutil.copy(ROOT / "examples/online.py", "mine.py")
    line = "sweep online --task jammer --seeds 0 --steps 600 --policy mine.py:train --policy ppo"
    assert command(f"{line} --out local --workers 1").status == 0
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert command(f"{line} --out dask --scheduler {cluster.scheduler_address}").status == 0
    assert len(rows("local/results.csv")) == 2
    assert rows("local/results.csv") == rows("dask/results.csv")


def test_the_instances_of_the_ten_seeds_never_change():
    def key(family):
        envs = (gym.make(FAMILY_IDS[family], instance=seed) for seed in range(10))
        return key_of({seed: env.world.stored_arguments() for seed, env in enumerate(envs)})

    assert {family: key(family) for family in FAMILIES} == {
        "bernoulli": "8ac2aea0a8e776f6b08a",
        "gilbert-elliott": "648582859ede2190c02d",
        "continuous": "3121f8b365c4fb68701a",
        "pattern": "edfe0d8b8bd0668b53c6",
        "groups": "1dbd54c7a8558218d2ad",
        "hidden-chain": "1a940d10d6bf80aabce0",
        "jammer": "26b8c2045160f1d4352b",
        "primary-users": "8203f28ffe11cf2e5a05",
    }
    for cell in read_spec(Path("online"), ["thompson"]):
        env = gym.make(FAMILY_IDS[cell.labels["task"]], instance=cell.seed, horizon=None)
        assert cell.case.world == env.world


def test_the_packaged_optima_are_the_known_ones():
    def jammer(p):
        """Hop to a safe channel after 5 moves, or after 6 to the one that it is about to leave."""
        return 1 - min(0.2 * p / 5, (0.2 * p + 1 - p) / 6)

    formulas = {
        "bernoulli": lambda channels: max(channels.p01),
        "pattern": lambda channels: channels.chain.transitions.max(),
        "jammer": lambda channels: jammer(channels.chain.transitions[0, 1]),
        "primary-users": lambda channels: 1,
    }
    for cell in read_spec(Path("online"), ["thompson"]):
        if formula := formulas.get(cell.labels["task"]):
            best = PACKAGED.scales[cell.task.key].optimum
            assert best.high == pytest.approx(formula(cell.case.world.channels), abs=1e-6)


def test_an_agent_that_is_given_the_model_has_no_regret():
    """Beyond noise, an open bracket, and the slots in which it finds the hidden state."""
    lives = {}
    for cell in read_spec(Path("online"), ["bayes"]):
        scale = PACKAGED.scales[cell.task.key]
        row, width = (
            cell.read(PACKAGED.results[cell.key], scale),
            scale.optimum.high - scale.optimum.low,
        )
        first_slots = 2 * cell.case.world.n * cell.case.world.dt
        allowed = width * cell.steps * cell.case.world.dt + first_slots
        lives.setdefault(cell.labels["task"], []).append(
            (row["regret"], allowed, row["regret_half_width"])
        )
    for task, (regrets, allowed, half_widths) in ((k, np.transpose(v)) for k, v in lives.items()):
        noise = Z * math.hypot(*half_widths / 2.09) / 10
        assert -noise - 1 < regrets.mean() < allowed.mean() + noise, task


def test_an_entrant_stands_among_the_references_and_waits_for_no_solver(
    command, in_this_process, monkeypatch
):
    monkeypatch.setattr("channel_lab.cases.solve", None)
    shutil.copy(ROOT / "examples/online.py", "mine.py")
    line = "sweep online --task hidden-chain --policy mine.py:train,label=mine --out out --json"
    (row,) = command(f"{line} --seeds 0,1").json
    assert row["optimality"] > 0.5 and not row["packaged"]
    assert "| task | mine | thompson † | ucb † |" in report()
    assert {row["packaged"] for row in rows("out/references.csv")} == {"True"}
    assert "No reference results" in command(f"{line} --seeds 0 --steps 100").err
    assert "†" not in Path("out/report.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "cells", "in_order"),
    [
        ("online", 880, ["bayes", "model-based", "q-learning"]),
        ("challenge", 258, ["bayes", "model-based", "recurrent-ppo"]),
        ("restless", 280, ["whittle", "posterior-sampling", "ppo"]),
    ],
)
def test_a_suite_comes_whole_with_the_package(command, suite, cells, in_order):
    assert f"{cells} finished, 0 to run" in command(f"sweep {suite} --out out").err
    means = {row["policy"]: float(row["clipped_mean"]) for row in rows("out/overall.csv")}
    assert sorted(in_order, key=means.get, reverse=True) == in_order
    name = f"{suite}.json"
    assert Path("out", name).read_bytes() == (references.FOLDER / name).read_bytes()


def test_model_based_mostly_solves_the_challenge():
    cells = read_spec(Path("challenge"), ["model-based"])
    found = [
        cell.read(PACKAGED.results[cell.key], PACKAGED.scales[cell.task.key]) for cell in cells
    ]
    assert np.mean([row["optimality"] for row in found]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "sample"),
    sampled(
        [
            (
                "online",
                "--task groups --seeds 3 --policy thompson --policy q-learning --policy bayes",
            ),
            ("online", "--task jammer --seeds 7 --policy model-based --policy ppo"),
            ("challenge", "--task short-pattern --seeds 1 --policy adaptive --policy model-based"),
            ("challenge", "--task groups --seeds 0 --policy ppo"),
            ("restless", "--task fading --seeds 2 --policy whittle-q-learning --policy whittle"),
            ("restless", "--task restart --seeds 1004 --policy posterior-sampling"),
            ("restless", "--task noisy-sensor --seeds 5 --policy ppo"),
            ("online", "--task bernoulli --seeds 1001 --policy ucb --policy kl-ucb --policy exp3"),
            ("online", "--task continuous --seeds 4 --policy sliding-window-ucb"),
        ],
        in_ci=[0, 1, 4],
    ),
    ids=range(9),
)
def test_a_sample_of_the_packaged_results_is_computed_anew(
    command, in_this_process, monkeypatch, suite, sample
):
    assert command(f"sweep {suite} {sample} --recompute --out out").status == 0
    seed = re.search(r"--seeds (\d+)", sample)[1]
    cells = read_spec(Path(suite), overrides=Overrides(seeds=seed))
    monkeypatch.setattr(references, "FOLDER", Path("out"))
    fresh = References.packaged()
    ((key, scale),) = fresh.scales.items()
    assert vars(scale.optimum) == pytest.approx(vars(PACKAGED.scales[key].optimum), abs=1e-6)
    assert len(fresh.results) == sample.count("--policy")
    for cell in (cell for cell in cells if cell.key in fresh.results):
        new, old = fresh.results[cell.key], PACKAGED.results[cell.key]
        # Where floats break ties, another processor may take another path.
        exact = cell.policy in ("thompson", "q-learning", "adaptive")
        noise = Z / 1.96 * math.hypot(new["half_width"], old["half_width"])
        assert new["reward"] == pytest.approx(old["reward"], abs=1e-9 if exact else noise)
